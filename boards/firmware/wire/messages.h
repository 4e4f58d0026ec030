/* The payloads of the frames. See docs/protocol.md, and messages.py. */
#ifndef QRSTKIT_MESSAGES_H
#define QRSTKIT_MESSAGES_H

#include "frames.h"
#include "qrstkit.h"

#define PROTOCOL_VERSION 1

enum {
    MESSAGE_HELLO = 0x01,
    MESSAGE_STATUS = 0x02,
    MESSAGE_WINDOW_START = 0x03,
    MESSAGE_SAMPLES = 0x04,
    MESSAGE_RESULT = 0x05,
    MESSAGE_CHANGE = 0x06,
    /* Every type from the host has this bit. */
    MESSAGE_FROM_HOST = 0x80,
    MESSAGE_QUERY = 0x81,
    MESSAGE_START = 0x82,
    MESSAGE_STOP = 0x83,
    MESSAGE_INJECT = 0x84,
    MESSAGE_CONFIGURE = 0x85,
    MESSAGE_QUIET = 0x86
};

enum {
    FEATURE_CONFIGURE = 1,
    FEATURE_CHANGE = 2,
    FEATURE_QUIET = 4,
    FEATURE_ADC = 8,
    FEATURE_IDENTITY = 128
};
enum { SOURCE_NONE, SOURCE_FRONT_END, SOURCE_TEST_SIGNAL, SOURCE_INJECTED };
enum { ORIGIN_COLD, ORIGIN_CARRIED, ORIGIN_OVERRUN, ORIGIN_WOKEN };

/* One sample of every lead, as 24-bit counts. */
#define COUNT_BYTES 3
#define SAMPLE_BYTES (COUNT_BYTES * QRST_LEADS)
/* The samples that are taken at a time: 80 ms at 250 Hz. A window is a whole number of them. */
#define BATCH_SAMPLES (QRST_ADC_WINDOW_FRAMES % 20 ? 10 : 20)

#define DEFAULT_SETTINGS                                                                           \
    ((qrst_settings_t){QRST_SEX_UNKNOWN, QRST_AGE_UNKNOWN, QRST_WIDE_LIMIT_CENTIDEG, false})

/* The model's hash, and the form of its samples. */
#define MODEL_BYTES 40
#define BOARD_NAME_BYTES 24
#define SERIAL_DIGITS 16
#define FIRMWARE_BYTES 24
#define LEAD_NAMES_BYTES ((int)(sizeof QRST_LEAD_NAMES > 255 ? 255 : sizeof QRST_LEAD_NAMES - 1))
#define ADC_BYTES (QRST_HAS_ADC ? (int)sizeof QRST_ADC : 0)

/* The longest that each payload gets. */
#define HELLO_BYTES (54 + 1 + BOARD_NAME_BYTES + 1 + LEAD_NAMES_BYTES + ADC_BYTES)
#define IDENTITY_BYTES (1 + SERIAL_DIGITS + 1 + FIRMWARE_BYTES)
#define STATUS_BYTES 24
#define WINDOW_START_BYTES (19 + 4 * QRST_CARRY_WORDS + 4 * QRST_CHANGE_WORDS)
#define SAMPLES_BYTES(samples) (12 + SAMPLE_BYTES * (samples))
#define RESULT_BYTES (45 + 4 * QRST_DIGESTS + 2 * QRST_MAX_BEATS)
#define CHANGE_BYTES 21

typedef struct {
    const char *board;
    uint16_t receive_bytes;
    uint8_t reset_cause, self_test;
    bool has_front_end, just_booted;
    /* Beyond those that every device has. */
    uint32_t more_features;
    /* With FEATURE_IDENTITY. The first is "" for a board that has no number. */
    const char *serial, *firmware;
} hello_t;

/* Where the stream stands. Every counter wraps. */
typedef struct {
    uint16_t id;
    uint8_t source;
    uint32_t window, next_sample;
} stream_t;

typedef struct {
    uint32_t overrun_samples, received_frames, last_sequence;
} counters_t;

/* What the host has set. */
typedef struct {
    qrst_settings_t settings;
    bool quiet;
} options_t;

/* An event, and the window and the sample after it at which it was marked. */
typedef struct {
    stream_t marked;
    qrst_change_event_t event;
} change_t;

typedef struct {
    uint16_t stream;
    uint32_t first_sample;
    int count;
    const uint8_t *samples;
} inject_t;

void send_hello(frame_writer_t *writer, const hello_t *hello);
void send_status(frame_writer_t *writer, const stream_t *stream, const counters_t *counters,
                 const options_t *options);
void send_window_start(frame_writer_t *writer, const stream_t *stream, uint8_t origin,
                       uint32_t previous_crc, const int32_t carry[QRST_CARRY_WORDS],
                       const int32_t change_state[QRST_CHANGE_WORDS]);
void send_samples(frame_writer_t *writer, const stream_t *stream, const uint8_t *samples,
                  int count);
void send_result(frame_writer_t *writer, const stream_t *stream, uint32_t input_crc,
                 const qrst_result_t *result, uint32_t change_crc);
void send_change(frame_writer_t *writer, const change_t *change);

/* Fields that other messages have too. */
void put_text(frame_writer_t *writer, const char *text, int most);
void put_settings(frame_writer_t *writer, const qrst_settings_t *settings);
void put_model(frame_writer_t *writer);
qrst_settings_t get_settings(const uint8_t *from);

static inline void pack_count(int32_t count, volatile uint8_t *to) {
    to[0] = (uint8_t)count;
    to[1] = (uint8_t)((uint32_t)count >> 8);
    to[2] = (uint8_t)((uint32_t)count >> 16);
}

/* One sample to its SAMPLE_BYTES. A count past 24 bits becomes the rail. */
void pack_counts(const int32_t counts[QRST_LEADS], volatile uint8_t *sample);

static inline int32_t unpack_count(const uint8_t *from) {
    return (int32_t)(int8_t)from[2] * 65536 + (int32_t)(from[0] | (uint32_t)from[1] << 8);
}

/* Each returns false for a payload that is too short, and ignores what follows its fields. */
bool parse_start(const frame_t *frame, stream_t *stream);
bool parse_inject(const frame_t *frame, inject_t *inject);
bool parse_configure(const frame_t *frame, qrst_settings_t *settings);
bool parse_quiet(const frame_t *frame, bool *quiet);

#endif
