/* From samples to windows: starting and stopping, pauses, overruns, and a front end that stalls. */
#include "app_parts.h"

/* Between two CLOCK records: ten minutes. */
#define CLOCK_WINDOWS 60
/* A front end that is silent for this long is restarted. The wait doubles while that fails. */
#define STALL_MS 2000
#define LONGEST_STALL_MS 64000
/* After a pause, the front end's filters and the drive of the body get half a second. */
#define SETTLING_BATCHES ((QRST_ADC_RATE_HZ / 2 + BATCH_SAMPLES - 1) / BATCH_SAMPLES)
#define SETTLING_MS (SETTLING_BATCHES * BATCH_SAMPLES * 1000 / QRST_ADC_RATE_HZ)
/* What a press of the button adds to a wear with pauses. */
#define PRESSED_WINDOWS 3
#define ALL_LEADS ((1u << QRST_LEADS) - 1)

static app_windows_t *const windows = &app.windows;
static streamer_t *const streamer = &app.streamer;

bool app_is_sampling(void) {
    return windows->phase != PHASE_IDLE;
}

bool app_is_paused(void) {
    return windows->phase == PHASE_PAUSED;
}

void app_suspend(bool is_suspended) {
    windows->wants_suspension = is_suspended;
}

static bool is_of_wear(void) {
    return HAS_STORE && app_has_source(SOURCE_FRONT_END);
}

static void start_source(void) {
    sampler_start(streamer->stream.source);
    windows->front_end_is_on = app_has_source(SOURCE_FRONT_END) && streamer->hello.has_front_end;
    if (windows->front_end_is_on) {
        board_front_end_start();
    }
}

static void stop_source(void) {
    if (windows->front_end_is_on) {
        board_front_end_stop();
    }
    windows->front_end_is_on = false;
    sampler_stop();
}

/* The samples that do not come from now on keep their numbers, so that numbers keep time. */
static void begin_gap(void) {
    if (!windows->has_gap) {
        windows->has_gap = true;
        windows->gap_ms = sampler_taken_ms();
    }
    stop_source();
}

static void end_gap(void) {
    const uint32_t ms = windows->has_gap ? sampler_taken_ms() - windows->gap_ms : 0;
    streamer->stream.next_sample +=
        ms / 1000 * QRST_ADC_RATE_HZ + ms % 1000 * QRST_ADC_RATE_HZ / 1000;
    windows->has_gap = windows->is_stalled = false;
    windows->patience_ms = STALL_MS;
}

/* A window with a gap has no result. The next starts cold. */
static void abandon_window(void) {
    if (windows->phase == PHASE_IN_WINDOW) {
        journal_flush();
        streamer->stream.window++;
        windows->phase = PHASE_AWAITING;
        windows->origin = ORIGIN_OVERRUN;
    }
}

void windows_stop(void) {
    journal_flush();
    stop_source();
    streamer->stream.source = SOURCE_NONE;
    windows->phase = PHASE_IDLE;
    windows->has_gap = windows->is_stalled = windows->is_displaced = false;
    health_forget_electrodes();
    journal_set_storing(HAS_STORE && wear_has_part());
}

/* The front end's windows belong to a wear, which has the settings and the baseline. */
static void take_up_wear(void) {
    if (!wear_is_open() || wear_has_lapsed()) {
        wear_begin_unnamed(wear_is_open() ? CAUSE_OFF_BODY : CAUSE_WOKEN);
    }
    if (wear_is_named()) {
        streamer_configure(streamer, &wear_plan()->settings);
    }
    wear_restore_baseline(&streamer->detector);
    windows->every_s = wear_plan()->every_s;
    app.wears.is_asleep = false;
}

