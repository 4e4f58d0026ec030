/* Lossless compression of samples: a linear prediction, and an adaptive Rice code of its error.
 * A block depends on no other. See docs/protocol.md, and rice.py.
 */
#ifndef QRSTKIT_RICE_H
#define QRSTKIT_RICE_H

#include <stdint.h>

#include "messages.h"

/* The most that one count takes. */
#define RICE_COUNT_BYTES 5
#define RICE_SPARE_BYTES 4

typedef struct {
    uint8_t *bytes;
    uint16_t length, frames;
    /* The low `count` of these do not yet fill a byte. */
    struct rice_bits {
        uint32_t value;
        int count;
    } pending;
    struct rice_lead {
        int32_t last, slope;
        /* Four times the mean of the recent codes. */
        uint32_t level;
    } leads[QRST_LEADS];
} rice_encoder_t;

void rice_begin(rice_encoder_t *encoder, uint8_t *bytes);

/* Add packed samples. There must be room for RICE_COUNT_BYTES a count, and RICE_SPARE_BYTES. */
void rice_add(rice_encoder_t *encoder, const uint8_t *samples, int count);

/* Fill the last byte with zeros. */
void rice_end(rice_encoder_t *encoder);

#endif
