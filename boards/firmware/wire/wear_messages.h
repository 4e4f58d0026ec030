/* The messages of wears, keys and sleep. See docs/protocol.md, and wear_messages.py. */
#ifndef QRSTKIT_WEAR_MESSAGES_H
#define QRSTKIT_WEAR_MESSAGES_H

#include "store_messages.h"

enum {
    MESSAGE_WEAR = 0x0D,
    MESSAGE_WEAR_STATUS = 0x10,
    MESSAGE_BEGIN_WEAR = 0x89,
    MESSAGE_END_WEAR = 0x8A,
    MESSAGE_FETCHED = 0x8B,
    MESSAGE_ERASE = 0x8C,
    MESSAGE_SLEEP = 0x8D,
    MESSAGE_SET_KEY = 0x8E,
    MESSAGE_UNLOCK = 0x8F
};

enum { FEATURE_WEARS = 512 };
enum { CAUSE_HOST = 1, CAUSE_BOOT, CAUSE_OFF_BODY, CAUSE_NEW_MODEL, CAUSE_WOKEN };
enum { STATE_RECORDING, STATE_STOPPED, STATE_ENDED, STATE_ASLEEP, STATE_TESTING };
enum {
    OUTCOME_DONE,
    OUTCOME_LOCKED,
    OUTCOME_NOT_FETCHED,
    OUTCOME_WRONG_KEY,
    OUTCOME_BATTERY_EMPTY,
    OUTCOME_STORE_FAILED,
    OUTCOME_INVALID
};

#define KEY_BYTES 16
#define SUBJECT_BYTES 64
#define SHORTEST_EVERY_S 20
#define LONGEST_EVERY_S 3600

/* The longest that each payload gets. */
#define WEAR_BYTES (70 + SUBJECT_BYTES + LEAD_NAMES_BYTES + ADC_BYTES + FIRMWARE_BYTES)
#define WEAR_STATUS_BYTES (25 + SUMMARY_BYTES + WEAR_BYTES)

/* What a host chooses for a wear. */
typedef struct {
    qrst_settings_t settings;
    uint16_t every_s;
    /* No bytes for a wear that nobody named. */
    uint8_t subject_bytes, subject[SUBJECT_BYTES];
} wear_plan_t;

/* A stretch of the store that is of one wear and one model. */
typedef struct {
    /* The numbers of its first record, and of its wear's. */
    uint32_t number, wear;
    uint8_t cause;
    bool is_closed;
    uint32_t windows;
    uint64_t began_ms;
    wear_plan_t plan;
} part_t;

typedef struct {
    uint32_t request;
    uint8_t outcome;
    bool is_locked;
    uint8_t state;
    uint32_t key_id;
    bool is_unfetched;
    uint16_t sectors, free_sectors, event_sectors, kept_sectors, bad_sectors;
    /* The payloads of a SUMMARY and of a WEAR. */
    const uint8_t *last, *wear;
    int last_bytes, wear_bytes;
} wear_status_t;

/* Any of the commands above, with the fields that its type has. */
typedef struct {
    uint8_t type;
    uint32_t request, end;
    /* `force` of BEGIN_WEAR, and `discard` of ERASE. */
    bool is_forced;
    const uint8_t *key;
    wear_plan_t plan;
} wear_command_t;

/* With this firmware's model. */
void send_wear(frame_writer_t *writer, const part_t *part, const char *firmware);
void send_wear_status(frame_writer_t *writer, const wear_status_t *status);

/* Read a stored WEAR. Returns false if it is too short. */
bool parse_wear(const uint8_t *payload, int length, part_t *part, bool *has_this_model);

/* Returns false for another type, or for a payload that is too short. */
bool parse_wear_command(const frame_t *frame, wear_command_t *command);

#endif