void windows_start(const stream_t *wanted) {
    const bool was_recording =
        windows->is_displaced || (is_of_wear() && streamer->hello.has_front_end);
    const uint8_t source = wanted->source;
    const bool can_sample =
        source == SOURCE_TEST_SIGNAL ||
        (source == SOURCE_FRONT_END && (streamer->hello.has_front_end || HAS_STORE));
    windows_stop();
    streamer_start(streamer, wanted);
    if (source != SOURCE_INJECTED && (!can_sample || health_battery_is_empty())) {
        streamer->stream.source = SOURCE_NONE;
        return;
    }
    windows->every_s = 0;
    if (is_of_wear()) {
        take_up_wear();
    } else {
        windows->is_displaced = was_recording;
        journal_set_storing(false);
    }
    if (source == SOURCE_INJECTED) {
        streamer_begin_window(streamer, ORIGIN_COLD, MESSAGE_WINDOW_START);
        return;
    }
    windows->phase = PHASE_AWAITING;
    windows->origin = ORIGIN_COLD;
    windows->patience_ms = STALL_MS;
    windows->extra_windows = 0;
    windows->is_stalled = source == SOURCE_FRONT_END && !streamer->hello.has_front_end;
    windows->is_suspended = false;
    start_source();
    /* A host that does not follow the records is sent a stream's first start at once. */
    if (journal_listener() == LISTENER_OWNER) {
        streamer_begin_window(streamer, ORIGIN_COLD, NO_RECORD);
    }
}

void windows_restart(void) {
    const stream_t stream = streamer->stream;
    const bool was_quiet = streamer->options.quiet;
    windows_start(&(stream_t){stream.id, SOURCE_FRONT_END, stream.window + 1, stream.next_sample});
    streamer->options.quiet = was_quiet;
}

void windows_seek_front_end(void) {
    const stream_t *stream = &streamer->stream;
    if (!streamer->hello.has_front_end && !app_has_source(SOURCE_INJECTED)) {
        streamer->hello.has_front_end = board_front_end_present();
        if (streamer->hello.has_front_end && !stream->id && app_has_source(SOURCE_TEST_SIGNAL)) {
            windows_restart();
        }
    }
}

static void note_beginning(uint8_t origin) {
    journal_begin_window();
    windows->phase = PHASE_IN_WINDOW;
    windows->first_sample = streamer->stream.next_sample;
    windows->began_ms = sampler_taken_ms();
    if (origin != ORIGIN_CARRIED || streamer->stream.window % CLOCK_WINDOWS == 0) {
        health_record_clock(origin == ORIGIN_COLD      ? CLOCK_STARTED
                            : origin == ORIGIN_OVERRUN ? CLOCK_RESUMED
                            : origin == ORIGIN_WOKEN   ? CLOCK_WOKEN
                                                       : CLOCK_RUNNING);
    }
}

static void begin_cold_window(void) {
    const uint8_t origin = windows->origin;
    end_gap();
    note_beginning(origin);
    if (origin == ORIGIN_COLD) {
        windows->planned_ms = windows->began_ms;
    }
    streamer_begin_window(streamer, origin,
                          origin == ORIGIN_COLD ? JOURNAL_SENT_PLAIN : MESSAGE_WINDOW_START);
}

void windows_take_batch(void) {
    INVARIANT(windows->phase >= PHASE_SETTLING);
    if (windows->phase == PHASE_AWAITING) {
        begin_cold_window();
        return;
    }
    const uint8_t *batch = sampler_take();
    if (windows->phase == PHASE_SETTLING) {
        windows->phase = --windows->settling_batches ? PHASE_SETTLING : PHASE_AWAITING;
        return;
    }
    if (app_has_source(SOURCE_FRONT_END)) {
        health_watch_electrodes(batch);
    }
    journal_add_samples(&streamer->stream, batch);
    if (streamer->samples_left == BATCH_SAMPLES) {
        journal_flush();
    }
    streamer_process(streamer, batch, BATCH_SAMPLES, &windows->result);
}

/* Power the front end down until the next planned window that it can be ready for. */
static void begin_pause(void) {
    const uint32_t every_ms = UINT32_C(1000) * windows->every_s;
    const uint32_t late_ms = timebase_now_ms() + SETTLING_MS - windows->planned_ms;
    /* After a press, the window that was planned may still lie ahead. */
    if (late_ms <= INT32_MAX) {
        windows->planned_ms += (late_ms / every_ms + 1) * every_ms;
    }
    windows->wake_ms = windows->planned_ms - SETTLING_MS;
    windows->phase = PHASE_PAUSED;
    windows->origin = ORIGIN_WOKEN;
    begin_gap();
}

static void wake(void) {
    windows->phase = PHASE_SETTLING;
    windows->settling_batches = SETTLING_BATCHES;
    start_source();
}

