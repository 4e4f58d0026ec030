/* The firmware: interrupts fill queues, and one loop empties them.
 *
 * The loop takes a step only when all that the step might store and send has room, so it never
 * waits half way. If the link, the flash or the network is too slow, the samples' queue fills, and
 * that is an overrun.
 */
#include "app_parts.h"
#include "board_config.h"

#ifndef APP_FIRMWARE_VERSION
#define APP_FIRMWARE_VERSION QRSTKIT_VERSION
#endif

#define RECEIVE_BYTES 1023
#define BATTERY_SECONDS 10
/* Between two records of the battery while no windows come. */
#define CLOCK_SECONDS 600
#define SEEK_SECONDS 16
#define FLASH_POLL_MS 20

#define BLOCK_WIRE_BYTES                                                                           \
    (APP_BLOCK_BYTES ? RECORD_WIRE_BYTES(PACKED_SAMPLES_BYTES(LONGEST_BLOCK_BYTES)) : 0)
/* A batch that ends a window. An injection sends a STATUS in place of its samples. */
#define WINDOW_STEP_BYTES                                                                          \
    (FRAME_WIRE_BYTES(SAMPLES_BYTES(BATCH_SAMPLES)) + BLOCK_WIRE_BYTES +                           \
     RECORD_WIRE_BYTES(CHANGE_BYTES) + RECORD_WIRE_BYTES(SUMMARY_BYTES) +                          \
     RECORD_WIRE_BYTES(RESULT_BYTES) + RECORD_WIRE_BYTES(WINDOW_START_BYTES) +                     \
     RECORD_WIRE_BYTES(CLOCK_BYTES))
#define ANNOUNCEMENT_BYTES                                                                         \
    (FRAME_WIRE_BYTES(HELLO_BYTES + IDENTITY_BYTES) + FRAME_WIRE_BYTES(HEALTH_BYTES) +             \
     FRAME_WIRE_BYTES(STATUS_BYTES) + FRAME_WIRE_BYTES(CHANGE_BYTES))
/* One wear ends and the next begins, and the host is told. */
#define WEAR_STEP_BYTES                                                                            \
    (BLOCK_WIRE_BYTES + 2 * RECORD_WIRE_BYTES(WEAR_BYTES) + FRAME_WIRE_BYTES(WINDOW_START_BYTES) + \
     2 * (RECORD_WIRE_BYTES(CLOCK_BYTES) + RECORD_WIRE_BYTES(EVENT_BYTES)) +                       \
     FRAME_WIRE_BYTES(WEAR_STATUS_BYTES) + ANNOUNCEMENT_BYTES)
#define FETCH_STEP_BYTES (RECORD_WIRE_BYTES(STORE_LONGEST_PAYLOAD) + FRAME_WIRE_BYTES(HEALTH_BYTES))
#define STEP_BYTES                                                                                 \
    LARGER(WINDOW_STEP_BYTES, BOARD_HAS_FLASH ? LARGER(WEAR_STEP_BYTES, FETCH_STEP_BYTES) : 0)

typedef char an_announcement_must_fit_a_step[ANNOUNCEMENT_BYTES <= STEP_BYTES ? 1 : -1];

app_t app;

void app_flush(void) {
    app.wants_flush = true;
}

bool app_is_sound(void) {
    return app.has_booted && !app.streamer.hello.self_test;
}

static bool second_has_passed(void) {
    return timebase_now_ms() - app.second_ms >= 1000;
}

static void pass_second(void) {
    app.second_ms += (timebase_now_ms() - app.second_ms) / 1000 * 1000;
    timebase_uptime_ms(app.second_ms);
    if (++app.seconds % BATTERY_SECONDS == 0) {
        health_read_battery();
    }
    if (health_battery_is_empty() && app_is_sampling()) {
        windows_stop();
        health_record_event((event_t){EVENT_BATTERY_EMPTY, 0, 0}, timebase_now_ms());
        return;
    }
    if (app.windows.is_stalled && app.seconds % CLOCK_SECONDS == 0) {
        health_record_present_clock();
    }
    if (HAS_STORE) {
        wears_watch();
    } else if (app.seconds % SEEK_SECONDS == 0) {
        windows_seek_front_end();
    }
    const bool is_sparing = app.streamer.options.quiet || journal_mode() != MODE_PLAIN;
    const bool is_silent = app.wears.is_asleep && app_has_source(SOURCE_NONE);
    if (!is_silent && (!is_sparing || app.seconds % SPARING_SECONDS == 0)) {
        link_announce();
    }
}

static bool has_room(void) {
    return ring_room(&app.link.outgoing) >= STEP_BYTES;
}

/* A link that is slower than the samples must not cost the store any. */
static bool outruns_link(void) {
    return HAS_STORE && !has_room() && sampler_is_filling();
}

/* Do one piece of work if it is due, and all that it might store and send has room. */
static bool take_turn(bool is_due, void (*work)(void)) {
    if (!is_due || !has_room() || !journal_is_ready()) {
        return false;
    }
    const int before = ring_used(&app.link.outgoing);
    work();
    const int sent = ring_used(&app.link.outgoing) - before, most = STEP_BYTES;
    INVARIANT(0 <= sent && sent <= most);
    return true;
}

static void flush(void) {
    app.wants_flush = false;
    journal_flush();
}

static void fetch(void) {
    if (BOARD_HAS_FLASH && journal_fetch()) {
        link_report_health();
    }
}

