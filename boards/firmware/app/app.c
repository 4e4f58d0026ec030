/* The firmware: interrupts fill queues, and one loop empties them.
 *
 * The loop takes a step only when all that the step might store and send has room, so it never
 * waits half way. If the link, the flash or the network is too slow, the samples' queue fills, and
 * that is an overrun.
 */
#include "app.h"

#include "journal.h"
#include "timebase.h"

#define RECEIVE_BYTES 1023
/* A frame whose number is this far from the last one, either way, is another host's. */
#define HOST_REACH 65536
/* Between two hellos of a device that is quiet or followed. */
#define SPARING_SECONDS 5
#define BATTERY_SECONDS 10
#define EMPTY_READINGS 3
/* Between two CLOCK records: ten minutes. */
#define CLOCK_WINDOWS 60
#define DEBOUNCE_MS 500
/* A front end that is silent for this long is restarted. The wait doubles while that fails. */
#define STALL_MS 2000
#define LONGEST_STALL_MS 64000
#define FLASH_POLL_MS 20

#define SAMPLES_WIRE_BYTES                                                                         \
    (FRAME_WIRE_BYTES(SAMPLES_BYTES(BATCH_SAMPLES)) +                                              \
     (APP_BLOCK_BYTES ? RECORD_WIRE_BYTES(PACKED_SAMPLES_BYTES(LONGEST_BLOCK_BYTES)) : 0))
/* The most is sent by a batch that ends a window. An injection sends a STATUS in its place. */
#define STEP_BYTES                                                                                 \
    (SAMPLES_WIRE_BYTES + RECORD_WIRE_BYTES(CHANGE_BYTES) + RECORD_WIRE_BYTES(SUMMARY_BYTES) +     \
     RECORD_WIRE_BYTES(RESULT_BYTES) + RECORD_WIRE_BYTES(WINDOW_START_BYTES) +                     \
     RECORD_WIRE_BYTES(CLOCK_BYTES))
#define ANNOUNCEMENT_BYTES                                                                         \
    (FRAME_WIRE_BYTES(HELLO_BYTES) + FRAME_WIRE_BYTES(HEALTH_BYTES) +                              \
     FRAME_WIRE_BYTES(STATUS_BYTES) + FRAME_WIRE_BYTES(CHANGE_BYTES))

typedef char an_announcement_must_fit_a_step[ANNOUNCEMENT_BYTES <= STEP_BYTES ? 1 : -1];

static volatile uint8_t received_bytes[RECEIVE_BYTES + 1];
/* The extra keeps the line busy while the next step is computed. */
static volatile uint8_t outgoing_bytes[STEP_BYTES + 128];
static ring_t received = {received_bytes, sizeof received_bytes, 0, 0};
static ring_t outgoing = {outgoing_bytes, sizeof outgoing_bytes, 0, 0};

/* Shared with the interrupts. */
static volatile bool link_changed, link_wanted_up, button_pending, flush_wanted;
static volatile uint32_t link_bond, button_ms = UINT32_MAX - DEBOUNCE_MS;

static qrst_t pipeline;
static frame_reader_t reader;
static hello_t hello;
static stream_t stream;
static counters_t counters;
static options_t options = {{QRST_SEX_UNKNOWN, QRST_AGE_UNKNOWN, QRST_WIDE_LIMIT_CENTIDEG, false},
                            false};
static qrst_change_t detector;
/* The stream's latest, unless nothing has moved yet. */
static change_t change;
static bool host_heard;
/* Of the window's carry and its samples so far. */
static uint32_t input_crc;

/* A cold window begins with its first samples, since only they tell its time. */
static bool awaits_samples;
static uint8_t awaited_origin;
static uint32_t window_sample, window_ms, second_ms;
/* While the front end is stalled: when its last sample came, and how long to wait for the next. */
static bool is_stalled;
static uint32_t stalled_ms, stall_limit_ms = STALL_MS;
static battery_t battery;
static uint8_t empty_readings;

void app_serial_received(uint8_t byte) {
    /* A byte with no room spoils its frame, which the host then counts and sends again. */
    if (ring_room(&received)) {
        ring_put(&received, byte);
    }
}

