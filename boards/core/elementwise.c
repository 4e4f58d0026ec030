/* The operators that take each value on its own. */
#include "operators.h"

void qrst_lookup(const int8_t table[256], const int8_t *input, int32_t size, int8_t *output) {
    const int8_t *middle = table + 128;
    for (int32_t i = 0; i < size; i++) {
        output[i] = middle[input[i]];
    }
}

void qrst_add(const qrst_add_t *layer, const int8_t *first, const int8_t *second, int32_t size,
              int8_t *output) {
    const qrst_add_t add = *layer;
    for (int32_t i = 0; i < size; i++) {
        const int32_t sum =
            requantize(first[i], &add.scaling[0]) + requantize(second[i], &add.scaling[1]);
        output[i] = to_output(requantize(sum, &add.scaling[2]), &add.output);
    }
}

void qrst_place(const int8_t *input, int32_t rows, int32_t width, int32_t output_width,
                int8_t *output) {
    for (int32_t row = 0; row < rows; row++) {
        memcpy(output + row * output_width, input + row * width, (size_t)width);
    }
}
