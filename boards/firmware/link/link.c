/* The wire protocol with no queues: each call does its work and writes its frames before it
 * returns. Time is counted in samples. */
#include "qrstkit_link.h"

#include "streamer.h"

#define DEFAULT_RECEIVE_BYTES 256

typedef struct {
    /* First, so that a hook can tell the link from it. */
    streamer_t streamer;
    qrst_link_write_fn write;
    void *user;
    ring_t ring;
    frame_writer_t writer;
    /* It has no room, and takes what a quiet device does not send. */
    frame_sink_t nowhere;
    int32_t batched, since_hello;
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

static frame_writer_t *open_message(streamer_t *streamer, uint8_t record) {
    link_state_t *s = (link_state_t *)streamer;
    const bool is_heard =
        !streamer->options.quiet || record == NO_RECORD || record == MESSAGE_CHANGE;
    s->writer.sink = is_heard ? NULL : &s->nowhere;
    return &s->writer;
}

/* The ring holds one frame at a time, from its start. */
static void close_message(streamer_t *streamer) {
    link_state_t *s = (link_state_t *)streamer;
    if (s->ring.head) {
        s->write(s->user, s->frame, s->ring.head);
    }
    s->ring.head = 0;
}

static void stop(streamer_t *streamer) {
    streamer->stream.source = SOURCE_NONE;
}

static void start(streamer_t *streamer, const stream_t *wanted) {
    ((link_state_t *)streamer)->batched = 0;
    streamer_start(streamer, wanted);
    if (wanted->source == SOURCE_FRONT_END || wanted->source == SOURCE_INJECTED) {
        streamer_begin_window(streamer, ORIGIN_COLD, MESSAGE_WINDOW_START);
    } else {
        stop(streamer);
    }
}

int qrst_link_init(qrst_link_t *link, const qrst_link_config_t *config) {
    static const streamer_hooks_t hooks = {open_message, close_message, start, stop, NULL, NULL};
    link_state_t *s = state_of(link);
    hello_t *hello = &s->streamer.hello;
    for (size_t i = 0; i < sizeof link->state.bytes; i++) {
        link->state.bytes[i] = 0;
    }
    s->write = config->write;
    s->user = config->user;
    s->ring.bytes = s->frame;
    s->ring.size = sizeof s->frame;
    s->writer.ring = &s->ring;
    hello->board = config->name ? config->name : "link";
    hello->receive_bytes = config->receive_bytes ? config->receive_bytes : DEFAULT_RECEIVE_BYTES;
    hello->has_front_end = true;
    const int failed_stage = streamer_init(&s->streamer, &hooks, &link->pipeline);
    streamer_greet(&s->streamer);
    qrst_link_resume(link);
    return failed_stage;
}

void qrst_link_receive(qrst_link_t *link, const uint8_t *bytes, size_t count) {
    streamer_t *streamer = &state_of(link)->streamer;
    frame_t frame;
    qrst_result_t injected;
    for (size_t i = 0; i < count; i++) {
        if (frame_read(&streamer->reader, bytes[i], &frame) && streamer_accept(streamer, &frame)) {
            streamer_obey(streamer, &frame, &injected);
            streamer_send_status(streamer);
        }
    }
}

bool qrst_link_push(qrst_link_t *link, const int32_t *counts, size_t frames,
                    qrst_result_t *result) {
    link_state_t *s = state_of(link);
    streamer_t *streamer = &s->streamer;
    qrst_result_t unwanted;
    bool ended = false;
    for (; frames && qrst_link_is_sampling(link); frames--, counts += QRST_LEADS) {
        pack_counts(counts, &s->batch[s->batched * SAMPLE_BYTES]);
        if (++s->batched < BATCH_SAMPLES) {
            continue;
        }
        s->batched = 0;
        send_samples(open_message(streamer, MESSAGE_SAMPLES), &streamer->stream, s->batch,
                     BATCH_SAMPLES);
        close_message(streamer);
        ended |= streamer_process(streamer, s->batch, BATCH_SAMPLES, result ? result : &unwanted);
        s->since_hello += BATCH_SAMPLES;
        if (s->since_hello >= QRST_ADC_RATE_HZ * (streamer->options.quiet ? SPARING_SECONDS : 1)) {
            s->since_hello = 0;
            streamer_send_hello(streamer);
            streamer_send_status(streamer);
            streamer_repeat_change(streamer);
        }
    }
    return ended;
}

void qrst_link_configure(qrst_link_t *link, const qrst_settings_t *settings) {
    streamer_configure(&state_of(link)->streamer, settings);
}

bool qrst_link_is_sampling(const qrst_link_t *link) {
    return ((const streamer_t *)(const void *)&link->state)->stream.source == SOURCE_FRONT_END;
}

void qrst_link_resume(qrst_link_t *link) {
    if (!qrst_link_is_sampling(link)) {
        /* 0 is the stream that a device begins by itself. */
        start(&state_of(link)->streamer, &(stream_t){0, SOURCE_FRONT_END, 0, 0});
        streamer_send_status(&state_of(link)->streamer);
    }
}
