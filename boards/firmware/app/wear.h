/* Whose the records are, who may read them, and what of that outlasts a reset. Only with a store.
 *
 * The store is a row of parts, each of one wear and one model. See docs/protocol.md.
 */
#ifndef QRSTKIT_WEAR_H
#define QRSTKIT_WEAR_H

#include "journal.h"

/* Go on with the last boot's wear, or begin one. Returns the patch's serial number, which is the
 * board's unless the store keeps it. Writes nothing. `firmware` must last. */
uint64_t wear_mount(uint64_t board_serial, const char *firmware);

/* Record the wear that wear_mount has found or begun. This, and all below that changes something,
 * may be called only when the journal is ready. */
void wear_record_boot(void);

/* Close any open wear, and begin one that nobody has named. */
void wear_begin_unnamed(uint8_t cause);

/* The same for the wear of a BEGIN_WEAR, with its key. */
void wear_begin_named(const wear_command_t *command);

void wear_close(void);

/* Whether there is a part for records to belong to, and whether it is still being worn. */
bool wear_has_part(void);
bool wear_is_open(void);
/* Whether it is open, and a host has named it. */
bool wear_is_named(void);

const wear_plan_t *wear_plan(void);

/* Give the detector the wear's baseline. */
void wear_restore_baseline(qrst_change_t *detector);

/* Note a window whose SUMMARY has just been recorded, and the baseline that it leaves. */
void wear_note_window(const stream_t *stream, uint64_t time_ms, const qrst_result_t *result,
                      const qrst_change_t *detector, bool has_heart);

/* UTC has been set, which may show that this boot's wear is the one from before it. */
void wear_note_time(void);

/* Whether an unnamed wear has been off the body for an hour. */
bool wear_has_lapsed(void);

bool wear_is_unfetched(void);
void wear_note_fetched(uint32_t end);

/* Whether the wear was closed before this record's number. */
bool wear_ends_before(uint32_t number);

/* Empty the store. `forget` drops the key too, and makes this bond the owner. */
void wear_erase(bool forget, uint32_t bond);

/* Whether this bond may read the store. The first that asks becomes its owner. */
bool wear_admits(uint32_t bond);

/* Make this bond the owner if the key is right, and return whether it is. */
bool wear_unlock(const uint8_t key[KEY_BYTES], uint32_t bond);

void wear_set_key(const uint8_t key[KEY_BYTES], uint32_t id);
uint32_t wear_key_id(void);

/* Fill in all that follows `key_id`. */
void wear_describe(wear_status_t *status);

#endif