bool app_serial_next(uint8_t *byte) {
    if (!ring_used(&outgoing)) {
        return false;
    }
    *byte = ring_take(&outgoing);
    return true;
}

void app_link_up(uint32_t bond) {
    link_bond = bond;
    link_wanted_up = link_changed = true;
}

void app_link_down(void) {
    link_wanted_up = false;
    link_changed = true;
}

void app_button_pressed(void) {
    const uint32_t now_ms = timebase_now_ms();
    if (!button_pending && now_ms - button_ms >= DEBOUNCE_MS) {
        button_ms = now_ms;
        button_pending = true;
    }
}

void app_flush(void) {
    flush_wanted = true;
}

static bool is_in_window(void) {
    return app_is_sampling() && !awaits_samples;
}

static bool battery_is_empty(void) {
    return empty_readings >= EMPTY_READINGS;
}

/* As stored results carry it: UTC if that is known, and else the uptime. */
static uint64_t record_time_ms(uint32_t ms) {
    return timebase_boot_utc_ms() + timebase_uptime_ms(ms);
}

static void record_clock(uint8_t reason) {
    const boot_t boot = journal_boot();
    const uint32_t ms = reason == CLOCK_NOT_SAMPLING ? timebase_now_ms() : sampler_taken_ms();
    send_clock(journal_begin(MESSAGE_CLOCK), &stream, reason, timebase_uptime_ms(ms), &boot,
               &battery);
    journal_end();
}

static void record_present_clock(void) {
    record_clock(is_in_window() ? CLOCK_RUNNING : CLOCK_NOT_SAMPLING);
}

static void record_event(uint8_t kind, uint32_t ms) {
    /* Outside a window, no record may yet have said which boot this is. */
    if (!is_in_window()) {
        record_clock(CLOCK_NOT_SAMPLING);
    }
    send_event(journal_begin(MESSAGE_EVENT), kind, record_time_ms(ms));
    journal_end();
}

static void report_status(void) {
    send_status(journal_link(), &stream, &counters, &options);
}

static void report_health(void) {
    health_t health;
    health.flags = (battery_is_empty() ? HEALTH_BATTERY_EMPTY : 0) |
                   (is_stalled ? HEALTH_FRONT_END_STALLED : 0) |
                   (is_in_window() ? HEALTH_IN_WINDOW : 0);
    health.battery = battery;
    health.window_sample = window_sample;
    health.window_ms = timebase_uptime_ms(window_ms);
    journal_describe(&health);
    send_health(journal_link(), &health);
}

static void write_window_start(frame_writer_t *writer, uint8_t origin) {
    int32_t carry[QRST_CARRY_WORDS], change_state[QRST_CHANGE_WORDS];
    if (origin != ORIGIN_CARRIED) {
        qrst_init(&pipeline);
        qrst_configure(&pipeline, &options.settings);
    }
    qrst_get_carry(&pipeline, carry);
    qrst_change_get_words(&detector, change_state);
    send_window_start(writer, &stream, origin, origin == ORIGIN_CARRIED ? ~input_crc : 0, carry,
                      change_state);
    input_crc = crc_add_words(CRC_START, carry, QRST_CARRY_WORDS);
}

static void begin_window(uint8_t origin) {
    journal_begin_window();
    if (app_is_sampling()) {
        window_sample = stream.next_sample;
        window_ms = sampler_taken_ms();
        if (origin != ORIGIN_CARRIED || stream.window % CLOCK_WINDOWS == 0) {
            record_clock(origin == ORIGIN_COLD      ? CLOCK_STARTED
                         : origin == ORIGIN_OVERRUN ? CLOCK_RESUMED
                                                    : CLOCK_RUNNING);
        }
    }
    /* A host that does not follow the records was sent a stream's first start at once. */
    const bool was_sent = app_is_sampling() && origin == ORIGIN_COLD;
    write_window_start(journal_begin(was_sent ? JOURNAL_SENT_PLAIN : MESSAGE_WINDOW_START), origin);
    journal_end();
}

