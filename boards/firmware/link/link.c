/* The wire protocol with no queues: each call does its work and writes its frames before it
 * returns. Time is counted in samples. */
#include "qrstkit_link.h"

#include "messages.h"

#define DEFAULT_RECEIVE_BYTES 256
/* Between two hellos of a quiet device. */
#define QUIET_SECONDS 5

typedef struct {
    qrst_link_write_fn write;
    void *user;
    ring_t ring;
    frame_writer_t writer;
    frame_reader_t reader;
    hello_t hello;
    stream_t stream;
    counters_t counters;
    options_t options;
    qrst_change_t detector;
    /* The stream's latest, unless nothing has moved yet. */
    change_t change;
    /* Of the window's carry and its samples so far. */
    uint32_t input_crc;
    int32_t batched, since_hello;
    bool host_heard;
    uint8_t batch[BATCH_SAMPLES * SAMPLE_BYTES];
    uint8_t frame[QRST_LINK_FRAME_BYTES];
} link_state_t;

#define FITS(payload) (FRAME_WIRE_BYTES(payload) < QRST_LINK_FRAME_BYTES)
typedef char the_state_must_fit[sizeof(link_state_t) <= sizeof(((qrst_link_t *)0)->state) ? 1 : -1];
typedef char every_frame_must_fit[FITS(HELLO_BYTES) && FITS(WINDOW_START_BYTES) &&
                                          FITS(SAMPLES_BYTES(BATCH_SAMPLES)) && FITS(RESULT_BYTES)
                                      ? 1
                                      : -1];

static link_state_t *state_of(qrst_link_t *link) {
    return (link_state_t *)(void *)&link->state;
}

/* The ring holds one frame at a time, from its start. */
static void flush(link_state_t *s) {
    s->write(s->user, s->frame, s->ring.head);
    s->ring.head = 0;
}

static void report_hello(link_state_t *s) {
    send_hello(&s->writer, &s->hello);
    flush(s);
}

static void report_status(link_state_t *s) {
    send_status(&s->writer, &s->stream, &s->counters, &s->options);
    flush(s);
}

static void report_change(link_state_t *s) {
    send_change(&s->writer, &s->change);
    flush(s);
}

static void begin_window(qrst_link_t *link, uint8_t origin) {
    link_state_t *s = state_of(link);
    int32_t carry[QRST_CARRY_WORDS], change_state[QRST_CHANGE_WORDS];
    qrst_get_carry(&link->pipeline, carry);
    if (!s->options.quiet) {
        const uint32_t previous_crc = origin == ORIGIN_CARRIED ? ~s->input_crc : 0;
        qrst_change_get_words(&s->detector, change_state);
        send_window_start(&s->writer, &s->stream, origin, previous_crc, carry, change_state);
        flush(s);
    }
    s->input_crc = crc_add_words(CRC_START, carry, QRST_CARRY_WORDS);
}

static void end_window(link_state_t *s, const qrst_result_t *result) {
    qrst_change_event_t event;
    const bool changed = qrst_change_push(&s->detector, result, &event);
    if (changed) {
        s->change = (change_t){s->stream, event};
        report_change(s);
    }
    if (!s->options.quiet) {
        const uint32_t crc = detector_crc(&s->detector, changed ? &event : NULL);
        send_result(&s->writer, &s->stream, ~s->input_crc, result, crc);
        flush(s);
    }
    s->stream.window++;
}

/* The pipeline takes the very bytes that are on the wire, whichever way they went. */
static bool process(qrst_link_t *link, const uint8_t *samples, int count, qrst_result_t *result) {
    link_state_t *s = state_of(link);
    bool ended = false;
    for (; count > 0; count--, samples += SAMPLE_BYTES) {
        s->stream.next_sample++;
        if (push_sample(&link->pipeline, samples, &s->input_crc, result)) {
            end_window(s, result);
            begin_window(link, ORIGIN_CARRIED);
            ended = true;
        }
    }
    return ended;
}

static void start(qrst_link_t *link, const stream_t *wanted) {
    link_state_t *s = state_of(link);
    s->stream = *wanted;
    s->options.quiet = false;
    s->batched = s->change.event.moved = 0;
    if (wanted->source != SOURCE_FRONT_END && wanted->source != SOURCE_INJECTED) {
        s->stream.source = SOURCE_NONE;
        return;
    }
    qrst_change_init(&s->detector);
    qrst_init(&link->pipeline);
    qrst_configure(&link->pipeline, &s->options.settings);
    begin_window(link, ORIGIN_COLD);
}

