/* Three records hold all of it. WEAR and OWNERSHIP are written when they change, and begin every
 * sector of events. PROGRESS follows each window among the samples, whose newest always stay.
 */
#include "wear.h"

#include "app.h"
#include "timebase.h"

/* These types are stored, and never sent. Both payloads may grow at their ends. */
enum { RECORD_OWNERSHIP = 1, RECORD_PROGRESS = 2 };
#define OWNERSHIP_BYTES (28 + KEY_BYTES)
#define PROGRESS_BYTES (19 + 4 * QRST_CHANGE_WORDS)
/* Of a record that any firmware has written. */
#define LONGEST_READ_BYTES 640

#define LAPSE_MS INT64_C(3600000)
/* A host's clock may be set back by this much between two boots of one wear. */
#define CLOCK_SLACK_MS INT64_C(60000)
/* A wear that is still being worn counts as fetched for six more windows. */
#define FETCH_GRACE_NUMBERS (6 * STORE_WINDOW_NUMBERS)

enum { PREAMBLE_WEAR, PREAMBLE_OWNERSHIP, PREAMBLE_RECORDS };

static struct {
    const char *firmware;
    bool has_part, has_this_model;
    part_t part;
    /* The journal's end when the part was closed. */
    uint32_t closed_end;

    uint64_t serial;
    volatile uint32_t owner;
    uint32_t key_id;
    uint8_t key[KEY_BYTES];
    /* A host has all before `fetched`. The last named wear's first record, and the number after its
     * last window with a heart, which is 0 if there is no such wear. */
    uint32_t fetched, named_first, named_end;

    int32_t baseline[QRST_CHANGE_WORDS];
    /* The uptime at the wear's latest heart, or with none at its start; negative before this boot.
     */
    bool has_heart;
    int64_t heart_ms;
    /* The unnamed wear from before this boot, while only UTC is lacking to tell if this is it. */
    struct {
        uint32_t wear;
        bool has_heart;
        /* 0 if there is no such wear. */
        uint64_t heart_utc_ms;
        /* The uptime at this boot's first heart, or 0. */
        int64_t next_heart_ms;
    } earlier;

    uint8_t last_summary[SUMMARY_BYTES];
    bool has_summary;
    store_record_t preamble[PREAMBLE_RECORDS];
    uint8_t wear_bytes[STORE_RECORD_BYTES(WEAR_BYTES)];
    uint8_t ownership_bytes[STORE_RECORD_BYTES(OWNERSHIP_BYTES)];
} wear;

static int64_t uptime_ms(void) {
    return (int64_t)timebase_uptime_ms(timebase_now_ms());
}

static void copy_key(const uint8_t *key) {
    for (int i = 0; i < KEY_BYTES; i++) {
        wear.key[i] = key ? key[i] : 0;
    }
}

static void update_preamble(void) {
    frame_sink_t sink = {&wear.wear_bytes[STORE_HEAD_BYTES], WEAR_BYTES, 0, 0};
    frame_writer_t writer = {.sink = &sink};
    if (wear.has_part) {
        send_wear(&writer, &wear.part, wear.firmware);
    }
    wear.preamble[PREAMBLE_WEAR] =
        (store_record_t){wear.wear_bytes, (uint16_t)sink.length, MESSAGE_WEAR};

    sink = (frame_sink_t){&wear.ownership_bytes[STORE_HEAD_BYTES], OWNERSHIP_BYTES, 0, 0};
    frame_put(&writer, (uint32_t)wear.serial, 4);
    frame_put(&writer, (uint32_t)(wear.serial >> 32), 4);
    frame_put(&writer, wear.owner, 4);
    frame_put(&writer, wear.fetched, 4);
    frame_put(&writer, wear.named_first, 4);
    frame_put(&writer, wear.named_end, 4);
    frame_put(&writer, wear.key_id, 4);
    frame_put_bytes(&writer, wear.key, KEY_BYTES);
    INVARIANT(sink.length == OWNERSHIP_BYTES);
    wear.preamble[PREAMBLE_OWNERSHIP] =
        (store_record_t){wear.ownership_bytes, OWNERSHIP_BYTES, RECORD_OWNERSHIP};
    store_set_owner(wear.owner);
}

static void save_ownership(void) {
    update_preamble();
    store_append(STORE_EVENTS, 0, &wear.preamble[PREAMBLE_OWNERSHIP]);
}

static void read_ownership(const uint8_t *from) {
    if (BOARD_SERIAL_IN_STORE) {
        wear.serial = (uint64_t)frame_get_word(&from[4]) << 32 | frame_get_word(from);
    }
    wear.owner = frame_get_word(&from[8]);
    wear.fetched = frame_get_word(&from[12]);
    wear.named_first = frame_get_word(&from[16]);
    wear.named_end = frame_get_word(&from[20]);
    wear.key_id = frame_get_word(&from[24]);
    copy_key(&from[28]);
}

static void save_part(void) {
    update_preamble();
    journal_set_storing(true);
    send_wear(journal_begin(MESSAGE_WEAR), &wear.part, wear.firmware);
    journal_end();
}

