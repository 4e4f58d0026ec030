/* What survives a power cut rests on three rules. A sector counts only with a valid header, which
 * is written after its erase has ended. A header is marked dead before its sector is erased. And
 * nothing is appended behind a record that is not whole.
 */
#include "frames.h"
#include "store_sector.h"

#define MOST_SECTORS (BOARD_HAS_FLASH ? (int)(BOARD_STORE_BYTES / SECTOR_BYTES) : 1)
#define FEWEST_SECTORS 10
#define NONE NO_SECTOR
/* Erased ahead: one for each kind, and one for a preamble or in place of one that fails. */
#define SPARE_SECTORS 3

/* The samples of the last 40 s outlast the kept ones, since a press of the button may want them. */
#define RECENT_NUMBERS (5 * STORE_WINDOW_NUMBERS)
/* Shares of the flash. Events may take the first from any samples, and up to the second from those
 * that are neither kept nor recent. In 8 MiB, 14 days of summaries take 16. */
#define SURE_EVENT_32NDS 17
#define MOST_EVENT_32NDS 24
/* A sector that is this many erases behind has its records moved, so that it shares the wear. */
#define WEAR_SPREAD 12
/* Data sheets allow 400 ms. */
#define LONGEST_ERASE_MS 2000
/* After this many bad sectors in a row, no events or kept samples are given up for another try. */
#define MOST_FAULTS_IN_A_ROW 8
/* Of an erased sector, its end is read back. */
#define GLANCE_BYTES 256
/* How far back store_read_latest looks. */
#define LATEST_SECTORS 16

/* After the kinds. DIRTY holds anything, STALE what store_erase left, and BAD is not used again
 * until the next boot. */
enum { ERASED = STORE_KINDS, DIRTY, STALE, BAD, STATES };

typedef struct {
    uint32_t first;
    /* It wraps, and two differ by far less than its range. */
    uint16_t erases;
    uint8_t state;
    bool kept;
} sector_t;

/* Of a sector, in `faults`: a store_fault_t, and this once it has been named. */
#define REPORTED 0x80

static struct {
    sector_t sectors[MOST_SECTORS];
    uint8_t faults[MOST_SECTORS];
    int count, in_state[STATES], kept_count, fault_count, unreported_faults, faults_in_a_row;
    store_info_t info;
    uint32_t generation, keep_end;
    const store_record_t *preamble;
    int preamble_records;
    sector_place_t heads[STORE_KINDS], readers[STORE_KINDS];
    uint32_t read_up_to;
    uint16_t read_types;
    int erasing, last_erased;
    uint32_t erase_began_ms;
    int erases_until_levelling;
} store;

static sector_t *const sectors = store.sectors;

static bool is_writable(void) {
    store.info.failed = store.info.failed || sector_chip_has_failed();
    return store.info.present && !store.info.failed && !store.info.worn_out;
}

static void set_kept(int sector, bool kept) {
    INVARIANT(!kept || sectors[sector].state == STORE_SAMPLES);
    store.kept_count += kept - sectors[sector].kept;
    sectors[sector].kept = kept;
}

static void set_state(int sector, int state) {
    store.in_state[sectors[sector].state]--;
    store.in_state[state]++;
    sectors[sector].state = (uint8_t)state;
    set_kept(sector, false);
    for (int kind = 0; kind < STORE_KINDS; kind++) {
        store.heads[kind].sector =
            store.heads[kind].sector == sector ? NONE : store.heads[kind].sector;
    }
}

/* Records that the sector holds stay until their turn to be dropped. */
static void note_fault(int sector, store_fault_t fault) {
    if (is_writable() && !store.faults[sector]) {
        store.faults[sector] = (uint8_t)fault;
        store.fault_count++;
        store.unreported_faults++;
        store.faults_in_a_row++;
    }
}

static void give_up(int sector, store_fault_t fault) {
    note_fault(sector, fault);
    /* For a header that has been written after all. */
    sector_mark_dead(sector);
    set_state(sector, BAD);
}