/* The summary goes before the result, so that no power cut leaves a result without one. */
static void end_window(const qrst_result_t *result) {
    qrst_change_event_t event;
    const bool changed = qrst_change_push(&detector, result, &event);
    journal_flush();
    if (changed) {
        change = (change_t){stream, event};
        journal_keep(event.windows_ago);
        journal_keep(0);
        send_change(journal_begin(MESSAGE_CHANGE), &change);
        journal_end();
    }
    if (app_is_sampling()) {
        const uint64_t time_ms = record_time_ms(sampler_taken_ms());
        send_summary(journal_begin(MESSAGE_SUMMARY), &stream, time_ms, result);
        journal_end();
    }
    send_result(journal_begin(MESSAGE_RESULT), &stream, ~input_crc, result,
                detector_crc(&detector, changed ? &event : NULL));
    journal_end();
    stream.window++;
}

/* The pipeline takes the very bytes that are on the wire, whichever way they went. */
static void process(const uint8_t *samples, int count) {
    static qrst_result_t result;
    for (; count > 0; count--, samples += SAMPLE_BYTES) {
        stream.next_sample++;
        if (push_sample(&pipeline, samples, &input_crc, &result)) {
            end_window(&result);
            begin_window(ORIGIN_CARRIED);
        }
    }
}

static void take_batch(void) {
    static uint8_t batch[BATCH_SAMPLES * SAMPLE_BYTES];
    if (awaits_samples) {
        /* The samples that a stalled front end owes keep their numbers, like dropped ones. */
        const uint32_t ms = is_stalled ? sampler_taken_ms() - stalled_ms : 0;
        stream.next_sample += ms / 1000 * QRST_ADC_RATE_HZ + ms % 1000 * QRST_ADC_RATE_HZ / 1000;
        awaits_samples = is_stalled = false;
        stall_limit_ms = STALL_MS;
        begin_window(awaited_origin);
        return;
    }
    sampler_take(batch);
    journal_add_samples(&stream, batch);
    process(batch, BATCH_SAMPLES);
}

/* A window with a gap has no result. The next starts cold. */
static void abandon_window(void) {
    if (!awaits_samples) {
        journal_flush();
        stream.window++;
        awaits_samples = true;
        awaited_origin = ORIGIN_OVERRUN;
    }
}

/* The dropped samples keep their numbers, so that numbers keep time. */
static void recover_from_overrun(void) {
    abandon_window();
    const uint32_t count = sampler_discard();
    counters.overrun_samples += count;
    stream.next_sample += count;
    report_status();
}

static bool front_end_has_stalled(void) {
    return stream.source == SOURCE_FRONT_END && sampler_silence_ms() >= stall_limit_ms;
}

static void restart_front_end(void) {
    if (is_stalled) {
        stall_limit_ms *= stall_limit_ms < LONGEST_STALL_MS ? 2 : 1;
    } else {
        stalled_ms = sampler_taken_ms();
        journal_flush();
        record_event(EVENT_FRONT_END_STALLED, stalled_ms);
        abandon_window();
        is_stalled = true;
    }
    sampler_stop();
    board_watchdog_feed();
    /* If it does not answer, it gives no samples either, and is tried again. */
    board_front_end_present();
    sampler_start(SOURCE_FRONT_END);
}

static void stop(void) {
    journal_flush();
    sampler_stop();
    stream.source = SOURCE_NONE;
    is_stalled = false;
    stall_limit_ms = STALL_MS;
    journal_set_storing(true);
}

static void start(const stream_t *wanted) {
    stop();
    stream = *wanted;
    options.quiet = false;
    qrst_change_init(&detector);
    change.event.moved = 0;
    const bool can_sample = stream.source == SOURCE_TEST_SIGNAL ||
                            (stream.source == SOURCE_FRONT_END && hello.has_front_end);
    if (stream.source == SOURCE_INJECTED) {
        journal_set_storing(false);
        begin_window(ORIGIN_COLD);
    } else if (can_sample && !battery_is_empty()) {
        awaits_samples = true;
        awaited_origin = ORIGIN_COLD;
        sampler_start(stream.source);
        write_window_start(journal_link(), ORIGIN_COLD);
    } else {
        stream.source = SOURCE_NONE;
    }
}

