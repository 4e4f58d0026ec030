#include "store_sector.h"

#include "frames.h"

#if !BOARD_HAS_FLASH
/* The board has none of these, and nothing here is called. */
#define board_flash_init() 0
#define board_flash_read(address, data, bytes) ((void)(address), frame_set(data, 0, (int)(bytes)))
#define board_flash_write(address, data, bytes) ((void)(address), (void)(data), (bytes) == 0)
#define board_flash_erase(address) ((void)(address), false)
#define board_flash_busy() false
#define board_flash_sleep() ((void)0)
#endif

/* "QLOG" */
#define MAGIC UINT32_C(0x474F4C51)
enum {
    AT_VERSION = 4,
    AT_KIND = 5,
    AT_ERASES = 6,
    AT_FIRST = 8,
    AT_GENERATION = 12,
    AT_OWNER = 16,
    AT_SOURCE = 20,
    AT_FULL = 22,
    AT_CRC = 23,
    /* These two are outside the CRC, and are cleared later. */
    AT_KEPT = 27,
    AT_DEAD = 28
};

#define LENGTH_BITS 12
#define RECORD_CRC_MASK UINT32_C(0xFFFFFF)
#define PAGE_BYTES 256u
#define NO_BIT (-1)
/* A window's records take at least this much, so damage of a given size hides only so many. */
#define WINDOW_BYTES 32u

static struct {
    bool has_failed, is_asleep;
    union {
        uint8_t bytes[PAGE_BYTES];
        uint32_t words[PAGE_BYTES / 4];
    } page;
} chip;

static uint32_t address_of(int sector, uint32_t offset) {
    return (uint32_t)sector * SECTOR_BYTES + offset;
}