/* Every command is safe to get twice, since the host repeats one whose answer was lost. */
static void handle_command(qrst_link_t *link, const frame_t *frame) {
    link_state_t *s = state_of(link);
    stream_t wanted;
    inject_t inject;
    qrst_result_t result;
    if (frame->type == MESSAGE_QUERY) {
        report_hello(s);
    } else if (frame->type == MESSAGE_START) {
        if (parse_start(frame, &wanted) && wanted.id != s->stream.id) {
            start(link, &wanted);
        }
    } else if (frame->type == MESSAGE_STOP) {
        s->stream.source = SOURCE_NONE;
    } else if (frame->type == MESSAGE_INJECT) {
        if (parse_inject(frame, &inject) && is_awaited(&inject, &s->stream)) {
            process(link, inject.samples, inject.count, &result);
        }
    } else if (frame->type == MESSAGE_CONFIGURE) {
        if (parse_configure(frame, &s->options.settings)) {
            qrst_configure(&link->pipeline, &s->options.settings);
        }
    } else if (frame->type == MESSAGE_QUIET) {
        parse_quiet(frame, &s->options.quiet);
    }
}

static void announce(link_state_t *s) {
    s->since_hello = 0;
    report_hello(s);
    report_status(s);
    /* Nothing acknowledges an event, and the host may have been out of range. */
    if (s->change.event.moved) {
        report_change(s);
    }
}

int qrst_link_init(qrst_link_t *link, const qrst_link_config_t *config) {
    link_state_t *s = state_of(link);
    for (size_t i = 0; i < sizeof link->state.bytes; i++) {
        link->state.bytes[i] = 0;
    }
    s->write = config->write;
    s->user = config->user;
    s->ring.bytes = s->frame;
    s->ring.size = sizeof s->frame;
    s->writer.ring = &s->ring;
    s->options.settings =
        (qrst_settings_t){QRST_SEX_UNKNOWN, QRST_AGE_UNKNOWN, QRST_WIDE_LIMIT_CENTIDEG, false};
    s->hello.board = config->name ? config->name : "link";
    s->hello.receive_bytes = config->receive_bytes ? config->receive_bytes : DEFAULT_RECEIVE_BYTES;
    s->hello.has_front_end = true;
    const int failed_stage = qrst_self_test(&link->pipeline);
    s->hello.self_test = failed_stage != 0;

    s->hello.just_booted = true;
    report_hello(s);
    s->hello.just_booted = false;
    qrst_link_resume(link);
    return failed_stage;
}

void qrst_link_receive(qrst_link_t *link, const uint8_t *bytes, size_t count) {
    link_state_t *s = state_of(link);
    frame_t frame;
    for (size_t i = 0; i < count; i++) {
        if (frame_read(&s->reader, bytes[i], &frame) &&
            accept_command(&s->counters, &s->host_heard, &frame)) {
            handle_command(link, &frame);
            report_status(s);
        }
    }
}

bool qrst_link_push(qrst_link_t *link, const int32_t *counts, size_t frames,
                    qrst_result_t *result) {
    link_state_t *s = state_of(link);
    qrst_result_t unwanted;
    bool ended = false;
    for (; frames && qrst_link_is_sampling(link); frames--, counts += QRST_LEADS) {
        pack_counts(counts, &s->batch[s->batched * SAMPLE_BYTES]);
        if (++s->batched < BATCH_SAMPLES) {
            continue;
        }
        s->batched = 0;
        if (!s->options.quiet) {
            send_samples(&s->writer, &s->stream, s->batch, BATCH_SAMPLES);
            flush(s);
        }
        ended |= process(link, s->batch, BATCH_SAMPLES, result ? result : &unwanted);
        s->since_hello += BATCH_SAMPLES;
        if (s->since_hello >= QRST_ADC_RATE_HZ * (s->options.quiet ? QUIET_SECONDS : 1)) {
            announce(s);
        }
    }
    return ended;
}

void qrst_link_configure(qrst_link_t *link, const qrst_settings_t *settings) {
    state_of(link)->options.settings = *settings;
    qrst_configure(&link->pipeline, settings);
}

bool qrst_link_is_sampling(const qrst_link_t *link) {
    return ((const link_state_t *)(const void *)&link->state)->stream.source == SOURCE_FRONT_END;
}

void qrst_link_resume(qrst_link_t *link) {
    if (!qrst_link_is_sampling(link)) {
        /* 0 is the stream that a device begins by itself. */
        start(link, &(stream_t){0, SOURCE_FRONT_END, 0, 0});
        report_status(state_of(link));
    }
}
