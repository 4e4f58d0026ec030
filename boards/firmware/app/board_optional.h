/* What a board may give the application beyond board.h.
 *
 * A board opts in with a file board_features.h among its sources, which defines any of the BOARD_
 * macros below. It then defines that section's board_ functions. The app_ functions are always
 * there, and are short enough for interrupt handlers; on an RTOS, end board_sleep after each.
 */
#ifndef QRSTKIT_BOARD_OPTIONAL_H
#define QRSTKIT_BOARD_OPTIONAL_H

#include "board.h"

#if defined(__has_include)
#if __has_include("board_features.h")
#include "board_features.h"
#endif
#endif

/* ---- BOARD_HAS_CLOCK: sleep between blocks of samples, with no 250 Hz tick. ----
 * board_timer_start is then never called, and the board never calls app_timer_tick. */
#ifndef BOARD_HAS_CLOCK
#define BOARD_HAS_CLOCK 0
#endif

/* Milliseconds since boot, by the crystal. Also called from interrupts, and with them disabled. */
uint64_t board_clock_ms(void);

/* End the coming board_sleep at this time at the latest, or at once if it has passed. Called with
 * interrupts disabled before each sleep. It is at most a second away, for the watchdog. */
void board_clock_alarm(uint64_t at_ms);

/* ---- BOARD_HAS_RTC: a calendar clock that runs on through a reset. ---- */
#ifndef BOARD_HAS_RTC
#define BOARD_HAS_RTC 0
#endif

/* UTC in milliseconds since 1970, or 0 if it was never set or has been lost. Read once, at boot. */
uint64_t board_rtc_read(void);
void board_rtc_write(uint64_t utc_ms);

/* ---- BOARD_STORE_BYTES: the most NOR flash that the store may use. ----
 * Each 4 kB sector costs 9 bytes of RAM. The driver "spi-nor" defines these six functions. */
#ifndef BOARD_STORE_BYTES
#define BOARD_STORE_BYTES 0
#endif
#define BOARD_HAS_FLASH (BOARD_STORE_BYTES > 0)
#define BOARD_FLASH_SECTOR_BYTES 4096u

/* Look for the flash, and return its size in bytes, or 0. Called once, after board_init. */
uint32_t board_flash_init(void);

/* Both take any address, length and alignment within a sector, and return when they are done. The
 * data is in RAM. A write only clears bits, and may be to a byte that was written before. */
void board_flash_read(uint32_t address, void *data, uint32_t bytes);
bool board_flash_write(uint32_t address, const void *data, uint32_t bytes);

/* Begin to erase the sector at this address. Nothing else is called until board_flash_busy has
 * returned false. It may instead block until done, if samples are queued meanwhile. A write or an
 * erase that returns false switches the store off until the next boot. The store reads both back,
 * and passes over a sector that has not taken one. */
bool board_flash_erase(uint32_t address);
bool board_flash_busy(void);

/* The flash is idle, and may power down. The next call of any function above must wake it. */
void board_flash_sleep(void);

/* ---- BOARD_BATTERY_EMPTY_MV and BOARD_BATTERY_FULL_MV ----
 * Three readings in a row at or below the first stop the sampling for good. */
#ifndef BOARD_BATTERY_EMPTY_MV
#define BOARD_BATTERY_EMPTY_MV 0
#endif

/* Called from the main loop at boot and every 10 s. */
uint16_t board_battery_mv(void);

/* ---- BOARD_HAS_LINK_STATE: a link that is not always there, such as a radio. ----
 * The link is then down from boot, and while it is down the application sends nothing. */
#ifndef BOARD_HAS_LINK_STATE
#define BOARD_HAS_LINK_STATE 0
#endif

/* Call app_link_up only once the bonded host listens on an encrypted link, and pass on no byte
 * from anyone else. `bond` tells one pairing from another, as a CRC of its key does; it is the same
 * after a reset, and 0 on a wire. The first bond owns the store, and another needs the key. After
 * app_link_down the board still takes what app_serial_next has left, and drops it. */
void app_link_up(uint32_t bond);
void app_link_down(void);

/* ---- BOARD_HAS_SERIAL_NUMBER: a number that no other such chip has, and that is not 0. ----
 * With BOARD_SERIAL_IN_STORE it is asked for only until the store has kept one. */
#ifndef BOARD_HAS_SERIAL_NUMBER
#define BOARD_HAS_SERIAL_NUMBER 0
#endif
#ifndef BOARD_SERIAL_IN_STORE
#define BOARD_SERIAL_IN_STORE 0
#endif

uint64_t board_serial_number(void);

/* ---- BOARD_HAS_CRASH_ADDRESS. A bare-metal build has it from qrstkit_runtime.c. ---- */
#if !defined(BOARD_HAS_CRASH_ADDRESS) && defined(__has_include)
#if __has_include("qrstkit_runtime.h")
#define BOARD_HAS_CRASH_ADDRESS 1
#endif
#endif
#ifndef BOARD_HAS_CRASH_ADDRESS
#define BOARD_HAS_CRASH_ADDRESS 0
#endif

/* Where the program was at the fault that caused this boot. Called once, and only after a
 * BOARD_RESET_FAULT. 0 if it is not known. */
uint32_t board_crash_address(void);

/* ---- BOARD_HAS_LED: show the wearer that an electrode is loose. ---- */
#ifndef BOARD_HAS_LED
#define BOARD_HAS_LED 0
#endif

/* Called from the main loop at each change. */
void board_electrode_led(bool is_loose);

/* ---- BOARD_HAS_POWER_OFF: draw next to nothing between two wears. ----
 * Without it the application only falls silent. */
#ifndef BOARD_HAS_POWER_OFF
#define BOARD_HAS_POWER_OFF 0
#endif

/* Never returns: the button then resets the chip. The front end and the flash are down already. */
void board_power_off(void);

/* ---- Settings of the application ---- */

/* With a store: the seconds from one window to the next in a wear that no host has named. 20 to
 * 3600, or 0 for every window. Between two the front end is stopped. */
#ifndef APP_EVERY_S
#define APP_EVERY_S 0
#endif

/* A test or an injected stream gives way to the wear again once the host is silent for so long. */
#ifndef APP_HOST_SILENCE_MS
#define APP_HOST_SILENCE_MS 60000
#endif

/* APP_FIRMWARE_VERSION is a string of up to 24 characters for the hello; by default qrstkit's. */

/* With APP_CHECKS_INVARIANTS, a board that has a C library asserts them. */
#ifdef APP_CHECKS_INVARIANTS
#undef NDEBUG
#include <assert.h>
#define INVARIANT(condition) assert(condition)
#else
#define INVARIANT(condition) ((void)sizeof(condition))
#endif

/* ---- For any board ---- */

/* Like app_front_end_frame, for `frames` frames of QRST_LEADS counts each, the last of them just
 * sampled. APP_QUEUE_SAMPLES, which board_features.h may set, must hold two such blocks. The work
 * is done 20 frames at a time and sent 100 at a time, so blocks of 100 wake the core least. */
void app_front_end_block(const int32_t *counts, int frames);

/* The front end's own monitor finds its supply too low. That counts as an empty battery at the next
 * reading, whatever board_battery_mv says. */
void app_supply_is_low(void);

/* Marks an event. Presses within half a second of the last are taken for bounce. */
void app_button_pressed(void);

#endif