/* Every command is safe to get twice, since the host repeats one whose answer was lost. */
static void handle_command(const frame_t *frame) {
    stream_t wanted;
    inject_t inject;
    follow_t follow;
    uint64_t utc_ms;
    switch (frame->type) {
    case MESSAGE_QUERY:
        send_hello(journal_link(), &hello);
        report_health();
        break;
    case MESSAGE_START:
        if (parse_start(frame, &wanted) && wanted.id != stream.id) {
            start(&wanted);
        }
        break;
    case MESSAGE_STOP:
        stop();
        break;
    case MESSAGE_INJECT:
        if (parse_inject(frame, &inject) && is_awaited(&inject, &stream)) {
            process(inject.samples, inject.count);
        }
        break;
    case MESSAGE_CONFIGURE:
        if (parse_configure(frame, &options.settings)) {
            qrst_configure(&pipeline, &options.settings);
        }
        break;
    case MESSAGE_QUIET:
        parse_quiet(frame, &options.quiet);
        break;
    case MESSAGE_FOLLOW:
        if (parse_follow(frame, &follow)) {
            journal_follow(&follow);
            report_health();
        }
        break;
    case MESSAGE_SET_TIME:
        if (parse_set_time(frame, &utc_ms)) {
            timebase_set_utc(utc_ms);
            record_present_clock();
            report_health();
        }
        break;
    default:
        break;
    }
}

/* Read up to the end of one frame. The count bounds the step when bytes never stop coming. */
static void receive(void) {
    frame_t frame;
    for (int count = ring_used(&received); count > 0; count--) {
        if (!frame_read(&reader, ring_take(&received), &frame)) {
            continue;
        }
        const bool is_another_host = frame.sequence - counters.last_sequence >= HOST_REACH;
        if (journal_link_is_up() && accept_command(&counters, &host_heard, &frame)) {
            /* Another host may not know what the last one asked for. */
            if (is_another_host) {
                journal_follow(&(follow_t){MODE_PLAIN, 0, 0, 0});
            }
            handle_command(&frame);
            report_status();
        }
        return;
    }
}

static void announce(void) {
    if (!journal_link_is_up()) {
        return;
    }
    send_hello(journal_link(), &hello);
    if (journal_is_followed()) {
        report_health();
    }
    report_status();
    /* Without a store nothing acknowledges an event, and the host may have been out of range. */
    if (change.event.moved) {
        send_change(journal_link(), &change);
    }
}

static void read_battery(void) {
#if BOARD_BATTERY_EMPTY_MV
    const int32_t span = BOARD_BATTERY_FULL_MV - BOARD_BATTERY_EMPTY_MV;
    battery.millivolts = board_battery_mv();
    const int32_t left = (int32_t)battery.millivolts - BOARD_BATTERY_EMPTY_MV;
    battery.percent = (uint8_t)(left <= 0 ? 0 : left >= span ? 100 : 100 * left / span);
    /* One low reading may be the dip of an erase or of the radio. */
    if (!battery_is_empty()) {
        empty_readings = battery.millivolts && left <= 0 ? empty_readings + 1 : 0;
    }
#endif
}

static bool second_has_passed(void) {
    return timebase_now_ms() - second_ms >= 1000;
}

static void pass_second(void) {
    static uint32_t seconds;
    second_ms += (timebase_now_ms() - second_ms) / 1000 * 1000;
    timebase_uptime_ms(second_ms);
    if (++seconds % BATTERY_SECONDS == 0) {
        read_battery();
    }
    if (battery_is_empty() && app_is_sampling()) {
        stop();
        record_event(EVENT_BATTERY_EMPTY, timebase_now_ms());
    } else if (seconds % SPARING_SECONDS == 0 || (!options.quiet && journal_mode() == MODE_PLAIN)) {
        announce();
    }
}

static void follow_link(void) {
    board_interrupts_disable();
    const bool is_up = link_wanted_up;
    const uint32_t bond = link_bond;
    link_changed = false;
    board_interrupts_enable();
    journal_link_down();
    if (is_up && journal_link_up(bond)) {
        change.event.moved = 0;
        record_present_clock();
    }
    announce();
}