static int wear_above(int sector, int other) {
    return (int16_t)(sectors[sector].erases - sectors[other].erases);
}

static bool is_head(int sector) {
    return sector == store.heads[STORE_SAMPLES].sector ||
           sector == store.heads[STORE_EVENTS].sector;
}

enum { LEAST_WORN = -1, MOST_WORN = 1 };

/* The search begins at the sector that was erased last, and ends when it has seen all that are in
 * this state, since in a full store those lie close together. */
static int find_by_wear(int state, int which) {
    int found = NONE, left = store.in_state[state];
    for (int i = store.last_erased; left; i = (i ? i : store.count) - 1) {
        if (sectors[i].state == state) {
            found = found == NONE || which * wear_above(i, found) >= 0 ? i : found;
            left--;
        }
    }
    return found;
}

/* The sector of this kind that begins last at or before `number`. */
static int sector_at(int kind, uint32_t number) {
    int found = NONE;
    for (int i = 0; i < store.count; i++) {
        if (sectors[i].state == kind && sectors[i].first <= number &&
            (found == NONE || sectors[i].first > sectors[found].first)) {
            found = i;
        }
    }
    return found;
}

/* The sector of this kind that begins first at or after `number`. */
static int sector_from(int kind, uint32_t number) {
    int found = NONE;
    for (int i = 0; i < store.count; i++) {
        if (sectors[i].state == kind && sectors[i].first >= number &&
            (found == NONE || sectors[i].first < sectors[found].first)) {
            found = i;
        }
    }
    return found;
}

static sector_place_t start_of(int sector) {
    const uint32_t first = sector == NONE ? 0 : sectors[sector].first;
    return (sector_place_t){sector, first, SECTOR_HEADER_BYTES, first};
}

static void find_oldest(void) {
    store.info.oldest = store.info.end;
    for (int i = 0; i < store.count; i++) {
        if (sectors[i].state < STORE_KINDS && sectors[i].first < store.info.oldest) {
            store.info.oldest = sectors[i].first;
        }
    }
}

/* `source` is the sector that this one is a copy of, or NONE. */
static bool write_header(int sector, int kind, uint32_t first, bool kept, int source) {
    const sector_header_t header = {.kind = (uint8_t)kind,
                                    .erases = sectors[sector].erases,
                                    .first = first,
                                    .generation = store.generation,
                                    .owner = store.info.owner,
                                    .source = (uint16_t)source,
                                    .full = store.info.full,
                                    .kept = kept};
    if (!sector_write_header(sector, &header)) {
        return false;
    }
    set_state(sector, kind);
    set_kept(sector, kept);
    sectors[sector].first = first;
    return true;
}

/* The header goes last, so that no sector of events is ever without its preamble. */
static bool open_sector(int kind, uint32_t first) {
    for (; is_writable() && store.in_state[ERASED]; first = store.info.end + 1) {
        /* Events stay for long, which gives a worn sector a rest. */
        const int sector = find_by_wear(ERASED, kind == STORE_EVENTS ? MOST_WORN : LEAST_WORN);
        sector_place_t place = {sector, first, SECTOR_HEADER_BYTES, first};
        bool is_written = true;
        store.info.end = first;
        for (int i = 0; kind == STORE_EVENTS && i < store.preamble_records; i++) {
            if (is_written && store.preamble[i].length) {
                is_written = sector_write_record(&place, store.info.end++, &store.preamble[i]);
            }
        }
        if (is_written && write_header(sector, kind, first,
                                       kind == STORE_SAMPLES && first < store.keep_end, NONE)) {
            store.heads[kind] = place;
            return true;
        }
        give_up(sector, STORE_WRITE_FAULT);
    }
    return false;
}

static void raise_end(uint32_t number) {
    store.info.end = number < store.info.end ? store.info.end : number + 1;
}

