/* The portable convolution, and the reference for convolve_dsp.c. */
#include "operators.h"

#if !QRST_DSP

void qrst_convolve(const qrst_convolution_t *layer, const int16_t *padded, int8_t *output) {
    for (int32_t point = 0; point < layer->points; point++) {
        const int16_t *patch = padded + point * layer->step;
        for (int32_t c = 0; c < layer->channels; c++) {
            const int8_t *weights = layer->weights + c * layer->depth;
            int32_t sum = layer->channel[c].bias;
            for (int32_t i = 0; i < layer->depth; i++) {
                sum += patch[i] * weights[i];
            }
            *output++ = requantize(layer, &layer->channel[c], sum);
        }
    }
}

#endif
