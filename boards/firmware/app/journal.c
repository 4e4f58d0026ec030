#include "journal.h"

#include "app.h"
#include "timebase.h"

#define BLOCK_SAMPLES 100
/* The host then asks again, and so first for any frames that were lost. */
#define FETCH_FRAMES 256
#define KEPT_WINDOWS 3
/* A frame of a fetch takes records up to about the length of a block. */
#define FETCH_BYTES 800

#define BIT(type) (1u << (type))
/* What a quiet device still sends. */
#define QUIET_TYPES                                                                                \
    (BIT(MESSAGE_CHANGE) | BIT(MESSAGE_CLOCK) | BIT(MESSAGE_EVENT) | BIT(MESSAGE_WEAR))
/* What outlasts the samples. */
#define EVENT_TYPES (QUIET_TYPES | BIT(MESSAGE_SUMMARY))
/* The types below these are wear.c's own, hold the key, and are never sent. */
#define ALL_TYPES (0x7FFF & ~(BIT(MESSAGE_WINDOW_START) - 1))

typedef char
    every_record_must_fit[!BOARD_HAS_FLASH || LARGER(PACKED_SAMPLES_BYTES(LONGEST_BLOCK_BYTES),
                                                     WINDOW_START_BYTES) <= STORE_LONGEST_PAYLOAD
                              ? 1
                              : -1];

static struct {
    const options_t *options;
    frame_writer_t link_writer, discarding_writer;
    frame_sink_t no_sink;
    listener_t listener;
    bool is_muted;
    uint8_t mode, tag;
    rice_encoder_t block;
    stream_t block_start;
    uint8_t block_bytes[LONGEST_BLOCK_BYTES];
} journal;

/* Apart from the rest, so that a board without a store has none of it. */
static struct {
    bool is_on, was_sent_plain;
    frame_sink_t record;
    frame_writer_t writer;
    /* The numbers of the boot's first record and of the window's; and those after the last record
     * of ALL_TYPES, and of QUIET_TYPES. */
    uint32_t boot_number, window_number, end, quiet_end;
    /* The host has all before `acknowledged`, and is being sent from `fetch_next` up to
     * `fetch_end`. */
    uint32_t acknowledged, fetch_next, fetch_end;
    int fetch_frames_left;
    uint8_t bytes[STORE_RECORD_BYTES(BOARD_HAS_FLASH ? STORE_LONGEST_PAYLOAD : 0)];
} stored;

#define IS_STORING (BOARD_HAS_FLASH && stored.is_on)

static bool is_heard(uint8_t type) {
    return journal.listener == LISTENER_OWNER && !journal.is_muted &&
           (!journal.options->quiet || BIT(type) & QUIET_TYPES) &&
           (type != MESSAGE_PACKED_SAMPLES || journal.mode != MODE_PLAIN) &&
           ((type != MESSAGE_CLOCK && type != MESSAGE_WEAR) || journal_is_followed());
}

/* The number up to which the host can have been sent all that it follows. */
static uint32_t followed_end(void) {
    return journal.mode == MODE_EVENTS && journal.options->quiet ? stored.quiet_end : stored.end;
}

uint32_t journal_init(ring_t *outgoing, uint32_t first_sequence, const options_t *options) {
    journal.options = options;
    journal.link_writer.ring = outgoing;
    journal.link_writer.sequence = first_sequence;
    journal.discarding_writer.sink = &journal.no_sink;
    if (BOARD_HAS_FLASH) {
        store_mount();
        stored.record =
            (frame_sink_t){&stored.bytes[STORE_HEAD_BYTES], STORE_LONGEST_PAYLOAD, 0, 0};
        stored.writer.sink = &stored.record;
        stored.boot_number = stored.window_number = stored.end = stored.quiet_end =
            store_info()->end;
    }
    return FEATURE_TIME | (APP_BLOCK_BYTES ? FEATURE_COMPRESSION : 0) |
           (HAS_STORE ? FEATURE_STORE : 0);
}