/* Each kind of work gets its turn, so that none can starve another. Only the backlog yields. */
static void step(void) {
    sampler_poll();
    /* First, so that a new host is never answered from the store of the one before. */
    take_turn(app.link.has_changed, link_follow_state);
    take_turn(ring_used(&app.link.received) && !app.link.has_changed, link_receive);
    take_turn(second_has_passed(), pass_second);
    take_turn(health_has_news(), health_record_news);
    if (sampler_has_batch()) {
        if (!take_turn(true, windows_take_batch) && outruns_link() && journal_is_ready()) {
            journal_mute(true);
            windows_take_batch();
            journal_mute(false);
        }
    } else if (!take_turn(windows_need_care(), windows_take_care) &&
               !take_turn(app.wants_flush, flush)) {
        take_turn(app_is_fetching() && !app.link.has_changed, fetch);
    }
}

static bool has_work(void) {
    return !app.has_booted || sampler_has_batch() || app.link.has_changed ||
           ring_used(&app.link.received) || second_has_passed() || health_has_news() ||
           windows_need_care() || app.wants_flush || app_is_fetching();
}

#if BOARD_HAS_CLOCK
static uint32_t sleep_ms(bool awaits_flash) {
    if (awaits_flash || (HAS_STORE && store_usage().stale)) {
        return FLASH_POLL_MS;
    }
    if (app_has_source(SOURCE_TEST_SIGNAL)) {
        return 1000 * BATCH_SAMPLES / QRST_ADC_RATE_HZ;
    }
    const uint32_t pause_ms = app.windows.wake_ms - timebase_now_ms();
    return app_is_paused() && pause_ms < 1000 ? pause_ms : 1000;
}
#endif

static void send_and_sleep(void) {
    /* The flash's bus needs interrupts, so it is asked now. Work that comes later ends the sleep.
     */
    const bool had_work = has_work(), awaits_flash = had_work && !journal_is_ready();
    if (!had_work) {
        journal_idle();
    }
    board_interrupts_disable();
    if (ring_used(&app.link.outgoing)) {
        board_serial_send();
    }
    if (awaits_flash || !has_work() || !(has_room() || outruns_link())) {
#if BOARD_HAS_CLOCK
        board_clock_alarm(board_clock_ms() + sleep_ms(awaits_flash));
#endif
        board_sleep();
    }
    board_interrupts_enable();
}

static void identify(hello_t *hello) {
    uint64_t serial = 0;
#if BOARD_HAS_SERIAL_NUMBER
    serial = board_serial_number();
#endif
    hello->board = board_name();
    hello->firmware = APP_FIRMWARE_VERSION;
    if (HAS_STORE) {
        serial = wear_mount(serial, hello->firmware);
    }
    for (int digit = SERIAL_DIGITS - 1, has_one = serial != 0; has_one && digit >= 0; digit--) {
        app.serial[digit] = "0123456789ABCDEF"[serial & 15];
        serial >>= 4;
    }
    hello->serial = app.serial;
    hello->more_features |= FEATURE_IDENTITY | FEATURE_FAULTS | (HAS_STORE ? FEATURE_WEARS : 0);
}

/* The first step. With a store it has to wait for the first erases. */
static void begin_recording(void) {
    const hello_t *hello = &app.streamer.hello;
    if (HAS_STORE) {
        wear_record_boot();
        health_record_event((event_t){EVENT_RESET, hello->reset_cause, app.health.crash_address},
                            0);
        if (!hello->has_front_end) {
            health_record_event((event_t){EVENT_FRONT_END_SILENT, 0, 0}, timebase_now_ms());
        }
    }
    app.has_booted = true;
}

void app_run(uint32_t counter_start) {
    static volatile uint8_t received_bytes[RECEIVE_BYTES + 1];
    /* The extra keeps the line busy while the next step is computed. */
    static volatile uint8_t outgoing_bytes[STEP_BYTES + 128];
    static qrst_t pipeline;
    streamer_t *streamer = &app.streamer;
    hello_t *hello = &streamer->hello;

    app.link.received = (ring_t){received_bytes, sizeof received_bytes, 0, 0};
    app.link.outgoing = (ring_t){outgoing_bytes, sizeof outgoing_bytes, 0, 0};
    board_init();
    timebase_init();
    hello->receive_bytes = RECEIVE_BYTES;
    hello->reset_cause = (uint8_t)board_reset_cause();
    health_init();
    /* A board that fails its self-test still streams: validating it is how to find the fault. */
    streamer_init(streamer, &windows_hooks, &pipeline);
    streamer->counters.overrun_samples = streamer->counters.received_frames = counter_start;
    hello->has_front_end = board_front_end_present();
    hello->more_features = journal_init(&app.link.outgoing, counter_start, &streamer->options);
    identify(hello);
    sampler_init(HAS_STORE);
    journal_set_listener(BOARD_HAS_LINK_STATE   ? LISTENER_NONE
                         : app.link.has_changed ? LISTENER_STRANGER
                                                : LISTENER_OWNER);
    streamer_greet(streamer);

    /* The test signal is never stored, so a patch with a store waits for its front end. */
    const bool has_source = hello->has_front_end || HAS_STORE;
    windows_start(&(stream_t){0, has_source ? SOURCE_FRONT_END : SOURCE_TEST_SIGNAL, counter_start,
                              counter_start});
    if (HAS_STORE) {
        link_report_health();
    }
    link_report_status();

    app.second_ms = timebase_now_ms();
    board_watchdog_start();
#if !BOARD_HAS_CLOCK
    board_timer_start();
#endif
    for (;;) {
        board_watchdog_feed();
        send_and_sleep();
        if (app.has_booted) {
            step();
        } else {
            take_turn(true, begin_recording);
        }
    }
}
