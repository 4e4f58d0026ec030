/* A log of numbered records in NOR flash, which outlasts a power cut at any moment, a flipped bit
 * anywhere, and sectors that wear out.
 */
#ifndef QRSTKIT_STORE_H
#define QRSTKIT_STORE_H

#include "board_optional.h"

#define STORE_VERSION 1

/* Numbers only rise. Each window begins at a multiple of this, so numbers also count windows. */
#define STORE_WINDOW_NUMBERS 128u

/* A record's type and length, in its first two bytes. */
#define STORE_TAG_BYTES 2
#define STORE_TAG(type, length) ((uint32_t)(type) << 12 | (uint32_t)(length))

/* In the flash a record is its tag, its number less the sector's first, its payload, and a CRC. */
#define STORE_HEAD_BYTES 4
#define STORE_CRC_BYTES 3
#define STORE_RECORD_BYTES(length) (STORE_HEAD_BYTES + (uint32_t)(length) + STORE_CRC_BYTES)
/* With any model, so that firmware can send what another has stored. It fills a frame. */
#define STORE_LONGEST_PAYLOAD 2000

/* Each sector holds one kind. When the flash is full, samples make way for events. */
typedef enum { STORE_SAMPLES, STORE_EVENTS, STORE_KINDS } store_kind_t;

/* `bytes` has STORE_RECORD_BYTES(length), with the payload from STORE_HEAD_BYTES on. The store
 * fills in the rest. `type` is under 15. */
typedef struct {
    uint8_t *bytes;
    uint16_t length;
    uint8_t type;
} store_record_t;

/* These numbers go on the wire. */
typedef enum { STORE_NO_FAULT, STORE_WRITE_FAULT, STORE_ERASE_FAULT } store_fault_t;

typedef struct {
    /* Whether there is a flash, and whether it has stopped answering since the boot. */
    bool present, failed;
    /* Whether it has run out of sectors that work. It can then only be read. */
    bool worn_out;
    /* Whether it has ever had to drop a sector. */
    bool full;
    /* As store_set_owner was given it before the newest sector was begun. */
    uint32_t owner;
    /* The oldest record's number, or `end` if there is none; and one above every record's. */
    uint32_t oldest, end;
} store_info_t;

/* In sectors. `stale` of the `free` ones still hold what store_erase has made unreadable. */
typedef struct {
    uint16_t all, free, stale, events, kept, bad;
} store_usage_t;

const store_info_t *store_info(void);
store_usage_t store_usage(void);

/* Read the sectors' headers, and find where each kind ends. Writes nothing. */
void store_mount(void);

/* Copy the payload of the latest record of a type that fits `room`, if one is in the newest few
 * sectors of its kind. Returns its length, or 0. */
int store_read_latest(store_kind_t kind, uint8_t type, uint8_t *out, int room);

/* Every sector of events is to begin with these records, as they then are, so that what they say
 * outlasts the dropping of older sectors. One with no payload is left out. */
void store_set_preamble(const store_record_t *records, int count);

void store_set_owner(uint32_t owner);

/* Erase ahead, without waiting. Returns true if the flash is idle and has room for three more
 * sectors of records. The functions below may be called only then. */
bool store_ready(uint32_t now_ms);

/* The record gets `least_number` or a higher one, and `end` is then one above that. */
void store_append(store_kind_t kind, uint32_t least_number, const store_record_t *record);

/* The longest payload that fits into the sector under way; negative if none does. */
int store_room(store_kind_t kind);

/* Begin a sector of events now. A power cut leaves all of its preamble, or none. */
void store_write_preamble(void);

/* Keep the samples from `first` up to `end` longest, including those that are yet to come. */
void store_keep(uint32_t first, uint32_t end);

/* Make every record unreadable, in one write, and begin again with the preamble. store_idle then
 * erases their sectors. */
void store_erase(void);

/* Copy records, each as its tag and payload, in order from number *first up to `end`, until the
 * next would pass `room`. The first is copied whatever its length, so `out` must have room for the
 * longest. Only the types with their bit in `types` are copied, and STORE_SAMPLES is searched only
 * `with_samples`. Returns the bytes, and moves *first past all that was copied, passed over or is
 * gone. */
int store_read(uint32_t *first, uint32_t end, uint16_t types, bool with_samples, uint8_t *out,
               int room);

/* These may be called at any time. */

/* Whether a sector has been given up that store_take_fault has yet to name. */
bool store_has_fault(void);
store_fault_t store_take_fault(uint32_t *address);

/* There is nothing to do: erase a sector that store_erase left, or let the flash sleep. */
void store_idle(uint32_t now_ms);

#endif