static void mark_button(void) {
    journal_keep(0);
    record_event(EVENT_BUTTON, button_ms);
    button_pending = false;
}

static bool has_room(void) {
    return ring_room(&outgoing) >= STEP_BYTES;
}

static bool can_step(void) {
    return has_room() && journal_is_ready();
}

/* A link that is slower than the samples must not cost the store any. */
static bool outruns_link(void) {
    return hello.more_features & FEATURE_STORE && !has_room() && sampler_is_filling();
}

/* Each kind of work gets its turn, so that none can starve another. Only the backlog yields. */
static void step(void) {
    sampler_poll();
    /* First, so that a new host is never answered from the store of the one before. */
    if (link_changed && can_step()) {
        follow_link();
    }
    if (ring_used(&received) && !link_changed && can_step()) {
        receive();
    }
    if (second_has_passed() && can_step()) {
        pass_second();
    }
    if (button_pending && can_step()) {
        mark_button();
    }
    if (sampler_has_batch()) {
        if (can_step()) {
            take_batch();
        } else if (outruns_link() && journal_is_ready()) {
            journal_mute(true);
            take_batch();
            journal_mute(false);
        }
    } else if (sampler_has_overrun() && can_step()) {
        recover_from_overrun();
    } else if (front_end_has_stalled() && can_step()) {
        restart_front_end();
    } else if (flush_wanted && can_step()) {
        flush_wanted = false;
        journal_flush();
    } else if (app_is_fetching() && !link_changed && can_step() && journal_fetch()) {
        report_health();
    }
}

static bool has_work(void) {
    return link_changed || ring_used(&received) || second_has_passed() || button_pending ||
           sampler_has_batch() || sampler_has_overrun() || front_end_has_stalled() ||
           flush_wanted || app_is_fetching();
}

static void send_and_sleep(void) {
    if (!has_work()) {
        journal_idle();
    }
    /* The flash's bus needs interrupts, so it is asked now. Work that comes later ends the sleep.
     */
    const bool awaits_flash = has_work() && !journal_is_ready();
    board_interrupts_disable();
    if (ring_used(&outgoing)) {
        board_serial_send();
    }
    if (awaits_flash || !has_work() || !(has_room() || outruns_link())) {
#if BOARD_HAS_CLOCK
        const uint32_t batch_ms = 1000 * BATCH_SAMPLES / QRST_ADC_RATE_HZ;
        board_clock_alarm(board_clock_ms() + (awaits_flash                          ? FLASH_POLL_MS
                                              : stream.source == SOURCE_TEST_SIGNAL ? batch_ms
                                                                                    : 1000));
#endif
        board_sleep();
    }
    board_interrupts_enable();
}

void app_run(uint32_t counter_start) {
    board_init();
    timebase_init();
    hello.board = board_name();
    hello.receive_bytes = RECEIVE_BYTES;
    hello.reset_cause = (uint8_t)board_reset_cause();
    /* A board that fails still streams: validating it is how to find the stage at fault. */
    hello.self_test = qrst_self_test(&pipeline) != 0;
    hello.has_front_end = board_front_end_present();
    hello.more_features = journal_init(&outgoing, counter_start, &options);
    sampler_init(hello.more_features & FEATURE_STORE);
    counters.overrun_samples = counters.received_frames = counter_start;
    read_battery();

    hello.just_booted = true;
    send_hello(journal_link(), &hello);
    hello.just_booted = false;
    const uint8_t source = hello.has_front_end ? SOURCE_FRONT_END : SOURCE_TEST_SIGNAL;
    start(&(stream_t){0, source, counter_start, counter_start});
    if (hello.more_features & FEATURE_STORE) {
        report_health();
    }
    report_status();

    second_ms = timebase_now_ms();
    board_watchdog_start();
#if !BOARD_HAS_CLOCK
    board_timer_start();
#endif
    for (;;) {
        board_watchdog_feed();
        send_and_sleep();
        step();
    }
}
