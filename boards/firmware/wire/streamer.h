/* A stream of windows as the protocol has it: the steps that the application and the link share.
 *
 * Its owner gives it samples and the host's frames, and says through hooks where messages go.
 */
#ifndef QRSTKIT_STREAMER_H
#define QRSTKIT_STREAMER_H

#include "messages.h"

/* Between two hellos of a device that is quiet or followed. */
#define SPARING_SECONDS 5

typedef struct streamer streamer_t;

typedef struct {
    /* Around each message. `record` is the type of one that is part of the stream, which a quiet
     * device may keep to itself, or NO_RECORD for an answer or a sign of life. */
    frame_writer_t *(*open)(streamer_t *streamer, uint8_t record);
    void (*close)(streamer_t *streamer);
    /* The host asks for another stream, or for none. */
    void (*start)(streamer_t *streamer, const stream_t *wanted);
    void (*stop)(streamer_t *streamer);
    /* These may be NULL. The first is called after any CHANGE and before the RESULT. The second is
     * called after that, and returns whether the next window follows at once. */
    void (*window_ends)(streamer_t *streamer, const qrst_result_t *result, bool has_changed);
    bool (*goes_on)(streamer_t *streamer);
} streamer_hooks_t;

#define NO_RECORD 0

struct streamer {
    const streamer_hooks_t *hooks;
    qrst_t *pipeline;
    frame_reader_t reader;
    hello_t hello;
    stream_t stream;
    counters_t counters;
    options_t options;
    qrst_change_t detector;
    /* The stream's latest change. Its `event.moved` is 0 until there is one. */
    change_t change;
    /* Of the window's carry and its samples so far. */
    uint32_t input_crc;
    /* The samples that the window has yet to get. */
    int32_t samples_left;
    bool host_heard;
};

/* Set up one that is all zeros, and run the self-test. Returns what qrst_self_test does. */
int streamer_init(streamer_t *streamer, const streamer_hooks_t *hooks, qrst_t *pipeline);

/* The hello that tells a boot from a repeat. It is to be the first frame. */
void streamer_greet(streamer_t *streamer);

/* Be on this stream, with no baseline. Its first window has yet to begin. */
void streamer_start(streamer_t *streamer, const stream_t *wanted);

void streamer_configure(streamer_t *streamer, const qrst_settings_t *settings);

/* Send the WINDOW_START, as `record`. Any origin but ORIGIN_CARRIED starts the pipeline cold. */
void streamer_begin_window(streamer_t *streamer, uint8_t origin, uint8_t record);

/* Run packed samples through the pipeline, and end and begin windows on the way. Returns true,
 * having filled *result, if one ended. */
bool streamer_process(streamer_t *streamer, const uint8_t *samples, int count,
                      qrst_result_t *result);

/* Count a frame as received and return true, unless it is an echo or a repeat. */
bool streamer_accept(streamer_t *streamer, const frame_t *frame);

/* Do what a command of messages.h says. *result is room for that of an injected window. */
void streamer_obey(streamer_t *streamer, const frame_t *frame, qrst_result_t *result);

void streamer_send_hello(streamer_t *streamer);
void streamer_send_status(streamer_t *streamer);

/* Send the latest change again, if there is one: the host may have been out of range. */
void streamer_repeat_change(streamer_t *streamer);

#endif
