/* The application, for whatever holds main(). */
#ifndef QRSTKIT_APP_H
#define QRSTKIT_APP_H

#include <stdbool.h>
#include <stdint.h>

/* Never returns. Every counter on the wire begins at counter_start, so that a wrap that would take
 * months can be tried in seconds. */
void app_run(uint32_t counter_start);

/* Whether windows are being taken from the front end or the test signal, with pauses or without. */
bool app_is_sampling(void);

/* Whether the front end is down between two windows. */
bool app_is_paused(void);

/* Whether stored records are being sent. A radio may then ask for a faster connection. */
bool app_is_fetching(void);

/* For how many windows, rounded up, the host has yet to acknowledge the stored records. */
#define APP_NOT_FOLLOWED (-1)
int32_t app_host_lag(void);

/* Have the samples that wait for their block to fill stored and sent now. */
void app_flush(void);

/* These may be called from any thread, which then ends board_sleep. */

/* While suspended, nothing is sampled, and all that was is stored. The wear then goes on after a
 * gap of its true length. For work that stalls the core, such as writing the chip's own flash. */
void app_suspend(bool is_suspended);

/* Whether the self-test has passed, and the main loop has recorded the boot. */
bool app_is_sound(void);

enum { APP_FAULT_FRONT_END = 1, APP_FAULT_STORE = 2 };
/* The APP_FAULT_ bits of what is silent, missing or has failed. */
unsigned app_faults(void);

/* Whether the host of this bond may read the store: it owns it, or nobody does yet. */
bool app_bond_is_owner(uint32_t bond);

/* 100 and false for a board that does not measure it. Low is under a fifth. */
uint8_t app_battery_percent(void);
bool app_battery_is_low(void);

#endif
