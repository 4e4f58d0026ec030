/* The bytes of one sector: its header and its records, checked as they are written and read.
 * docs/store.md gives the format.
 */
#ifndef QRSTKIT_STORE_SECTOR_H
#define QRSTKIT_STORE_SECTOR_H

#include "store.h"

#define SECTOR_BYTES BOARD_FLASH_SECTOR_BYTES
#define SECTOR_HEADER_BYTES 29
#define NO_SECTOR (-1)

typedef struct {
    uint8_t kind;
    uint16_t erases;
    uint32_t first, generation, owner;
    /* The sector that this one is a copy of, or 0xFFFF. */
    uint16_t source;
    bool full, kept, dead;
} sector_header_t;

/* A place in a sector. It is void once that sector no longer begins with `first`. */
typedef struct {
    int sector;
    uint32_t first, offset;
    /* The number of the record before it. */
    uint32_t latest;
} sector_place_t;

typedef struct {
    uint32_t number;
    uint16_t length;
    uint8_t type;
    /* The bit of the payload that has flipped, counted from its first byte's lowest, or -1. */
    int flipped;
} sector_record_t;

/* Look for the chip, and return how many sectors it has. */
uint32_t sector_open_chip(void);

/* Whether the chip has refused a command since. It is then given no more writes. */
bool sector_chip_has_failed(void);
void sector_let_chip_sleep(void);

/* Returns false unless it is valid, or one flipped bit away from that. */
bool sector_read_header(int sector, sector_header_t *header);

/* Move the place to the next record that is whole or can be repaired, past any damage, and return
 * true. With none left, the place stays. */
bool sector_find_record(sector_place_t *place, bool is_events, sector_record_t *record);
void sector_read_payload(const sector_place_t *place, const sector_record_t *record, uint8_t *out);
void sector_pass_record(sector_place_t *place, const sector_record_t *record);

bool sector_is_blank_from(int sector, uint32_t offset);

void sector_begin_erase(int sector);
bool sector_is_erasing(void);

/* These read back what they write, and return false if the sector does not hold it. */

/* Write the header's first word, which shows ahead of time that an erased sector takes writes. */
bool sector_try_write(int sector);
bool sector_write_header(int sector, const sector_header_t *header);
/* Moves the place past the record. */
bool sector_write_record(sector_place_t *place, uint32_t number, const store_record_t *record);
bool sector_copy_records(int from, int to);

void sector_mark_kept(int sector);
void sector_mark_dead(int sector);

#endif