static void save_progress(void) {
    uint8_t bytes[STORE_RECORD_BYTES(PROGRESS_BYTES)];
    frame_sink_t sink = {&bytes[STORE_HEAD_BYTES], PROGRESS_BYTES, 0, 0};
    frame_writer_t writer = {.sink = &sink};
    const uint64_t boot_utc_ms = timebase_boot_utc_ms();
    frame_put(&writer, wear.part.number, 4);
    frame_put(&writer, wear.part.windows, 4);
    frame_put(&writer, wear.named_end, 4);
    put_time(&writer, boot_utc_ms ? boot_utc_ms + (uint64_t)wear.heart_ms : 0);
    frame_put(&writer, wear.has_heart, 1);
    for (int i = 0; i < QRST_CHANGE_WORDS; i++) {
        frame_put(&writer, (uint32_t)wear.baseline[i], 4);
    }
    INVARIANT(sink.length == PROGRESS_BYTES);
    store_append(STORE_SAMPLES, 0, &(store_record_t){bytes, PROGRESS_BYTES, RECORD_PROGRESS});
}

static void read_progress(const uint8_t *from) {
    wear.part.windows = LARGER(wear.part.windows, frame_get_word(&from[4]));
    wear.named_end = LARGER(wear.named_end, frame_get_word(&from[8]));
    if (wear_is_open() && !wear_is_named() && wear.has_this_model) {
        wear.earlier.wear = wear.part.wear;
        wear.earlier.heart_utc_ms = get_time(&from[12]);
        wear.earlier.has_heart = from[18];
    }
    for (int i = 0; i < QRST_CHANGE_WORDS; i++) {
        wear.baseline[i] = (int32_t)frame_get_word(&from[19 + 4 * i]);
    }
}

static void forget_baseline(void) {
    qrst_change_t detector;
    qrst_change_init(&detector);
    qrst_change_get_words(&detector, wear.baseline);
}

/* Only in RAM. It has the plan that the last part had. */
static void begin_part(uint8_t cause) {
    part_t *part = &wear.part;
    part->number = store_info()->end;
    if (cause != CAUSE_NEW_MODEL) {
        part->wear = part->number;
        part->began_ms = timebase_boot_utc_ms() + (uint64_t)uptime_ms();
    }
    part->cause = cause;
    part->is_closed = false;
    part->windows = 0;
    wear.has_part = true;
    wear.has_heart = wear.has_summary = false;
    wear.heart_ms = uptime_ms();
    forget_baseline();
}

static void begin_unnamed_part(uint8_t cause) {
    begin_part(cause);
    wear.part.plan = (wear_plan_t){.settings = DEFAULT_SETTINGS, .every_s = APP_EVERY_S};
}

/* If the break before this boot is now known to have been short, take up the wear from before it.
 */
static bool rejoin_earlier(void) {
    const uint64_t boot_utc_ms = timebase_boot_utc_ms();
    if (!boot_utc_ms || !wear.earlier.heart_utc_ms) {
        return false;
    }
    const int64_t heart_ms = (int64_t)wear.earlier.heart_utc_ms - (int64_t)boot_utc_ms;
    const int64_t next_ms = wear.earlier.next_heart_ms ? wear.earlier.next_heart_ms : uptime_ms();
    wear.earlier.heart_utc_ms = 0;
    if (heart_ms > CLOCK_SLACK_MS || next_ms - heart_ms >= LAPSE_MS) {
        return false;
    }
    wear.part.wear = wear.earlier.wear;
    if (!wear.has_heart) {
        wear.has_heart = wear.earlier.has_heart;
        wear.heart_ms = heart_ms;
    }
    return true;
}

uint64_t wear_mount(uint64_t board_serial, const char *firmware) {
    uint8_t bytes[LONGEST_READ_BYTES];
    wear.firmware = firmware;
    wear.serial = board_serial;
    /* A store of the first release has its owner only in its headers. */
    wear.owner = store_info()->owner;
    forget_baseline();
    if (store_read_latest(STORE_EVENTS, RECORD_OWNERSHIP, bytes, sizeof bytes) >= OWNERSHIP_BYTES) {
        read_ownership(bytes);
    }
    const int length = store_read_latest(STORE_EVENTS, MESSAGE_WEAR, bytes, sizeof bytes);
    wear.has_part = parse_wear(bytes, length, &wear.part, &wear.has_this_model);
    if (wear.has_part &&
        store_read_latest(STORE_SAMPLES, RECORD_PROGRESS, bytes, sizeof bytes) >= PROGRESS_BYTES &&
        frame_get_word(bytes) == wear.part.number) {
        read_progress(bytes);
    }
    if (wear_is_named() && !wear.has_this_model) {
        begin_part(CAUSE_NEW_MODEL);
    } else if (!wear_is_named() && !rejoin_earlier()) {
        begin_unnamed_part(CAUSE_BOOT);
    }
    update_preamble();
    store_set_preamble(wear.preamble, PREAMBLE_RECORDS);
    return wear.serial;
}

void wear_record_boot(void) {
    save_part();
    save_ownership();
    save_progress();
}