static void find_head(int kind) {
    sector_place_t *head = &store.heads[kind];
    sector_record_t record;
    *head = start_of(sector_at(kind, UINT32_MAX));
    if (head->sector == NONE) {
        return;
    }
    /* Even with no record in it, no later sector may begin with the same number. */
    raise_end(head->first);
    for (; sector_find_record(head, kind == STORE_EVENTS, &record);
         sector_pass_record(head, &record)) {
        raise_end(record.number);
    }
    if (!sector_is_blank_from(head->sector, head->offset)) {
        head->offset = SECTOR_BYTES;
    }
}

/* A count of erases is lost with its header. If few are, they were the sectors erased ahead, and
 * the mean is the best guess. If many are, they have yet to be used. */
static void guess_lost_wear(void) {
    int least = NONE;
    int32_t sum = 0;
    for (int i = 0; i < store.count; i++) {
        if (sectors[i].state != BAD && (least == NONE || wear_above(i, least) < 0)) {
            least = i;
        }
    }
    for (int i = 0; i < store.count; i++) {
        sum += sectors[i].state == BAD ? 0 : wear_above(i, least);
    }
    const int lost = store.in_state[BAD];
    const int32_t above =
        least == NONE || lost > 2 * SPARE_SECTORS ? 0 : sum / (store.count - lost);
    for (int i = 0; i < store.count; i++) {
        if (sectors[i].state == BAD) {
            sectors[i].erases = (uint16_t)(least == NONE ? 0 : sectors[least].erases + above);
            set_state(i, DIRTY);
        }
    }
}

static void read_headers(void) {
    sector_header_t header;
    uint32_t newest = 0;
    for (int i = 0; i < store.count; i++) {
        /* For now BAD stands for any sector without a header. */
        sectors[i] = (sector_t){.state = BAD};
        if (sector_read_header(i, &header)) {
            store.generation =
                header.generation > store.generation ? header.generation : store.generation;
            sectors[i].first = header.first;
            sectors[i].erases = header.erases;
            sectors[i].state = header.dead ? DIRTY : header.kind;
            set_kept(i, header.kept && sectors[i].state == STORE_SAMPLES);
        }
        store.in_state[sectors[i].state]++;
    }
    for (int i = 0; i < store.count; i++) {
        if (sectors[i].state == BAD || !sector_read_header(i, &header)) {
            continue;
        }
        if (header.generation != store.generation) {
            set_state(i, STALE);
            continue;
        }
        if (header.first >= newest) {
            newest = header.first;
            store.info.owner = header.owner;
        }
        store.info.full = store.info.full || header.full;
        /* The power failed between making a copy and marking its source dead. */
        if (sectors[i].state < STORE_KINDS && header.source < store.count &&
            sectors[header.source].state == sectors[i].state &&
            sectors[header.source].first == sectors[i].first) {
            set_state(header.source, DIRTY);
        }
    }
}

void store_mount(void) {
    const uint32_t found = sector_open_chip();
    for (uint8_t *byte = (uint8_t *)&store; byte < (uint8_t *)(&store + 1); byte++) {
        *byte = 0;
    }
    store.count = found < (uint32_t)MOST_SECTORS ? (int)found : MOST_SECTORS;
    store.count = store.count < FEWEST_SECTORS ? 0 : store.count;
    store.info.present = store.count > 0;
    store.erasing = NONE;
    read_headers();
    guess_lost_wear();
    for (int kind = 0; kind < STORE_KINDS; kind++) {
        find_head(kind);
        store.readers[kind].sector = NONE;
    }
    find_oldest();
}

const store_info_t *store_info(void) {
    return &store.info;
}

store_usage_t store_usage(void) {
    const int *in_state = store.in_state;
    return (store_usage_t){.all = (uint16_t)store.count,
                           .free = (uint16_t)(in_state[ERASED] + in_state[DIRTY] + in_state[STALE]),
                           .stale = (uint16_t)in_state[STALE],
                           .events = (uint16_t)in_state[STORE_EVENTS],
                           .kept = (uint16_t)store.kept_count,
                           .bad = (uint16_t)store.fault_count};
}

void store_set_preamble(const store_record_t *records, int count) {
    store.preamble = records;
    store.preamble_records = count;
}

