/* What a board gives the application, and what it calls in return.
 *
 * A board has start-up code that calls main(), which is the application's, and the board_ functions
 * below. It keeps no buffers: its interrupt handlers hand each byte, tick and frame to the app_
 * functions, which are short and never wait. board_optional.h has what a board may add.
 */
#ifndef QRSTKIT_BOARD_H
#define QRSTKIT_BOARD_H

#include <stdbool.h>
#include <stdint.h>

#include "qrstkit.h"

/* 8 data bits, no parity, 1 stop bit, no handshake lines. */
#define BOARD_BAUD 115200

/* The watchdog must wait at least this long for board_watchdog_feed. */
#define BOARD_WATCHDOG_MS 2000

/* These numbers go on the wire. */
typedef enum {
    BOARD_RESET_UNKNOWN = 0,
    BOARD_RESET_POWER = 1,
    BOARD_RESET_PIN = 2,
    BOARD_RESET_WATCHDOG = 3,
    BOARD_RESET_SOFTWARE = 4,
    BOARD_RESET_FAULT = 5,
    /* By the button, from board_power_off. */
    BOARD_RESET_WAKE = 6
} board_reset_t;

/* Set up the clocks and the serial port, and enable interrupts. From here on the board calls
 * app_serial_received. The timer and the front end stay stopped. */
void board_init(void);

/* As `qrstkit build --board` spells it; the first 24 characters are sent. */
const char *board_name(void);

/* Why this boot began. Called once, after board_init. */
board_reset_t board_reset_cause(void);

/* There are bytes to send. Unless it is sending already, the board takes the first from
 * app_serial_next, and each later one in its transmit interrupt, until there is none. Called with
 * interrupts disabled. */
void board_serial_send(void);

/* Call app_timer_tick from an interrupt, QRST_RATE_HZ times a second. The application starts the
 * timer at boot and leaves it running: it is the clock of the hellos, and its ticks end each sleep
 * in time to feed the watchdog. */
void board_timer_start(void);

/* Look for a front end, and set it up. Called after board_init, and again to restart one that
 * has stopped giving samples. */
bool board_front_end_present(void);

/* Between these two, call app_front_end_frame from an interrupt, QRST_ADC_RATE_HZ times a second.
 * Called only if a front end is present; it may be stopped when it is not running. While stopped it
 * should be powered down. */
void board_front_end_start(void);
void board_front_end_stop(void);

/* A critical section, and a compiler barrier. The application never nests them, and never calls
 * them from an interrupt. */
void board_interrupts_disable(void);
void board_interrupts_enable(void);

/* Called with interrupts disabled, so that none slips in between the last look for work and the
 * sleep. Returns, with them still disabled, once one is pending. On a Cortex-M this is WFI. */
void board_sleep(void);

void board_watchdog_start(void);
void board_watchdog_feed(void);

/* The application's side. Each is safe against the main loop and against the others, but none may
 * interrupt itself. */

void app_serial_received(uint8_t byte);

/* Take the next byte to send. Returns false if there is none. */
bool app_serial_next(uint8_t *byte);

void app_timer_tick(void);

/* Counts of the converter QRST_ADC, in the order of QRST_LEAD_NAMES, with QRST_NO_SAMPLE for a
 * lead that is off. */
void app_front_end_frame(const int32_t counts[QRST_LEADS]);

#endif
