/* The convolution on SMLAD, which multiplies and adds two pairs of 16-bit values at once.
 *
 * Weights come as [channels / 2][depth / 4][2][4], filled up with zeros, and each four in the order
 * 0, 2, 1, 3: SXTB16 then widens a word to weights 0 and 1, or, rotated, to weights 2 and 3.
 */
#include "operators.h"

#if QRST_DSP

static inline int32_t load(const void *from) {
    int32_t word;
    __builtin_memcpy(&word, from, sizeof word);
    return word;
}

static inline int32_t smlad(int32_t a, int32_t b, int32_t sum) {
    __asm__("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(a), "r"(b));
    return sum;
}

static inline int32_t first_pair(int32_t weights) {
    int32_t pair;
    __asm__("sxtb16 %0, %1" : "=r"(pair) : "r"(weights));
    return pair;
}

static inline int32_t second_pair(int32_t weights) {
    int32_t pair;
    __asm__("sxtb16 %0, %1, ror #8" : "=r"(pair) : "r"(weights));
    return pair;
}

/* Two channels at one point. */
static void sum_one_point(const int8_t *weights, const int16_t *a, int32_t groups,
                          int32_t sums[4]) {
    int32_t a0 = 0, a1 = 0;
    do {
        const int32_t w0 = load(weights), w1 = load(weights + 4);
        const int32_t low = load(a), high = load(a + 2);
        a0 = smlad(second_pair(w0), high, smlad(first_pair(w0), low, a0));
        a1 = smlad(second_pair(w1), high, smlad(first_pair(w1), low, a1));
        weights += 8;
        a += 4;
    } while (--groups);
    sums[0] = a0;
    sums[1] = a1;
}

/* Two channels at two points, which halves the work of widening the weights. It stays out of line
 * because it needs every register. */
__attribute__((noinline)) static void sum_two_points(const int8_t *weights, const int16_t *a,
                                                     const int16_t *b, int32_t groups,
                                                     int32_t sums[4]) {
    int32_t a0 = 0, a1 = 0, b0 = 0, b1 = 0;
    do {
        const int32_t w0 = load(weights), w1 = load(weights + 4);
        int32_t x = load(a), y = load(b), pair = first_pair(w0);
        a0 = smlad(pair, x, a0);
        b0 = smlad(pair, y, b0);
        pair = first_pair(w1);
        a1 = smlad(pair, x, a1);
        b1 = smlad(pair, y, b1);
        x = load(a + 2);
        y = load(b + 2);
        pair = second_pair(w0);
        a0 = smlad(pair, x, a0);
        b0 = smlad(pair, y, b0);
        pair = second_pair(w1);
        a1 = smlad(pair, x, a1);
        b1 = smlad(pair, y, b1);
        weights += 8;
        a += 4;
        b += 4;
    } while (--groups);
    sums[0] = a0;
    sums[1] = a1;
    sums[2] = b0;
    sums[3] = b1;
}

void qrst_convolve(const qrst_convolution_t *layer, const int16_t *padded, int8_t *output) {
    const int32_t groups = (layer->depth + 3) / 4;
    for (int32_t c = 0; c < layer->channels; c += 2) {
        const int8_t *weights = layer->weights + c * groups * 4;
        for (int32_t point = 0; point < layer->points; point += 2) {
            const int16_t *patch = padded + point * layer->step;
            const bool two_points = point + 1 < layer->points;
            int32_t sums[4];
            if (two_points) {
                sum_two_points(weights, patch, patch + layer->step, groups, sums);
            } else {
                sum_one_point(weights, patch, groups, sums);
            }
            for (int32_t i = 0; i < 2 && c + i < layer->channels; i++) {
                const qrst_channel_t *channel = &layer->channel[c + i];
                int8_t *to = output + point * layer->channels + c + i;
                *to = requantize(layer, channel, channel->bias + sums[i]);
                if (two_points) {
                    to[layer->channels] = requantize(layer, channel, channel->bias + sums[2 + i]);
                }
            }
        }
    }
}

#endif
