/* The operators that reduce over time: pooling, and the mean. */
#include "operators.h"

void qrst_pool(const qrst_pool_t *layer, const int8_t *input, int32_t input_points, int32_t start,
               int32_t points, int8_t *output) {
    const qrst_pool_t pool = *layer;
    for (int32_t point = 0; point < points; point++, start += pool.stride) {
        /* Padding takes no part. */
        const int32_t first = max32(start, 0);
        const int32_t count = min32(start + pool.taps, input_points) - first;
        for (int32_t c = 0; c < pool.channels; c++) {
            const int8_t *values = input + first * pool.channels + c;
            int32_t value = values[0];
            for (int32_t i = 1; i < count; i++) {
                const int32_t next = values[i * pool.channels];
                value = pool.average ? value + next : max32(value, next);
            }
            if (pool.average) {
                value = (value > 0 ? value + count / 2 : value - count / 2) / count;
            }
            *output++ = (int8_t)clamp32(value, pool.min, pool.max);
        }
    }
}

void qrst_mean_add(const int8_t *input, int32_t points, int32_t channels, void *sums) {
    for (int32_t c = 0; c < channels; c++) {
        int32_t sum;
        memcpy(&sum, (int32_t *)sums + c, sizeof sum);
        for (int32_t point = 0; point < points; point++) {
            sum += input[point * channels + c];
        }
        memcpy((int32_t *)sums + c, &sum, sizeof sum);
    }
}

void qrst_mean_finish(const void *sums, int32_t channels, const qrst_scaling_t *scaling,
                      int32_t zero_point, int8_t *output) {
    const qrst_output_t range = {zero_point, INT8_MIN, INT8_MAX};
    for (int32_t c = 0; c < channels; c++) {
        int32_t sum;
        memcpy(&sum, (const int32_t *)sums + c, sizeof sum);
        output[c] = to_output(requantize(sum, scaling), &range);
    }
}