void store_set_owner(uint32_t owner) {
    store.info.owner = owner;
}

/* A sector's state, with one more for kept samples. */
enum { PLAIN = STORE_SAMPLES, KEPT = STATES };

/* The oldest events go only after the samples that they describe. */
static int oldest_events(int events) {
    const int next = sector_from(STORE_EVENTS, sectors[events].first + 1);
    const int samples = sector_from(STORE_SAMPLES, 0);
    INVARIANT(next != NONE);
    return samples != NONE && sectors[samples].first < sectors[next].first ? samples : events;
}

/* First go the oldest samples that are not kept. Events and kept samples go only to make room for
 * the most recent, whichever of the two has more than its share. NONE if bad sectors leave no
 * choice. */
static int sector_to_drop(void) {
    int oldest[STATES + 1] = {NONE, NONE};
    /* No sector begins before 0, so those in the other states are never taken. */
    uint32_t firsts[STATES + 1] = {UINT32_MAX, UINT32_MAX, [KEPT] = UINT32_MAX};
    oldest[KEPT] = NONE;
    for (const sector_t *sector = sectors, *end = &sectors[store.count]; sector < end; sector++) {
        const int class = sector->state + KEPT * sector->kept;
        if (sector->first < firsts[class] && !is_head((int)(sector - sectors))) {
            oldest[class] = (int)(sector - sectors);
            firsts[class] = sector->first;
        }
    }
    const int events = store.in_state[STORE_EVENTS];
    const int plain = oldest[PLAIN], kept = oldest[KEPT];
    const bool plain_is_old = plain != NONE && store.info.end - firsts[PLAIN] >= RECENT_NUMBERS;
    if (store.faults_in_a_row >= MOST_FAULTS_IN_A_ROW) {
        return plain;
    }
    if (events > store.count * (plain_is_old ? MOST_EVENT_32NDS : SURE_EVENT_32NDS) / 32) {
        return oldest_events(oldest[STORE_EVENTS]);
    }
    if (plain == NONE || kept == NONE) {
        return plain == NONE ? kept : plain;
    }
    return !plain_is_old && store.kept_count > store.count / 8 && firsts[KEPT] < firsts[PLAIN]
               ? kept
               : plain;
}

static void begin_erase(int sector, uint32_t now_ms) {
    sector_header_t header;
    const bool was_oldest =
        sectors[sector].state < STORE_KINDS && sectors[sector].first <= store.info.oldest;
    /* Or a cut could leave a valid header before records that are half erased. */
    if (sector_read_header(sector, &header)) {
        sector_mark_dead(sector);
    }
    set_state(sector, DIRTY);
    if (was_oldest) {
        find_oldest();
    }
    sector_begin_erase(sector);
    store.erasing = sector;
    store.erase_began_ms = now_ms;
}

static bool erase_has_ended(uint32_t now_ms) {
    const int sector = store.erasing;
    if (sector == NONE || !is_writable()) {
        return true;
    }
    if (sector_is_erasing()) {
        store.info.failed = now_ms - store.erase_began_ms > LONGEST_ERASE_MS;
        return store.info.failed;
    }
    store.erasing = NONE;
    store.last_erased = sector;
    sectors[sector].erases++;
    /* Reading it all back would cost a patch hours of its battery. Until a first fault, the check
     * of each write will do. */
    const uint32_t checked_from = store.fault_count ? 0 : SECTOR_BYTES - GLANCE_BYTES;
    if (store.faults[sector] || !sector_is_blank_from(sector, checked_from)) {
        give_up(sector, STORE_ERASE_FAULT);
    } else if (sector_try_write(sector)) {
        set_state(sector, ERASED);
        store.faults_in_a_row = 0;
        store.erases_until_levelling--;
    } else {
        give_up(sector, STORE_WRITE_FAULT);
    }
    return true;
}

