/* The messages of compression, time and the store. See docs/protocol.md, and store_messages.py. */
#ifndef QRSTKIT_STORE_MESSAGES_H
#define QRSTKIT_STORE_MESSAGES_H

#include "messages.h"
#include "rice.h"

enum {
    MESSAGE_PACKED_SAMPLES = 0x07,
    MESSAGE_SUMMARY = 0x08,
    MESSAGE_CLOCK = 0x09,
    MESSAGE_EVENT = 0x0A,
    MESSAGE_RECORDS = 0x0B,
    MESSAGE_HEALTH = 0x0C,
    MESSAGE_FOLLOW = 0x87,
    MESSAGE_SET_TIME = 0x88
};

enum { FEATURE_COMPRESSION = 16, FEATURE_STORE = 32, FEATURE_TIME = 64, FEATURE_FAULTS = 256 };
enum { MODE_PLAIN, MODE_COMPACT, MODE_EVENTS };
enum { CLOCK_NOT_SAMPLING, CLOCK_RUNNING, CLOCK_STARTED, CLOCK_RESUMED, CLOCK_WOKEN };
enum {
    EVENT_BUTTON = 1,
    EVENT_BATTERY_EMPTY = 2,
    EVENT_FRONT_END_STALLED = 3,
    EVENT_RESET = 4,
    EVENT_FLASH_FAULT = 5,
    EVENT_ELECTRODES = 6,
    EVENT_FRONT_END_SILENT = 7
};
enum {
    HEALTH_FETCHING = 1,
    HEALTH_STORE_FULL = 2,
    HEALTH_STORE_FAILED = 4,
    HEALTH_BATTERY_EMPTY = 8,
    HEALTH_FRONT_END_STALLED = 16,
    HEALTH_IN_WINDOW = 32,
    HEALTH_BAD_SECTORS = 64,
    HEALTH_STORE_WORN_OUT = 128
};

/* The longest that each payload gets. */
#define PACKED_SAMPLES_BYTES(bytes) (12 + (bytes))
#define SUMMARY_BYTES 25
#define CLOCK_BYTES 30
#define EVENT_BYTES 12
#define RECORDS_BYTES(bytes) (9 + (bytes))
#define HEALTH_BYTES 43

typedef struct {
    /* 0 for a board that does not measure it. */
    uint16_t millivolts;
    uint8_t percent;
} battery_t;

/* What ties the device's clock to UTC, and one boot apart from the others. */
typedef struct {
    uint32_t id;
    uint64_t utc_ms;
} boot_t;

typedef struct {
    /* Of the latest FOLLOW. */
    uint8_t mode, tag;
    uint8_t flags;
    battery_t battery;
    boot_t boot;
    /* The numbers of the oldest record, of the present window's first, and of the next. */
    uint32_t oldest, window, end;
    /* With HEALTH_IN_WINDOW: the present window's first sample, and the uptime then. */
    uint32_t window_sample;
    uint64_t window_ms;
    /* A bit for each lead. */
    uint8_t leads_off;
    uint32_t crash_address;
} health_t;

typedef struct {
    uint8_t kind, code;
    uint32_t detail;
} event_t;

typedef struct {
    uint8_t mode, tag;
    uint32_t first, end;
} follow_t;

void put_time(frame_writer_t *writer, uint64_t ms);
uint64_t get_time(const uint8_t *from);

/* `stream` stands at the block's first sample. */
void send_packed_samples(frame_writer_t *writer, const stream_t *stream,
                         const rice_encoder_t *block);
/* `stream` stands at the window's end, and `time_ms` is UTC then, or else the uptime. */
void send_summary(frame_writer_t *writer, const stream_t *stream, uint64_t time_ms,
                  const qrst_result_t *result);
void send_clock(frame_writer_t *writer, const stream_t *stream, uint8_t reason, uint64_t uptime_ms,
                const boot_t *boot, const battery_t *battery);
void send_event(frame_writer_t *writer, const event_t *event, uint64_t time_ms);
/* Write the fields before the records. The caller adds those, and ends the frame. */
void begin_records(frame_writer_t *writer, bool is_live, uint32_t first, uint32_t end);
void send_health(frame_writer_t *writer, const health_t *health);

bool parse_follow(const frame_t *frame, follow_t *follow);
bool parse_set_time(const frame_t *frame, uint64_t *utc_ms);

#endif