bool journal_is_ready(void) {
    return !BOARD_HAS_FLASH || store_ready(timebase_now_ms());
}

void journal_idle(void) {
    if (BOARD_HAS_FLASH) {
        store_idle(timebase_now_ms());
    }
}

void journal_set_listener(listener_t listener) {
    journal.listener = listener;
    if (BOARD_HAS_FLASH) {
        stored.fetch_frames_left = 0;
    }
}

listener_t journal_listener(void) {
    return journal.listener;
}

frame_writer_t *journal_link(void) {
    return journal.listener == LISTENER_NONE ? &journal.discarding_writer : &journal.link_writer;
}

void journal_mute(bool muted) {
    journal.is_muted = muted;
}

frame_writer_t *journal_begin(uint8_t type) {
    if (IS_STORING) {
        stored.was_sent_plain = type == JOURNAL_SENT_PLAIN;
        return &stored.writer;
    }
    return type != JOURNAL_SENT_PLAIN && is_heard(type) ? &journal.link_writer
                                                        : &journal.discarding_writer;
}

void journal_end(void) {
    if (!IS_STORING) {
        return;
    }
    const frame_sink_t *sink = &stored.record;
    const store_record_t record = {stored.bytes, (uint16_t)sink->length, sink->type};
    frame_writer_t *link = &journal.link_writer;
    const uint32_t first = followed_end();
    INVARIANT(BIT(record.type) & ALL_TYPES);
    store_append(BIT(record.type) & EVENT_TYPES ? STORE_EVENTS : STORE_SAMPLES,
                 stored.window_number, &record);
    stored.end = store_info()->end;
    stored.quiet_end = BIT(record.type) & QUIET_TYPES ? stored.end : stored.quiet_end;
    if (!is_heard(record.type) || (stored.was_sent_plain && journal.mode == MODE_PLAIN)) {
        return;
    }
    if (journal.mode == MODE_PLAIN) {
        frame_begin(link, record.type);
    } else {
        begin_records(link, true, first, stored.end);
        frame_put(link, STORE_TAG(record.type, record.length), STORE_TAG_BYTES);
    }
    frame_put_bytes(link, sink->bytes, sink->length);
    frame_end(link);
}

void journal_set_storing(bool storing) {
    if (HAS_STORE) {
        stored.is_on = storing;
    }
}

void journal_begin_window(void) {
    if (IS_STORING) {
        stored.window_number =
            (store_info()->end + STORE_WINDOW_NUMBERS - 1) & ~(STORE_WINDOW_NUMBERS - 1);
    }
}

void journal_flush(void) {
    if (APP_BLOCK_BYTES && journal.block.frames) {
        rice_end(&journal.block);
        send_packed_samples(journal_begin(MESSAGE_PACKED_SAMPLES), &journal.block_start,
                            &journal.block);
        journal_end();
        journal.block.frames = 0;
    }
}

/* Whether the block fits into the sector under way, but would not with another batch. A sector
 * costs as much to erase with its end unused. */
static bool fills_sector(const rice_encoder_t *block) {
    const int left = store_room(STORE_SAMPLES) - PACKED_SAMPLES_BYTES(block->length + 1);
    return left >= 0 && left < block->length * (BATCH_SAMPLES + 2) / block->frames;
}

void journal_add_samples(const stream_t *stream, const uint8_t *batch) {
    rice_encoder_t *block = &journal.block;
    if (journal.mode == MODE_PLAIN && is_heard(MESSAGE_SAMPLES)) {
        send_samples(&journal.link_writer, stream, batch, BATCH_SAMPLES);
    }
    if (!APP_BLOCK_BYTES || !(IS_STORING || is_heard(MESSAGE_PACKED_SAMPLES))) {
        block->frames = 0;
        return;
    }
    if (!block->frames) {
        journal.block_start = *stream;
        rice_begin(block, journal.block_bytes);
    }
    rice_add(block, batch, BATCH_SAMPLES);
    INVARIANT(block->length + RICE_SPARE_BYTES <= LONGEST_BLOCK_BYTES);
    if (block->frames >= BLOCK_SAMPLES || block->length > APP_BLOCK_BYTES ||
        (IS_STORING && fills_sector(block))) {
        journal_flush();
    }
}

