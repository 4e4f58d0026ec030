/* What this board offers of board_optional.h. */
#define BOARD_HAS_SERIAL_NUMBER 1
