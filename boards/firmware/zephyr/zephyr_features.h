/* What the Zephyr application offers of board_optional.h. It follows the board's own
 * board_features.h, whose values stand. */
#define BOARD_HAS_CLOCK 1
#define BOARD_HAS_LINK_STATE 1

#ifndef BOARD_HAS_SERIAL_NUMBER
#define BOARD_HAS_SERIAL_NUMBER 1
#endif
#ifndef BOARD_HAS_CRASH_ADDRESS
#define BOARD_HAS_CRASH_ADDRESS 1
#endif
#ifndef BOARD_HAS_POWER_OFF
#define BOARD_HAS_POWER_OFF 1
#endif
#ifndef BOARD_HAS_LED
#define BOARD_HAS_LED 1
#endif

#ifndef APP_FIRMWARE_VERSION
#define APP_FIRMWARE_VERSION CONFIG_MCUBOOT_IMGTOOL_SIGN_VERSION
#endif

/* The DK's own flash. */
#ifndef BOARD_STORE_BYTES
#define BOARD_STORE_BYTES (8u * 1024 * 1024)
#endif

/* Four seconds of samples, since a radio pauses for longer than a UART. */
#ifndef APP_QUEUE_SAMPLES
#define APP_QUEUE_SAMPLES 1000
#endif

/* A lithium coin cell. The ADS129x and the ADS1293 need 2.7 V. */
#ifndef BOARD_BATTERY_EMPTY_MV
#define BOARD_BATTERY_EMPTY_MV 2700
#endif
#ifndef BOARD_BATTERY_FULL_MV
#define BOARD_BATTERY_FULL_MV 3000
#endif

/* The nRF52840 has no calendar clock. Give an external one the devicetree alias rtc. */
#if defined(CONFIG_RTC) && !defined(BOARD_HAS_RTC)
#define BOARD_HAS_RTC 1
#endif
