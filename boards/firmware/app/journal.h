/* Store, then forward: the way of every record from the pipeline to the flash and to the host. */
#ifndef QRSTKIT_JOURNAL_H
#define QRSTKIT_JOURNAL_H

#include "store.h"
#include "wear_messages.h"

/* A block of compressed samples ends at 100, or once it has this many bytes. 0 leaves compression
 * out, and saves its buffers, on a chip with 16 kB of RAM. */
#ifndef APP_BLOCK_BYTES
#if defined(__ARM_ARCH_6M__) && !BOARD_HAS_FLASH
#define APP_BLOCK_BYTES 0
#else
#define APP_BLOCK_BYTES 480
#endif
#endif
#define LONGEST_BLOCK_BYTES                                                                        \
    (APP_BLOCK_BYTES                                                                               \
         ? APP_BLOCK_BYTES + BATCH_SAMPLES * QRST_LEADS * RICE_COUNT_BYTES + RICE_SPARE_BYTES      \
         : 1)

/* The most that a record takes on the wire. */
#define RECORD_WIRE_BYTES(payload)                                                                 \
    FRAME_WIRE_BYTES(BOARD_HAS_FLASH ? RECORDS_BYTES(STORE_TAG_BYTES + (payload)) : (payload))

#define LARGER(a, b) ((a) > (b) ? (a) : (b))

/* A constant for a board without a flash, so that the code behind it is left out. */
#define HAS_STORE (BOARD_HAS_FLASH && store_info()->present)

/* Who is at the link's other end. A stranger gets answers, but no records and no samples. */
typedef enum { LISTENER_NONE, LISTENER_STRANGER, LISTENER_OWNER } listener_t;

/* Mount the store. Returns the FEATURE_ bits that the hello is to have. */
uint32_t journal_init(ring_t *outgoing, uint32_t first_sequence, const options_t *options);

/* Whether the flash can take a step's records. If it is erasing, the step must wait. */
bool journal_is_ready(void);

/* There is no work: the flash may sleep. */
void journal_idle(void);

void journal_set_listener(listener_t listener);
listener_t journal_listener(void);

/* The writer for messages that are no records. With no listener it discards them. */
frame_writer_t *journal_link(void);

/* While muted, records are stored and not sent, and the host has to fetch them. */
void journal_mute(bool muted);

/* Write one message of this type to the writer that journal_begin returns, then call journal_end.
 * It is stored, and then sent if the host is to hear it. */
frame_writer_t *journal_begin(uint8_t type);
/* In place of a type: the message has been sent as a plain frame already. */
#define JOURNAL_SENT_PLAIN 0xFF
void journal_end(void);

/* Only what comes of a wearer's heart is stored. The rest is only sent. */
void journal_set_storing(bool storing);

/* The next record is a window's first. */
void journal_begin_window(void);

/* Take a batch, at whose first sample `stream` stands. */
void journal_add_samples(const stream_t *stream, const uint8_t *batch);

/* End the block under way. */
void journal_flush(void);

/* Keep the samples of one window, and of three either side, longer than the others. */
void journal_keep(uint32_t windows_ago);

/* Empty the store. */
void journal_erase(void);

/* The number after the last record that a host can be sent. */
uint32_t journal_end_number(void);

/* Set how records are sent, and begin to fetch those that the host asks for. */
void journal_follow(const follow_t *follow);

/* Send the next frame of a fetch. Returns true if that was its last. */
bool journal_fetch(void);

/* Whether the present host has sent a FOLLOW. One that has not is spared CLOCK, WEAR and HEALTH. */
bool journal_is_followed(void);
uint8_t journal_mode(void);
boot_t journal_boot(void);

/* Fill in what the journal knows, and add to the flags. */
void journal_describe(health_t *health);

#endif
