#include "rice.h"

#define COUNT_BITS 24
#define COUNT_MASK UINT32_C(0xFFFFFF)
/* This many ones are followed by the whole code, in place of a zero and its low bits. */
#define ESCAPE 15u
#define FIRST_LEVEL 1024

/* From 1 to 24 bits, the highest first. Returns where the next byte goes. All four bytes from `to`
 * on are written, as one word where the core can, so there is no loop. */
static inline uint8_t *put_bits(uint8_t *to, struct rice_bits *pending, uint32_t value, int bits) {
    const int count = pending->count + bits;
    pending->value = pending->value << bits | value;
    pending->count = count & 7;
    const uint32_t word = pending->value << (32 - count);
    to[0] = (uint8_t)(word >> 24);
    to[1] = (uint8_t)(word >> 16);
    to[2] = (uint8_t)(word >> 8);
    to[3] = (uint8_t)word;
    return to + (count >> 3);
}

/* A code that is too long for one put_bits. */
__attribute__((noinline)) static uint8_t *put_long_code(uint8_t *to, struct rice_bits *pending,
                                                        uint32_t code, int low_bits) {
    const uint32_t high = code >> low_bits;
    if (high >= ESCAPE) {
        to = put_bits(to, pending, (UINT32_C(1) << ESCAPE) - 1, ESCAPE);
        return put_bits(to, pending, code, COUNT_BITS);
    }
    to = put_bits(to, pending, (UINT32_C(2) << high) - 2, (int)high + 1);
    return put_bits(to, pending, code - (high << low_bits), low_bits);
}

static inline uint8_t *put_count(uint8_t *to, struct rice_bits *pending, struct rice_lead *lead,
                                 int32_t count) {
    /* The error wraps at 24 bits, and then 0, -1, 1, -2 ... become the codes 0, 1, 2, 3 ... */
    const uint32_t error = (uint32_t)(count - lead->last - lead->slope / 2) & COUNT_MASK;
    const uint32_t code = (error << 1 ^ (0 - (error >> (COUNT_BITS - 1)))) & COUNT_MASK;
    /* The bit length of level >> 3. */
    const int low_bits = 29 - __builtin_clz(lead->level | 4);
    const uint32_t high = code >> low_bits, low = code - (high << low_bits);
    /* It stays under 2^26, so low_bits is at most 23. */
    lead->level += code - (lead->level >> 2);
    lead->slope = count - lead->last;
    lead->last = count;
    if (high < ESCAPE && (int)high + low_bits < COUNT_BITS) {
        const uint32_t ones = (UINT32_C(2) << high) - 2;
        return put_bits(to, pending, ones << low_bits | low, (int)high + 1 + low_bits);
    }
    struct rice_bits copy = *pending;
    to = put_long_code(to, &copy, code, low_bits);
    *pending = copy;
    return to;
}

void rice_begin(rice_encoder_t *encoder, uint8_t *bytes) {
    encoder->bytes = bytes;
    encoder->length = encoder->frames = 0;
    encoder->pending = (struct rice_bits){0, 0};
}

/* The bits are in locals meanwhile, since to the compiler any byte written might be one of them. */
void rice_add(rice_encoder_t *encoder, const uint8_t *samples, int count) {
    const uint8_t *end = samples + count * SAMPLE_BYTES;
    uint8_t *to = &encoder->bytes[encoder->length];
    struct rice_bits pending = encoder->pending;
    for (int lead = 0; !encoder->frames && lead < QRST_LEADS; lead++, samples += COUNT_BYTES) {
        encoder->leads[lead] = (struct rice_lead){unpack_count(samples), 0, FIRST_LEVEL};
        to = put_bits(to, &pending, (uint32_t)encoder->leads[lead].last & COUNT_MASK, COUNT_BITS);
    }
    while (samples < end) {
        UNROLLED
        for (int lead = 0; lead < QRST_LEADS; lead++, samples += COUNT_BYTES) {
            to = put_count(to, &pending, &encoder->leads[lead], unpack_count(samples));
        }
    }
    encoder->pending = pending;
    encoder->length = (uint16_t)(to - encoder->bytes);
    encoder->frames = (uint16_t)(encoder->frames + count);
}

void rice_end(rice_encoder_t *encoder) {
    /* put_bits has written the last byte already. */
    encoder->length += encoder->pending.count > 0;
}