void windows_record_at_once(void) {
    windows->extra_windows = PRESSED_WINDOWS - (windows->phase != PHASE_IN_WINDOW);
    if (windows->phase == PHASE_PAUSED && !windows->is_suspended) {
        wake();
    }
}

static void recover_from_overrun(void) {
    abandon_window();
    const uint32_t count = sampler_discard();
    streamer->counters.overrun_samples += count;
    /* A gap is measured by the clock, and has these in it. */
    streamer->stream.next_sample += windows->has_gap ? 0 : count;
    link_report_status();
}

static void restart_front_end(void) {
    if (windows->is_stalled) {
        windows->patience_ms *= windows->patience_ms < LONGEST_STALL_MS ? 2 : 1;
    } else {
        journal_flush();
        health_record_event((event_t){EVENT_FRONT_END_STALLED, 0, 0}, sampler_taken_ms());
        abandon_window();
        windows->is_stalled = true;
    }
    begin_gap();
    board_watchdog_feed();
    /* If it does not answer, it gives no samples either, and is tried again. */
    streamer->hello.has_front_end |= board_front_end_present();
    start_source();
}

static void follow_suspension(void) {
    windows->is_suspended = !windows->is_suspended;
    if (windows->phase == PHASE_IDLE || windows->phase == PHASE_PAUSED) {
        return;
    }
    if (windows->is_suspended) {
        abandon_window();
        begin_gap();
    } else {
        wake();
    }
}

static bool pause_is_over(void) {
    return windows->phase == PHASE_PAUSED && timebase_now_ms() - windows->wake_ms <= INT32_MAX;
}

static bool front_end_has_stalled(void) {
    return app_has_source(SOURCE_FRONT_END) && windows->phase != PHASE_PAUSED &&
           sampler_silence_ms() >= windows->patience_ms;
}

bool windows_need_care(void) {
    return windows->is_suspended != windows->wants_suspension ||
           (!windows->is_suspended &&
            (sampler_has_overrun() || pause_is_over() || front_end_has_stalled()));
}

void windows_take_care(void) {
    if (windows->is_suspended != windows->wants_suspension) {
        follow_suspension();
    } else if (sampler_has_overrun()) {
        recover_from_overrun();
    } else if (pause_is_over()) {
        wake();
    } else if (front_end_has_stalled()) {
        restart_front_end();
    }
}

/* ---- The streamer's hooks ---- */

static frame_writer_t *open_message(streamer_t *unused, uint8_t record) {
    (void)unused;
    app.is_writing_record = record != NO_RECORD;
    return app.is_writing_record ? journal_begin(record) : journal_link();
}

static void close_message(streamer_t *unused) {
    (void)unused;
    if (app.is_writing_record) {
        journal_end();
    }
}

static void start(streamer_t *unused, const stream_t *wanted) {
    (void)unused;
    windows_start(wanted);
}

static void stop(streamer_t *unused) {
    (void)unused;
    windows_stop();
}

/* The summary goes before the result, so that no power cut leaves a result without one. */
static void window_ends(streamer_t *s, const qrst_result_t *result, bool has_changed) {
    if (has_changed && s->change.event.moved != QRST_MOVED_AXIS) {
        journal_keep(s->change.event.windows_ago);
        journal_keep(0);
    }
    if (!app_is_sampling()) {
        return;
    }
    const uint64_t time_ms = health_time_ms(sampler_taken_ms());
    send_summary(journal_begin(MESSAGE_SUMMARY), &s->stream, time_ms, result);
    journal_end();
    if (is_of_wear()) {
        /* With one electrode loose there is no result, but the others show that there is a body. */
        const uint8_t status = result->status, off = app.health.leads_off;
        const bool has_heart = status == QRST_OK || status == QRST_IRREGULAR_RHYTHM ||
                               status == QRST_MISWIRED || (off && off != ALL_LEADS);
        wear_note_window(&s->stream, time_ms, result, &s->detector, has_heart);
    }
}

static bool goes_on(streamer_t *unused) {
    (void)unused;
    if (!app_is_sampling()) {
        return true;
    }
    if (windows->every_s && !windows->extra_windows) {
        begin_pause();
        return false;
    }
    windows->extra_windows -= windows->extra_windows > 0;
    note_beginning(ORIGIN_CARRIED);
    return true;
}

const streamer_hooks_t windows_hooks = {open_message, close_message, start,
                                        stop,         window_ends,   goes_on};
