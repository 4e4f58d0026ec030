/* The network's int8 operators, bit-exact with TFLite Micro's reference kernels. */
#ifndef QRST_OPERATORS_H
#define QRST_OPERATORS_H

#include "stages.h"

/* Define QRST_PORTABLE to do without the DSP instructions on a core that has them. */
#if defined(__ARM_FEATURE_DSP) && defined(__GNUC__) && !defined(__ARM_BIG_ENDIAN) &&               \
    !defined(__aarch64__) && !defined(QRST_PORTABLE)
#define QRST_DSP 1
#else
#define QRST_DSP 0
#endif

/* An output is (bias + sum) * multiplier * 2^(left - 31 - right), plus the zero point. */
typedef struct {
    int32_t bias;
    int32_t multiplier;
    uint8_t left, right;
} qrst_channel_t;

/* A convolution along time. A dense layer is one with a single point. */
typedef struct {
    /* [channels][depth], or on the DSP path as convolve_dsp.c describes. */
    const int8_t *weights;
    const qrst_channel_t *channel;
    int32_t channels, points;
    /* The inputs that make one point, and how much further along the next point's start. */
    int32_t depth, step;
    /* In values: the padding ahead of the input, the input, and all that the kernel reads. */
    int32_t pad_before, input_size, padded_size;
    int32_t input_zero_point, output_zero_point, output_min, output_max;
} qrst_convolution_t;

/* Rounds twice: half up after the multiplication, and half away from zero after that. */
static inline int8_t requantize(const qrst_convolution_t *layer, const qrst_channel_t *channel,
                                int32_t sum) {
    const int64_t product = (int64_t)(sum * (1 << channel->left)) * channel->multiplier;
    int32_t value = (int32_t)((product + (1 << 30)) >> 31);
    const int32_t mask = (int32_t)((UINT32_C(1) << channel->right) - 1);
    value = (value >> channel->right) + ((value & mask) > (mask >> 1) + (value < 0));
    return (int8_t)clamp32(value + layer->output_zero_point, layer->output_min, layer->output_max);
}

/* Copy the input to `padded`, less its zero point and with zeros around it. */
void qrst_pad(const qrst_convolution_t *layer, const int8_t *input, int16_t *padded);

/* Write [points][channels] to `output`. */
void qrst_convolve(const qrst_convolution_t *layer, const int16_t *padded, int8_t *output);

#endif