/* Move records that stay for long out of the least worn sector, and into a worn one. */
static void level_wear(void) {
    const int target = find_by_wear(ERASED, MOST_WORN);
    int source = NONE;
    for (int i = 0; i < store.count; i++) {
        const bool stays = sectors[i].state == STORE_EVENTS || sectors[i].kept;
        if (stays && (source == NONE || wear_above(i, source) < 0) && !is_head(i)) {
            source = i;
        }
    }
    store.erases_until_levelling = 1;
    if (source == NONE || wear_above(target, source) <= WEAR_SPREAD) {
        /* In a large flash the search is long, and the wear grows slowly. */
        store.erases_until_levelling += store.count / 128;
        return;
    }
    const sector_t *moved = &sectors[source];
    if (sector_copy_records(source, target) &&
        write_header(target, moved->state, moved->first, moved->kept, source)) {
        sector_mark_dead(source);
        set_state(source, DIRTY);
    } else {
        give_up(target, STORE_WRITE_FAULT);
    }
}

static void erase_ahead(uint32_t now_ms) {
    int sector = find_by_wear(store.in_state[STALE] ? STALE : DIRTY, LEAST_WORN);
    if (sector == NONE) {
        sector = sector_to_drop();
        store.info.full = true;
    }
    if (sector == NONE) {
        store.info.worn_out = true;
    } else {
        begin_erase(sector, now_ms);
    }
}

bool store_ready(uint32_t now_ms) {
    bool has_levelled = false;
    while (erase_has_ended(now_ms)) {
        if (!is_writable()) {
            return true;
        }
        if (store.in_state[ERASED] < SPARE_SECTORS) {
            erase_ahead(now_ms);
        } else if (store.erases_until_levelling <= 0 && !has_levelled) {
            has_levelled = true;
            level_wear();
        } else {
            return true;
        }
    }
    return false;
}

void store_append(store_kind_t kind, uint32_t least_number, const store_record_t *record) {
    sector_place_t *head = &store.heads[kind];
    uint32_t number = least_number > store.info.end ? least_number : store.info.end;
    INVARIANT(store.erasing == NONE || !is_writable());
    while (is_writable()) {
        if (head->sector == NONE ||
            head->offset + STORE_RECORD_BYTES(record->length) > SECTOR_BYTES ||
            number - head->first > UINT16_MAX) {
            if (!open_sector(kind, number)) {
                break;
            }
            number = store.info.end;
        }
        const bool is_first = head->offset == SECTOR_HEADER_BYTES;
        if (sector_write_record(head, number, record)) {
            break;
        }
        /* It is written again with the same number, so that it is read once even if both copies
         * can be. Only two sectors must not begin with one number. */
        note_fault(head->sector, STORE_WRITE_FAULT);
        head->offset = SECTOR_BYTES;
        if (is_first) {
            give_up(head->sector, STORE_WRITE_FAULT);
            number++;
        }
    }
    raise_end(number);
}

int store_room(store_kind_t kind) {
    return (int)SECTOR_BYTES - (int)(store.heads[kind].offset + STORE_RECORD_BYTES(0));
}

void store_write_preamble(void) {
    open_sector(STORE_EVENTS, store.info.end);
    raise_end(store.heads[STORE_EVENTS].first);
}

void store_keep(uint32_t first, uint32_t end) {
    const int holder = sector_at(STORE_SAMPLES, first);
    store.keep_end = end > store.keep_end ? end : store.keep_end;
    for (int i = 0; i < store.count; i++) {
        if (sectors[i].state == STORE_SAMPLES && !sectors[i].kept &&
            (i == holder || (sectors[i].first >= first && sectors[i].first < end))) {
            sector_mark_kept(i);
            set_kept(i, true);
        }
    }
}

void store_erase(void) {
    for (int i = 0; i < store.count; i++) {
        if (sectors[i].state < STORE_KINDS) {
            set_state(i, STALE);
        }
    }
    store.generation++;
    store.info.full = false;
    store.info.oldest = store.info.end;
    store.keep_end = 0;
    store_write_preamble();
}