void wear_close(void) {
    if (wear_is_open()) {
        wear.part.is_closed = true;
        wear.earlier.heart_utc_ms = 0;
        save_part();
        save_ownership();
        wear.closed_end = journal_end_number();
    }
}

void wear_begin_unnamed(uint8_t cause) {
    wear_close();
    begin_unnamed_part(cause);
    save_part();
    save_progress();
}

void wear_begin_named(const wear_command_t *command) {
    wear_close();
    begin_part(CAUSE_HOST);
    wear.part.plan = command->plan;
    wear.named_first = wear.part.number;
    wear.named_end = wear.part.number + 1;
    wear.key_id = command->request;
    copy_key(command->key);
    /* So that no power cut leaves the wear without its key, or the key without its wear. */
    update_preamble();
    store_write_preamble();
    save_part();
}

bool wear_has_part(void) {
    return wear.has_part;
}

bool wear_is_open(void) {
    return wear.has_part && !wear.part.is_closed;
}

bool wear_is_named(void) {
    return wear_is_open() && wear.part.plan.subject_bytes;
}

const wear_plan_t *wear_plan(void) {
    return &wear.part.plan;
}

void wear_restore_baseline(qrst_change_t *detector) {
    qrst_change_resume(detector, wear.baseline);
}

void wear_note_window(const stream_t *stream, uint64_t time_ms, const qrst_result_t *result,
                      const qrst_change_t *detector, bool has_heart) {
    frame_sink_t sink = {wear.last_summary, SUMMARY_BYTES, 0, 0};
    INVARIANT(wear_is_open());
    send_summary(&(frame_writer_t){.sink = &sink}, stream, time_ms, result);
    wear.has_summary = true;
    wear.part.windows++;
    qrst_change_get_words(detector, wear.baseline);
    if (has_heart) {
        wear.has_heart = true;
        wear.heart_ms = uptime_ms();
        wear.earlier.next_heart_ms =
            wear.earlier.next_heart_ms ? wear.earlier.next_heart_ms : wear.heart_ms;
        wear.named_end = wear_is_named() ? store_info()->end : wear.named_end;
    }
    update_preamble();
    save_progress();
}

void wear_note_time(void) {
    if (wear_is_open()) {
        if (rejoin_earlier()) {
            save_part();
        }
        save_progress();
    }
}

bool wear_has_lapsed(void) {
    return wear_is_open() && !wear_is_named() && wear.has_heart &&
           uptime_ms() - wear.heart_ms >= LAPSE_MS;
}

bool wear_is_unfetched(void) {
    return wear.named_end && (wear.fetched <= wear.named_first ||
                              wear.named_end > wear.fetched + FETCH_GRACE_NUMBERS);
}

void wear_note_fetched(uint32_t end) {
    if (end > wear.fetched && end <= journal_end_number()) {
        wear.fetched = end;
        save_ownership();
    }
}

bool wear_ends_before(uint32_t number) {
    return !wear.has_part || (wear.part.is_closed && number >= wear.closed_end);
}

void wear_erase(bool forget, uint32_t bond) {
    if (forget) {
        wear.owner = bond;
        wear.key_id = 0;
        copy_key(NULL);
    }
    wear.has_part = wear.has_summary = false;
    wear.named_first = wear.named_end = 0;
    wear.earlier.heart_utc_ms = 0;
    update_preamble();
    journal_erase();
}

bool app_bond_is_owner(uint32_t bond) {
    return !BOARD_HAS_FLASH || !wear.owner || wear.owner == bond;
}

static void set_owner(uint32_t bond) {
    if (bond && bond != wear.owner) {
        wear.owner = bond;
        save_ownership();
    }
}

bool wear_admits(uint32_t bond) {
    if (bond && !app_bond_is_owner(bond)) {
        return false;
    }
    set_owner(bond);
    return true;
}

bool wear_unlock(const uint8_t key[KEY_BYTES], uint32_t bond) {
    /* Every byte is compared, so that the time tells nothing. */
    uint8_t difference = !wear.key_id;
    for (int i = 0; i < KEY_BYTES; i++) {
        difference |= key[i] ^ wear.key[i];
    }
    if (!difference) {
        set_owner(bond);
    }
    return !difference;
}

void wear_set_key(const uint8_t key[KEY_BYTES], uint32_t id) {
    wear.key_id = id;
    copy_key(key);
    save_ownership();
}

uint32_t wear_key_id(void) {
    return wear.key_id;
}

void wear_describe(wear_status_t *status) {
    const store_usage_t usage = store_usage();
    status->is_unfetched = wear_is_unfetched();
    status->sectors = usage.all;
    status->free_sectors = usage.free;
    status->event_sectors = usage.events;
    status->kept_sectors = usage.kept;
    status->bad_sectors = usage.bad;
    status->last = wear.last_summary;
    status->last_bytes = wear.has_summary ? SUMMARY_BYTES : 0;
    status->wear = &wear.wear_bytes[STORE_HEAD_BYTES];
    status->wear_bytes = wear.preamble[PREAMBLE_WEAR].length;
}
