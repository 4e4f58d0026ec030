/* What this board offers of board_optional.h. */
#define BOARD_HAS_CLOCK 1
#define BOARD_HAS_SERIAL_NUMBER 1
#define BOARD_HAS_LED 1
#define BOARD_HAS_POWER_OFF 1
#define BOARD_STORE_BYTES (8u * 1024 * 1024)

/* A lithium coin cell. The ADS1293 needs 2.7 V. */
#define BOARD_BATTERY_EMPTY_MV 2700
#define BOARD_BATTERY_FULL_MV 3000