/* Move a kind's reader to its first record from `number` on that is of one of `types`. */
static bool seek(int kind, uint32_t number, uint16_t types, sector_record_t *record) {
    sector_place_t *place = &store.readers[kind];
    if (place->sector == NONE || sectors[place->sector].state != kind ||
        sectors[place->sector].first != place->first) {
        const int holder = sector_at(kind, number);
        *place = start_of(holder == NONE ? sector_from(kind, number) : holder);
    }
    while (place->sector != NONE) {
        for (; sector_find_record(place, kind == STORE_EVENTS, record);
             sector_pass_record(place, record)) {
            if (record->number >= number && types >> record->type & 1) {
                return true;
            }
        }
        if (place->sector == store.heads[kind].sector) {
            break;
        }
        *place = start_of(sector_from(kind, place->first + 1));
        /* With few types wanted, this can pass through megabytes. */
        board_watchdog_feed();
    }
    return false;
}

int store_read(uint32_t *first, uint32_t end, uint16_t types, bool with_samples, uint8_t *out,
               int room) {
    sector_record_t next[STORE_KINDS];
    bool found[STORE_KINDS];
    int used = 0;
    for (int kind = 0; kind < STORE_KINDS; kind++) {
        /* A read that goes on from the last needs no search. */
        if (*first != store.read_up_to || types != store.read_types) {
            store.readers[kind].sector = NONE;
        }
        found[kind] = !store.info.failed && (with_samples || kind == STORE_EVENTS) &&
                      seek(kind, *first, types, &next[kind]);
    }
    for (;;) {
        const int kind =
            found[STORE_SAMPLES] &&
                    (!found[STORE_EVENTS] || next[STORE_SAMPLES].number < next[STORE_EVENTS].number)
                ? STORE_SAMPLES
                : STORE_EVENTS;
        const sector_record_t *record = &next[kind];
        if (!found[kind] || record->number >= end) {
            *first = end;
            break;
        }
        if (used && used + STORE_TAG_BYTES + record->length > room) {
            *first = record->number;
            break;
        }
        frame_set(&out[used], STORE_TAG(record->type, record->length), STORE_TAG_BYTES);
        sector_read_payload(&store.readers[kind], record, &out[used + STORE_TAG_BYTES]);
        sector_pass_record(&store.readers[kind], record);
        used += STORE_TAG_BYTES + record->length;
        found[kind] = seek(kind, record->number + 1, types, &next[kind]);
    }
    store.read_up_to = *first;
    store.read_types = types;
    return used;
}

int store_read_latest(store_kind_t kind, uint8_t type, uint8_t *out, int room) {
    sector_record_t record;
    int sector = store.heads[kind].sector, length = 0;
    for (int left = LATEST_SECTORS; left && sector != NONE && !length; left--) {
        sector_place_t place = start_of(sector);
        for (; sector_find_record(&place, kind == STORE_EVENTS, &record);
             sector_pass_record(&place, &record)) {
            if (record.type == type && record.length <= room) {
                sector_read_payload(&place, &record, out);
                length = record.length;
            }
        }
        sector = place.first ? sector_at(kind, place.first - 1) : NONE;
    }
    return length;
}

bool store_has_fault(void) {
    return store.unreported_faults > 0;
}

store_fault_t store_take_fault(uint32_t *address) {
    for (int i = 0; i < store.count; i++) {
        if (store.faults[i] && !(store.faults[i] & REPORTED)) {
            const store_fault_t fault = (store_fault_t)store.faults[i];
            store.faults[i] |= REPORTED;
            store.unreported_faults--;
            *address = (uint32_t)i * SECTOR_BYTES;
            return fault;
        }
    }
    return STORE_NO_FAULT;
}

void store_idle(uint32_t now_ms) {
    if (!store.info.present || !store_ready(now_ms) || store.info.failed) {
        return;
    }
    if (store.in_state[STALE] && is_writable()) {
        begin_erase(find_by_wear(STALE, LEAST_WORN), now_ms);
    } else {
        sector_let_chip_sleep();
    }
}