static uint32_t smaller(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

static bool has_at_most_one_bit(uint32_t bits) {
    return !(bits & (bits - 1));
}

static void flash_read(int sector, uint32_t offset, uint8_t *data, uint32_t bytes) {
    INVARIANT(sector >= 0 && offset + bytes <= SECTOR_BYTES);
    chip.is_asleep = false;
    board_flash_read(address_of(sector, offset), data, bytes);
}

static void flash_write(int sector, uint32_t offset, const uint8_t *data, uint32_t bytes) {
    INVARIANT(sector >= 0 && offset + bytes <= SECTOR_BYTES);
    chip.is_asleep = false;
    chip.has_failed =
        chip.has_failed || !board_flash_write(address_of(sector, offset), data, bytes);
}

static bool write_checked(int sector, uint32_t offset, const uint8_t *data, uint32_t bytes) {
    flash_write(sector, offset, data, bytes);
    if (chip.has_failed) {
        return false;
    }
    for (uint32_t at = 0, part; at < bytes; at += part) {
        part = smaller(bytes - at, PAGE_BYTES);
        flash_read(sector, offset + at, chip.page.bytes, part);
        uint32_t i = 0, differs = 0;
        for (; i + 4 <= part; i += 4) {
            differs |= frame_get_word(&chip.page.bytes[i]) ^ frame_get_word(&data[at + i]);
        }
        for (; i < part; i++) {
            differs |= (uint32_t)(chip.page.bytes[i] ^ data[at + i]);
        }
        if (differs) {
            return false;
        }
    }
    return true;
}

/* The one bit, of `bytes` under a CRC, whose flip changes that CRC's `mask` by `syndrome`. */
static int flipped_bit(uint32_t syndrome, uint32_t mask, uint32_t bytes) {
    int found = NO_BIT, count = 0;
    uint32_t change = 1;
    for (int bit = 8 * (int)bytes - 1; bit >= 0; bit--) {
        change = change >> 1 ^ (change & 1 ? CRC_POLYNOMIAL : 0);
        if ((change & mask) == syndrome) {
            found = bit;
            count++;
        }
    }
    return count == 1 ? found : NO_BIT;
}

static void flip(uint8_t *bytes, int bit) {
    bytes[bit / 8] ^= (uint8_t)(1 << bit % 8);
}

uint32_t sector_open_chip(void) {
    const uint32_t bytes = board_flash_init();
    chip.has_failed = false;
    chip.is_asleep = !bytes;
    return bytes / SECTOR_BYTES;
}

bool sector_chip_has_failed(void) {
    return chip.has_failed;
}

void sector_let_chip_sleep(void) {
    if (!chip.is_asleep) {
        board_flash_sleep();
        chip.is_asleep = true;
    }
}

bool sector_read_header(int sector, sector_header_t *header) {
    uint8_t bytes[SECTOR_HEADER_BYTES];
    flash_read(sector, 0, bytes, sizeof bytes);
    if (!has_at_most_one_bit(frame_get_word(bytes) ^ MAGIC)) {
        return false;
    }
    const uint32_t syndrome =
        frame_get_word(&bytes[AT_CRC]) ^ ~crc_add_bytes(CRC_START, bytes, AT_CRC);
    if (!has_at_most_one_bit(syndrome)) {
        const int bit = flipped_bit(syndrome, UINT32_MAX, AT_CRC);
        if (bit == NO_BIT) {
            return false;
        }
        flip(bytes, bit);
    }
    *header = (sector_header_t){.kind = bytes[AT_KIND],
                                .erases = (uint16_t)frame_get(&bytes[AT_ERASES], 2),
                                .first = frame_get_word(&bytes[AT_FIRST]),
                                .generation = frame_get_word(&bytes[AT_GENERATION]),
                                .owner = frame_get_word(&bytes[AT_OWNER]),
                                .source = (uint16_t)frame_get(&bytes[AT_SOURCE], 2),
                                .full = bytes[AT_FULL],
                                .kept = !has_at_most_one_bit(bytes[AT_KEPT] ^ 0xFFu),
                                .dead = !has_at_most_one_bit(bytes[AT_DEAD] ^ 0xFFu)};
    return bytes[AT_VERSION] == STORE_VERSION && header->kind < STORE_KINDS;
}

bool sector_write_header(int sector, const sector_header_t *header) {
    uint8_t bytes[SECTOR_HEADER_BYTES];
    frame_set(bytes, MAGIC, 4);
    bytes[AT_VERSION] = STORE_VERSION;
    bytes[AT_KIND] = header->kind;
    frame_set(&bytes[AT_ERASES], header->erases, 2);
    frame_set(&bytes[AT_FIRST], header->first, 4);
    frame_set(&bytes[AT_GENERATION], header->generation, 4);
    frame_set(&bytes[AT_OWNER], header->owner, 4);
    frame_set(&bytes[AT_SOURCE], header->source, 2);
    bytes[AT_FULL] = header->full;
    frame_set(&bytes[AT_CRC], ~crc_add_bytes(CRC_START, bytes, AT_CRC), 4);
    bytes[AT_KEPT] = header->kept ? 0 : 0xFF;
    bytes[AT_DEAD] = 0xFF;
    return write_checked(sector, 0, bytes, sizeof bytes);
}

bool sector_try_write(int sector) {
    uint8_t bytes[4];
    frame_set(bytes, MAGIC, 4);
    return write_checked(sector, 0, bytes, sizeof bytes);
}

static void clear_byte(int sector, uint32_t offset) {
    uint8_t zero = 0;
    flash_write(sector, offset, &zero, 1);
}

void sector_mark_kept(int sector) {
    clear_byte(sector, AT_KEPT);
}

void sector_mark_dead(int sector) {
    clear_byte(sector, AT_DEAD);
}

/* A record's head is a word: its length, its type, and its number less the sector's first. */
static uint32_t read_head(int sector, uint32_t offset) {
    uint8_t bytes[STORE_HEAD_BYTES];
    if (offset + STORE_RECORD_BYTES(0) > SECTOR_BYTES) {
        return UINT32_MAX;
    }
    flash_read(sector, offset, bytes, sizeof bytes);
    return frame_get_word(bytes);
}

static bool is_blank(uint32_t head) {
    return has_at_most_one_bit(~head);
}

static uint32_t length_in(uint32_t head) {
    return head & ((1u << LENGTH_BITS) - 1);
}

static bool fits(uint32_t offset, uint32_t head) {
    return length_in(head) <= STORE_LONGEST_PAYLOAD &&
           offset + STORE_RECORD_BYTES(length_in(head)) <= SECTOR_BYTES;
}

/* The bits in which a record's CRC differs from that of its payload behind this head. */
static uint32_t syndrome_of(int sector, uint32_t offset, uint32_t head) {
    const int32_t word = (int32_t)head;
    uint32_t crc = crc_add_words(CRC_START, &word, 1), at = offset + STORE_HEAD_BYTES;
    for (uint32_t left = length_in(head), part; left; left -= part, at += part) {
        part = smaller(left, PAGE_BYTES);
        flash_read(sector, at, chip.page.bytes, part);
        crc = crc_add_bytes(crc, chip.page.bytes, part);
    }
    flash_read(sector, at, chip.page.bytes, STORE_CRC_BYTES);
    return (frame_get(chip.page.bytes, STORE_CRC_BYTES) ^ ~crc) & RECORD_CRC_MASK;
}

static bool is_whole(int sector, uint32_t offset, uint32_t head) {
    return fits(offset, head) && !syndrome_of(sector, offset, head);
}

/* Find the one flipped bit of a record that is not whole. One in the head is mended in *head. */
static bool repair(const sector_place_t *place, bool is_events, uint32_t *head, int *flipped) {
    for (int bit = 0; bit < LENGTH_BITS; bit++) {
        if (is_whole(place->sector, place->offset, *head ^ 1u << bit)) {
            *head ^= 1u << bit;
            return true;
        }
    }
    if (!fits(place->offset, *head)) {
        return false;
    }
    const uint32_t syndrome = syndrome_of(place->sector, place->offset, *head);
    const uint32_t end = place->offset + STORE_RECORD_BYTES(length_in(*head));
    if (has_at_most_one_bit(syndrome)) {
        return true;
    }
    /* A sector's last record may have been torn by a power cut, and one such block of samples in
     * 4,000 would pass for one with a flipped bit. Of summaries it is one in 70,000. */
    if (!is_events && is_blank(read_head(place->sector, end))) {
        return false;
    }
    const int bit = flipped_bit(syndrome, RECORD_CRC_MASK, STORE_HEAD_BYTES + length_in(*head));
    if (bit >= 8 * STORE_HEAD_BYTES) {
        *flipped = bit - 8 * STORE_HEAD_BYTES;
    } else if (bit >= LENGTH_BITS) {
        *head ^= 1u << bit;
    }
    return bit >= LENGTH_BITS;
}

/* Try each byte after a damaged record for the start of a whole one that can follow it. */
static bool skip_damage(sector_place_t *place, uint32_t *head) {
    for (uint32_t at = place->offset + 1; at + STORE_RECORD_BYTES(0) <= SECTOR_BYTES; at++) {
        *head = read_head(place->sector, at);
        const uint32_t reach = STORE_WINDOW_NUMBERS * (4 + (at - place->offset) / WINDOW_BYTES);
        if (place->first + (*head >> 16) - place->latest <= reach &&
            is_whole(place->sector, at, *head)) {
            place->offset = at;
            return true;
        }
        if (is_blank(*head) && sector_is_blank_from(place->sector, at)) {
            break;
        }
        board_watchdog_feed();
    }
    return false;
}

bool sector_find_record(sector_place_t *place, bool is_events, sector_record_t *record) {
    uint32_t head = read_head(place->sector, place->offset);
    record->flipped = NO_BIT;
    if (is_blank(head) ||
        !(is_whole(place->sector, place->offset, head) ||
          repair(place, is_events, &head, &record->flipped) || skip_damage(place, &head))) {
        return false;
    }
    record->length = (uint16_t)length_in(head);
    record->type = head >> LENGTH_BITS & 15;
    record->number = place->first + (head >> 16);
    return true;
}

void sector_read_payload(const sector_place_t *place, const sector_record_t *record, uint8_t *out) {
    flash_read(place->sector, place->offset + STORE_HEAD_BYTES, out, record->length);
    if (record->flipped != NO_BIT) {
        flip(out, record->flipped);
    }
}

void sector_pass_record(sector_place_t *place, const sector_record_t *record) {
    place->offset += STORE_RECORD_BYTES(record->length);
    place->latest = record->number;
}

bool sector_write_record(sector_place_t *place, uint32_t number, const store_record_t *record) {
    const uint32_t covered = STORE_HEAD_BYTES + record->length, offset = place->offset;
    INVARIANT(number - place->first <= UINT16_MAX && record->length <= STORE_LONGEST_PAYLOAD);
    frame_set(record->bytes, STORE_TAG(record->type, record->length), STORE_TAG_BYTES);
    frame_set(&record->bytes[STORE_TAG_BYTES], number - place->first, 2);
    frame_set(&record->bytes[covered], ~crc_add_bytes(CRC_START, record->bytes, covered),
              STORE_CRC_BYTES);
    place->offset += covered + STORE_CRC_BYTES;
    return write_checked(place->sector, offset, record->bytes, covered + STORE_CRC_BYTES);
}

bool sector_copy_records(int from, int to) {
    uint8_t bytes[PAGE_BYTES];
    bool is_copied = true;
    for (uint32_t at = SECTOR_HEADER_BYTES, part; is_copied && at < SECTOR_BYTES; at += part) {
        part = PAGE_BYTES - at % PAGE_BYTES;
        flash_read(from, at, bytes, part);
        is_copied = write_checked(to, at, bytes, part);
    }
    return is_copied;
}

bool sector_is_blank_from(int sector, uint32_t offset) {
    uint32_t common = UINT32_MAX;
    for (uint32_t at = offset, part; common == UINT32_MAX && at < SECTOR_BYTES; at += part) {
        part = PAGE_BYTES - at % PAGE_BYTES;
        chip.page.words[(part - 1) / 4] = UINT32_MAX;
        flash_read(sector, at, chip.page.bytes, part);
        for (uint32_t i = 0; i < (part + 3) / 4; i++) {
            common &= chip.page.words[i];
        }
    }
    return common == UINT32_MAX;
}

void sector_begin_erase(int sector) {
    chip.is_asleep = false;
    chip.has_failed = chip.has_failed || !board_flash_erase(address_of(sector, 0));
}

bool sector_is_erasing(void) {
    return board_flash_busy();
}
