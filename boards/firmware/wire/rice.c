#include "rice.h"

#define COUNT_BITS 24
#define COUNT_MASK UINT32_C(0xFFFFFF)
/* This many ones are followed by the whole code, in place of a zero and its low bits. */
#define ESCAPE 15u
#define FIRST_LEVEL 1024

/* At most 24 bits, the highest first. Returns where the next byte goes. */
static inline uint8_t *put_bits(uint8_t *to, struct rice_bits *pending, uint32_t value, int bits) {
    pending->value = pending->value << bits | value;
    for (pending->count += bits; pending->count >= 8;) {
        pending->count -= 8;
        *to++ = (uint8_t)(pending->value >> pending->count);
    }
    return to;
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
    if (high >= ESCAPE) {
        to = put_bits(to, pending, (UINT32_C(1) << ESCAPE) - 1, ESCAPE);
        return put_bits(to, pending, code, COUNT_BITS);
    }
    const uint32_t ones = (UINT32_C(2) << high) - 2;
    if ((int)high + low_bits < COUNT_BITS) {
        return put_bits(to, pending, ones << low_bits | low, (int)high + 1 + low_bits);
    }
    return put_bits(put_bits(to, pending, ones, (int)high + 1), pending, low, low_bits);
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
        for (int lead = 0; lead < QRST_LEADS; lead++, samples += COUNT_BYTES) {
            to = put_count(to, &pending, &encoder->leads[lead], unpack_count(samples));
        }
    }
    encoder->pending = pending;
    encoder->length = (uint16_t)(to - encoder->bytes);
    encoder->frames = (uint16_t)(encoder->frames + count);
}

void rice_end(rice_encoder_t *encoder) {
    if (encoder->pending.count) {
        put_bits(&encoder->bytes[encoder->length++], &encoder->pending, 0,
                 8 - encoder->pending.count);
    }
}
