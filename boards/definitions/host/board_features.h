/* What this board gives of board_optional.h. */
#ifndef QRSTKIT_BOARD_FEATURES_H
#define QRSTKIT_BOARD_FEATURES_H

#define BOARD_HAS_CLOCK 1
#define BOARD_HAS_RTC 1
#define BOARD_STORE_BYTES (16u << 20)
#define BOARD_BATTERY_EMPTY_MV 2200
#define BOARD_BATTERY_FULL_MV 3000
#define BOARD_HAS_SERIAL_NUMBER 1
#define BOARD_SERIAL_IN_STORE 1
#define APP_CHECKS_INVARIANTS 1

/* These two follow from its command line. */
#include <stdint.h>
uint16_t host_every_s(void);
uint32_t host_silence_ms(void);
#define APP_EVERY_S host_every_s()
#define APP_HOST_SILENCE_MS host_silence_ms()

#endif
