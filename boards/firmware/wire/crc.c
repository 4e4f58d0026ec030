#include "crc.h"

/* A CRC is linear, so a byte's entry is the sum of those of its bits. */
#define ENTRY(n)                                                                                   \
    (((n) & 1 ? 0x77073096u : 0) ^ ((n) & 2 ? 0xEE0E612Cu : 0) ^ ((n) & 4 ? 0x076DC419u : 0) ^     \
     ((n) & 8 ? 0x0EDB8832u : 0) ^ ((n) & 16 ? 0x1DB71064u : 0) ^ ((n) & 32 ? 0x3B6E20C8u : 0) ^   \
     ((n) & 64 ? 0x76DC4190u : 0) ^ ((n) & 128 ? CRC_POLYNOMIAL : 0))
#define ENTRIES_4(n) ENTRY(n), ENTRY((n) + 1), ENTRY((n) + 2), ENTRY((n) + 3)
#define ENTRIES_16(n) ENTRIES_4(n), ENTRIES_4((n) + 4), ENTRIES_4((n) + 8), ENTRIES_4((n) + 12)
#define ENTRIES_64(n)                                                                              \
    ENTRIES_16(n), ENTRIES_16((n) + 16), ENTRIES_16((n) + 32), ENTRIES_16((n) + 48)

#ifdef WIRE_SMALL
/* Four bits at a time: 64 bytes of table, where a byte at a time takes 1 kB. */
#define NIBBLES_4(n) ENTRY(n), ENTRY((n) + 16), ENTRY((n) + 32), ENTRY((n) + 48)
static const uint32_t table[16] = {NIBBLES_4(0), NIBBLES_4(64), NIBBLES_4(128), NIBBLES_4(192)};

static uint32_t shift_byte(uint32_t crc) {
    crc = crc >> 4 ^ table[crc & 15];
    return crc >> 4 ^ table[crc & 15];
}
#else
static const uint32_t table[256] = {ENTRIES_64(0), ENTRIES_64(64), ENTRIES_64(128),
                                    ENTRIES_64(192)};

static inline uint32_t shift_byte(uint32_t crc) {
    return crc >> 8 ^ table[crc & 0xFF];
}
#endif

static inline uint32_t add_word(uint32_t crc, uint32_t word) {
    return shift_byte(shift_byte(shift_byte(shift_byte(crc ^ word))));
}

uint32_t crc_add(uint32_t crc, uint8_t byte) {
    return shift_byte(crc ^ byte);
}

uint32_t crc_add_bytes(uint32_t crc, const uint8_t *bytes, uint32_t count) {
#ifndef WIRE_SMALL
    UNROLLED
    for (const uint8_t *end = bytes + (count & ~3u); bytes < end; bytes += 4) {
        crc = add_word(crc, bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 |
                                (uint32_t)bytes[3] << 24);
    }
    count &= 3;
#endif
    for (; count; count--) {
        crc = crc_add(crc, *bytes++);
    }
    return crc;
}

uint32_t crc_add_words(uint32_t crc, const int32_t *words, int count) {
    for (int i = 0; i < count; i++) {
        crc = add_word(crc, (uint32_t)words[i]);
    }
    return crc;
}