void journal_keep(uint32_t windows_ago) {
    if (IS_STORING) {
        const uint32_t back = windows_ago * STORE_WINDOW_NUMBERS;
        const uint32_t reach = KEPT_WINDOWS * STORE_WINDOW_NUMBERS;
        const uint32_t middle = stored.window_number > back ? stored.window_number - back : 0;
        store_keep(middle > reach ? middle - reach : 0, middle + reach + STORE_WINDOW_NUMBERS);
    }
}

void journal_erase(void) {
    store_erase();
    stored.window_number = stored.end = stored.quiet_end = store_info()->end;
    stored.fetch_frames_left = 0;
}

uint32_t journal_end_number(void) {
    return stored.end;
}

void journal_follow(const follow_t *follow) {
    if (APP_BLOCK_BYTES && follow->mode != journal.mode) {
        /* The samples of a block go out in one form. */
        journal_flush();
        journal.mode = follow->mode;
    }
    journal.tag = follow->tag;
    if (HAS_STORE) {
        stored.acknowledged = stored.fetch_next = follow->first;
        stored.fetch_end = follow->end < stored.end ? follow->end : stored.end;
        stored.fetch_frames_left = stored.fetch_next < stored.fetch_end ? FETCH_FRAMES : 0;
    }
}

bool app_is_fetching(void) {
    return BOARD_HAS_FLASH && stored.fetch_frames_left > 0;
}

bool journal_fetch(void) {
    const uint32_t first = stored.fetch_next;
    const bool all = journal.mode != MODE_EVENTS;
    INVARIANT(journal.listener == LISTENER_OWNER);
    const int length = store_read(&stored.fetch_next, stored.fetch_end,
                                  all ? ALL_TYPES : QUIET_TYPES, all, stored.bytes, FETCH_BYTES);
    begin_records(&journal.link_writer, false, first, stored.fetch_next);
    frame_put_bytes(&journal.link_writer, stored.bytes, length);
    frame_end(&journal.link_writer);
    stored.fetch_frames_left =
        stored.fetch_next < stored.fetch_end ? stored.fetch_frames_left - 1 : 0;
    return !stored.fetch_frames_left;
}

int32_t app_host_lag(void) {
    if (!HAS_STORE || journal.mode == MODE_PLAIN) {
        return APP_NOT_FOLLOWED;
    }
    const uint32_t lag =
        followed_end() > stored.acknowledged ? followed_end() - stored.acknowledged : 0;
    return (int32_t)((lag + STORE_WINDOW_NUMBERS - 1) / STORE_WINDOW_NUMBERS);
}

bool journal_is_followed(void) {
    return journal.tag != 0;
}

uint8_t journal_mode(void) {
    return journal.mode;
}

boot_t journal_boot(void) {
    return (boot_t){BOARD_HAS_FLASH ? stored.boot_number : 0, timebase_boot_utc_ms()};
}

void journal_describe(health_t *health) {
    health->mode = journal.mode;
    health->tag = journal.tag;
    health->boot = journal_boot();
    health->oldest = health->window = health->end = 0;
    if (HAS_STORE) {
        const store_info_t *info = store_info();
        health->flags |= (app_is_fetching() ? HEALTH_FETCHING : 0) |
                         (info->full ? HEALTH_STORE_FULL : 0) |
                         (info->failed ? HEALTH_STORE_FAILED : 0) |
                         (store_usage().bad ? HEALTH_BAD_SECTORS : 0) |
                         (info->worn_out ? HEALTH_STORE_WORN_OUT : 0);
        health->oldest = info->oldest;
        health->window =
            IS_STORING && health->flags & HEALTH_IN_WINDOW ? stored.window_number : stored.end;
        health->end = followed_end();
    }
}
