#include "streamer.h"

/* A frame from the host whose number is this close behind the last one is a repeat. */
#define REPEAT_REACH 1024
/* The samples that are unpacked at a time, on the stack. */
#define UNPACKED_SAMPLES (QRST_LEADS <= 3 ? 20 : 5)

static frame_writer_t *open_message(streamer_t *s, uint8_t record) {
    return s->hooks->open(s, record);
}

static void send_latest_change(streamer_t *s, uint8_t record) {
    send_change(open_message(s, record), &s->change);
    s->hooks->close(s);
}

void streamer_send_hello(streamer_t *s) {
    send_hello(open_message(s, NO_RECORD), &s->hello);
    s->hooks->close(s);
}

void streamer_send_status(streamer_t *s) {
    send_status(open_message(s, NO_RECORD), &s->stream, &s->counters, &s->options);
    s->hooks->close(s);
}

void streamer_repeat_change(streamer_t *s) {
    if (s->change.event.moved) {
        send_latest_change(s, NO_RECORD);
    }
}

int streamer_init(streamer_t *s, const streamer_hooks_t *hooks, qrst_t *pipeline) {
    const int failed_stage = qrst_self_test(pipeline);
    s->hooks = hooks;
    s->pipeline = pipeline;
    s->options.settings = DEFAULT_SETTINGS;
    s->hello.self_test = failed_stage != 0;
    return failed_stage;
}

void streamer_greet(streamer_t *s) {
    s->hello.just_booted = true;
    streamer_send_hello(s);
    s->hello.just_booted = false;
}

void streamer_start(streamer_t *s, const stream_t *wanted) {
    s->stream = *wanted;
    s->options.quiet = false;
    s->change.event.moved = 0;
    qrst_change_init(&s->detector);
}

/* The test signal has no electrodes to mix up, and is no heart that a model would know. */
static void apply_settings(streamer_t *s) {
    qrst_settings_t settings = s->options.settings;
    settings.wiring_checked = settings.wiring_checked || s->stream.source == SOURCE_TEST_SIGNAL;
    qrst_configure(s->pipeline, &settings);
}

void streamer_configure(streamer_t *s, const qrst_settings_t *settings) {
    s->options.settings = *settings;
    apply_settings(s);
}

void streamer_begin_window(streamer_t *s, uint8_t origin, uint8_t record) {
    int32_t carry[QRST_CARRY_WORDS], change_state[QRST_CHANGE_WORDS];
    const uint32_t previous_crc = origin == ORIGIN_CARRIED ? ~s->input_crc : 0;
    if (origin != ORIGIN_CARRIED) {
        qrst_init(s->pipeline);
        apply_settings(s);
    }
    qrst_get_carry(s->pipeline, carry);
    qrst_change_get_words(&s->detector, change_state);
    send_window_start(open_message(s, record), &s->stream, origin, previous_crc, carry,
                      change_state);
    s->hooks->close(s);
    s->input_crc = crc_add_words(CRC_START, carry, QRST_CARRY_WORDS);
    s->samples_left = QRST_ADC_WINDOW_FRAMES;
}

/* Of the detector's state, and of the event that left it so, unless that is NULL. */
static uint32_t detector_crc(const qrst_change_t *detector, const qrst_change_event_t *event) {
    int32_t state[QRST_CHANGE_WORDS];
    qrst_change_get_words(detector, state);
    uint32_t crc = crc_add_words(CRC_START, state, QRST_CHANGE_WORDS);
    if (event) {
        const int32_t fields[] = {
            event->moved,          event->windows_ago,       event->before_centideg,
            event->after_centideg, event->qrs_turn_centideg, event->t_turn_centideg};
        crc = crc_add_words(crc, fields, (int)(sizeof fields / sizeof *fields));
    }
    return ~crc;
}

static void end_window(streamer_t *s, const qrst_result_t *result) {
    qrst_change_event_t event;
    const bool has_changed = qrst_change_push(&s->detector, result, &event);
    if (has_changed) {
        s->change = (change_t){s->stream, event};
        send_latest_change(s, MESSAGE_CHANGE);
    }
    if (s->hooks->window_ends) {
        s->hooks->window_ends(s, result, has_changed);
    }
    const uint32_t change_crc = detector_crc(&s->detector, has_changed ? &event : NULL);
    send_result(open_message(s, MESSAGE_RESULT), &s->stream, ~s->input_crc, result, change_crc);
    s->hooks->close(s);
    s->stream.window++;
}

/* The pipeline takes the very bytes that are on the wire, whichever way they went. */
static bool push(streamer_t *s, const uint8_t *samples, int count, qrst_result_t *result) {
    int32_t counts[UNPACKED_SAMPLES * QRST_LEADS];
    UNROLLED
    for (int i = 0; i < count * QRST_LEADS; i++) {
        counts[i] = unpack_count(&samples[COUNT_BYTES * i]);
    }
    s->input_crc = crc_add_bytes(s->input_crc, samples, (uint32_t)(count * SAMPLE_BYTES));
    s->stream.next_sample += (uint32_t)count;
    s->samples_left -= count;
    return qrst_push_block(s->pipeline, counts, (size_t)count, result);
}

bool streamer_process(streamer_t *s, const uint8_t *samples, int count, qrst_result_t *result) {
    bool has_ended = false;
    while (count > 0 && s->samples_left > 0) {
        int part = count < UNPACKED_SAMPLES ? count : UNPACKED_SAMPLES;
        part = part < s->samples_left ? part : (int)s->samples_left;
        if (push(s, samples, part, result)) {
            has_ended = true;
            end_window(s, result);
            if (!s->hooks->goes_on || s->hooks->goes_on(s)) {
                streamer_begin_window(s, ORIGIN_CARRIED, MESSAGE_WINDOW_START);
            }
        }
        samples += part * SAMPLE_BYTES;
        count -= part;
    }
    return has_ended;
}

bool streamer_accept(streamer_t *s, const frame_t *frame) {
    const bool repeat = s->host_heard && s->counters.last_sequence - frame->sequence < REPEAT_REACH;
    if (repeat || !(frame->type & MESSAGE_FROM_HOST)) {
        return false;
    }
    s->host_heard = true;
    s->counters.last_sequence = frame->sequence;
    s->counters.received_frames++;
    return true;
}

/* Whether these are the very samples that an injected stream waits for. */
static bool is_awaited(const inject_t *inject, const stream_t *stream) {
    return stream->source == SOURCE_INJECTED && inject->stream == stream->id &&
           inject->first_sample == stream->next_sample;
}

/* Every command is safe to get twice, since the host repeats one whose answer was lost. */
void streamer_obey(streamer_t *s, const frame_t *frame, qrst_result_t *result) {
    stream_t wanted;
    inject_t inject;
    qrst_settings_t settings;
    switch (frame->type) {
    case MESSAGE_QUERY:
        streamer_send_hello(s);
        break;
    case MESSAGE_START:
        if (parse_start(frame, &wanted) && wanted.id != s->stream.id) {
            s->hooks->start(s, &wanted);
        }
        break;
    case MESSAGE_STOP:
        s->hooks->stop(s);
        break;
    case MESSAGE_INJECT:
        if (parse_inject(frame, &inject) && is_awaited(&inject, &s->stream)) {
            streamer_process(s, inject.samples, inject.count, result);
        }
        break;
    case MESSAGE_CONFIGURE:
        if (parse_configure(frame, &settings)) {
            streamer_configure(s, &settings);
        }
        break;
    case MESSAGE_QUIET:
        parse_quiet(frame, &s->options.quiet);
        break;
    default:
        break;
    }
}
