/* The portable convolutions. The assembly kernels that boards/codegen writes give the same bits.
 *
 * Weights are stored plus 128, because a Cortex-M0 loads an unsigned byte in one instruction and a
 * signed one in two. Sums wrap around, and are right again once that offset is taken out. */
#include "operators.h"

#define WEIGHT_OFFSET 128

/* Adds a window to the sums of four channels, loading each input once for all four. */
OUT_OF_LINE static void add_window(const int16_t *input, const int16_t *end, const uint8_t *weights,
                                   uint32_t sums[4]) {
    uint32_t a = sums[0], b = sums[1], c = sums[2], d = sums[3];
    do {
        UNROLLED for (int i = 0; i < 4; i++) {
            const uint32_t value = (uint32_t)input[i];
            a += value * weights[4 * i];
            b += value * weights[4 * i + 1];
            c += value * weights[4 * i + 2];
            d += value * weights[4 * i + 3];
#if defined(__GNUC__) && defined(__thumb__) && !defined(__thumb2__)
            /* Stops the compiler from reordering the products, which spills the sums. */
            __asm__ volatile("" : "+l"(a), "+l"(b), "+l"(c), "+l"(d) : : "memory");
#endif
        }
        input += 4;
        weights += 16;
    } while (input != end);
    sums[0] = a;
    sums[1] = b;
    sums[2] = c;
    sums[3] = d;
}

/* Copies a window to `block`, less its zero point. Returns the sum of its values. */
OUT_OF_LINE static int32_t widen(const qrst_convolution_t *layer, const int8_t *window,
                                 int16_t *block) {
    const int32_t zero_point = layer->input_zero_point, length = layer->run_length;
    int32_t sum = 0;
    for (int32_t run = 0; run < layer->runs; run++, block += length) {
        const int8_t *input = window + run * layer->run_step;
        for (int32_t i = length - 1; i >= 0; i--) {
            const int32_t value = input[i] - zero_point;
            block[i] = (int16_t)value;
            sum += value;
        }
    }
    return sum;
}

OUT_OF_LINE static int8_t finish(uint32_t sum, const qrst_scaling_t *scaling,
                                 const qrst_output_t *output) {
    return to_output(requantize((int32_t)sum, scaling), output);
}

void qrst_convolve(const qrst_convolution_t *layer, const int8_t *padded, int32_t points,
                   int8_t *output, int16_t *block) {
    const int32_t length = (layer->runs * layer->run_length + 3) & ~3;
    memset(block + length - 4, 0, 4 * sizeof *block);
    for (int32_t point = 0; point < points; point++) {
        const int32_t inputs = widen(layer, padded + point * layer->window_step, block);
        const uint32_t start = 0 - (uint32_t)inputs * WEIGHT_OFFSET;
        const uint8_t *weights = layer->weights;
        const qrst_scaling_t *scaling = layer->scaling;
        for (int32_t left = layer->channels; left > 0; left -= 4) {
            uint32_t sums[4] = {start, start, start, start};
            add_window(block, block + length, weights, sums);
            weights += 4 * length;
            for (int32_t c = 0; c < min32(left, 4); c++) {
                *output++ = finish(sums[c], scaling++, &layer->output);
            }
        }
    }
}

void qrst_convolve_depthwise(const qrst_convolution_t *layer, const int8_t *padded, int32_t points,
                             int8_t *output) {
    for (int32_t c = 0; c < layer->channels; c++) {
        const uint8_t *weights = layer->weights + c * layer->runs;
        const int8_t *own = padded + c / (layer->channels / layer->input_channels);
        for (int32_t point = 0; point < points; point++) {
            const int8_t *window = own + point * layer->window_step;
            int32_t sum = 0;
            for (int32_t tap = 0; tap < layer->runs; tap++) {
                sum += (window[tap * layer->run_step] - layer->input_zero_point) *
                       (weights[tap] - WEIGHT_OFFSET);
            }
            output[point * layer->channels + c] =
                to_output(requantize(sum, &layer->scaling[c]), &layer->output);
        }
    }
}
