/* The application's state, and what its files give each other. Each takes one step of app.c's loop.
 */
#ifndef QRSTKIT_APP_PARTS_H
#define QRSTKIT_APP_PARTS_H

#include "app.h"
#include "sampler.h"
#include "streamer.h"
#include "timebase.h"
#include "wear.h"

/* ---- app_link.c: the conversation with the host ---- */

typedef struct {
    ring_t received, outgoing;
    /* Set by the interrupts. */
    volatile bool has_changed, is_wanted_up;
    volatile uint32_t wanted_bond;
    uint32_t bond, heard_ms;
    /* Of the latest command about wears. */
    uint32_t request;
    uint8_t outcome;
} app_link_t;

void link_follow_state(void);
void link_receive(void);
void link_announce(void);
void link_report_status(void);
void link_report_health(void);

/* ---- app_wears.c: the commands about wears ---- */

typedef struct {
    bool is_asleep;
    uint32_t asleep_ms;
} app_wears_t;

/* Returns false for a frame that is no such command. */
bool wears_obey(const frame_t *frame);
void wears_report(void);

/* End a wear that has lapsed, or switch a sleeping patch off. Once a second. */
void wears_watch(void);

/* ---- app_windows.c: from the front end's samples to windows ---- */

typedef enum {
    PHASE_IDLE,
    /* The front end is down until `wake_ms`, and its first samples after that are dropped. */
    PHASE_PAUSED,
    PHASE_SETTLING,
    /* A cold window begins with its first samples, since only they tell its time. */
    PHASE_AWAITING,
    PHASE_IN_WINDOW
} phase_t;

typedef struct {
    phase_t phase;
    /* Of the cold window to come. */
    uint8_t origin;
    uint32_t first_sample, began_ms;
    bool front_end_is_on;
    /* While no samples come: when the last one did. */
    bool has_gap;
    uint32_t gap_ms;
    /* How long to wait for a sample before the front end is restarted, and whether it has been. */
    uint32_t patience_ms;
    bool is_stalled;
    /* With pauses: when the last planned window was to begin, and the windows that a press adds. */
    uint16_t every_s;
    uint32_t planned_ms, wake_ms;
    int settling_batches, extra_windows;
    volatile bool wants_suspension;
    bool is_suspended;
    /* Whether a stream of the front end has had to give way to a test. */
    bool is_displaced;
    qrst_result_t result;
} app_windows_t;

extern const streamer_hooks_t windows_hooks;

void windows_start(const stream_t *wanted);
/* Start the front end on the stream that the device is on, with its numbers going on. */
void windows_restart(void);
void windows_stop(void);

void windows_take_batch(void);

/* Whether there is an overrun, a stall, or the end of a pause or a suspension to see to. */
bool windows_need_care(void);
void windows_take_care(void);

/* Look again for a front end that the test signal stands in for. */
void windows_seek_front_end(void);

/* Record now, even in a pause, and for half a minute. */
void windows_record_at_once(void);

/* ---- app_health.c: the clock, the battery, the electrodes, the button and faults ---- */

typedef struct {
    battery_t battery;
    uint8_t empty_readings;
    uint32_t crash_address;
    /* A bit for each lead that is off: as recorded, and as seen for `steady_samples`. */
    uint8_t leads_off, leads_seen_off;
    uint16_t steady_samples;
    uint32_t seen_ms;
    /* Set by the interrupts. */
    volatile bool button_is_pending, supply_was_low;
    volatile uint32_t button_ms;
} app_health_t;

void health_init(void);

/* As stored results carry it: UTC if that is known, and else the uptime. */
uint64_t health_time_ms(uint32_t ms);

void health_record_clock(uint8_t reason);
void health_record_present_clock(void);
void health_record_event(event_t event, uint32_t ms);

void health_read_battery(void);
bool health_battery_is_empty(void);

void health_watch_electrodes(const uint8_t *batch);
void health_forget_electrodes(void);

/* Whether a press, a loose electrode or a fault of the flash waits to be recorded. */
bool health_has_news(void);
void health_record_news(void);

void health_describe(health_t *health);

/* ---- app.c ---- */

typedef struct {
    streamer_t streamer;
    app_link_t link;
    app_wears_t wears;
    app_windows_t windows;
    app_health_t health;
    char serial[SERIAL_DIGITS + 1];
    uint32_t second_ms, seconds;
    volatile bool has_booted, wants_flush;
    /* Whether the message that the streamer is writing goes through the journal. */
    bool is_writing_record;
} app_t;

extern app_t app;

static inline bool app_has_source(uint8_t source) {
    return app.streamer.stream.source == source;
}

#endif
