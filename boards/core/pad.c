/* A layer's input, made ready for either convolution kernel. */
#include "operators.h"

void qrst_pad(const qrst_convolution_t *layer, const int8_t *input, int16_t *padded) {
    const int32_t size = layer->input_size;
    const int32_t zero_point = layer->input_zero_point;
    int16_t *inside = padded + layer->pad_before;
    memset(padded, 0, (size_t)layer->pad_before * sizeof *padded);
    for (int32_t i = 0; i < size; i++) {
        inside[i] = (int16_t)(input[i] - zero_point);
    }
    memset(inside + size, 0,
           (size_t)(layer->padded_size - layer->pad_before - size) * sizeof *padded);
}
