/* The network's int8 operators, bit-exact with TFLite Micro's reference kernels. */
#ifndef QRST_OPERATORS_H
#define QRST_OPERATORS_H

#include "stages.h"

/* Defines a function whose body is assembly. The assembly takes its arguments in r0 to r3, leaves
 * r9 alone, and saves the other callee-saved registers itself. It is not a naked function, because
 * stack protection, instrumentation and coverage put code into those too. */
#define QRST_KERNEL(name, assembly)                                                                \
    OUT_OF_LINE static void name(const int8_t *input, const uint32_t *stream, int8_t *output,      \
                                 int16_t *block) {                                                 \
        register const int8_t *r0 __asm__("r0") = input;                                           \
        register const uint32_t *r1 __asm__("r1") = stream;                                        \
        register int8_t *r2 __asm__("r2") = output;                                                \
        register int16_t *r3 __asm__("r3") = block;                                                \
        __asm__ volatile(assembly : "+r"(r0), "+r"(r1), "+r"(r2), "+r"(r3) : : QRST_CLOBBERS);     \
    }
#if QRST_HELIUM
#define QRST_CLOBBERS "r12", "d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "cc", "memory"
#else
#define QRST_CLOBBERS "r12", "cc", "memory"
#endif

/* A value is (bias + sum) * multiplier * 2^(left - 31 - right). */
typedef struct {
    int32_t bias;
    int32_t multiplier;
    uint8_t left, right;
} qrst_scaling_t;

/* The zero point that is added to a scaled value, and the range that it is then clamped to. */
typedef struct {
    int32_t zero_point, min, max;
} qrst_output_t;

/* A convolution along time. A dense layer is one with a single tap. */
typedef struct {
    /* Each weight plus 128. For a depthwise layer they are [channels][taps]. Otherwise they are
     * [channels / 4][the window, in whole fours][4], filled up with weights of 0. */
    const uint8_t *weights;
    const qrst_scaling_t *scaling;
    int32_t channels, input_channels, input_zero_point;
    /* A window is `runs` runs of neighbouring values, whose starts are `run_step` values apart. In
     * a depthwise layer each tap is a run. */
    int32_t runs, run_length, run_step;
    /* The values from one window to the next. */
    int32_t window_step;
    qrst_output_t output;
} qrst_convolution_t;

typedef enum {
    QRST_BINARY_ADD,
    QRST_BINARY_SUBTRACT,
    QRST_BINARY_MULTIPLY,
    QRST_BINARY_PRELU,
    QRST_BINARY_MAXIMUM,
    QRST_BINARY_MINIMUM
} qrst_operation_t;

typedef struct {
    qrst_operation_t operation;
    int32_t channels;
    /* The values from one point or channel of each operand to the next: 0 where it is broadcast. */
    int32_t point_steps[2], channel_steps[2];
    /* For each operand, with its negated zero point as the bias; and then for the result. */
    qrst_scaling_t scaling[3];
    qrst_output_t output;
} qrst_binary_t;

/* Output [p][c] is input[rows[p] + columns[c]], or `fill` if either index is negative. */
typedef struct {
    const int32_t *rows, *columns;
    int32_t points, channels;
    int8_t fill;
} qrst_gather_t;

typedef struct {
    int32_t channels, taps, stride;
    bool average;
    int32_t min, max;
} qrst_pool_t;

/* value * multiplier / 2^31, rounded half up. The multiplier is not negative. */
static inline int32_t multiply_q31(int32_t value, int32_t multiplier) {
#if defined(__thumb__) && !defined(__thumb2__)
    /* In 16-bit halves: this core has no long multiplication, and the run-time's is slow. */
    const int32_t high = value >> 16, cross = high * (multiplier & 0xFFFF);
    const uint32_t low = (uint32_t)value & 0xFFFF;
    const uint32_t rest = low * (uint32_t)(multiplier >> 16) + (uint32_t)(cross & 0x7FFF) +
                          (low * (uint32_t)(multiplier & 0xFFFF) >> 16) + 0x4000;
    return 2 * high * (multiplier >> 16) + (cross >> 15) + (int32_t)(rest >> 15);
#else
    return (int32_t)(((int64_t)value * multiplier + (1 << 30)) >> 31);
#endif
}

/* Rounds twice: half up after the multiplication, and half away from zero after that. */
static inline int32_t requantize(int32_t sum, const qrst_scaling_t *scaling) {
    const int32_t shifted = (sum + scaling->bias) * (1 << scaling->left);
    const int32_t value = multiply_q31(shifted, scaling->multiplier);
    const int32_t mask = (int32_t)((UINT32_C(1) << scaling->right) - 1);
    return (value >> scaling->right) + ((value & mask) > (mask >> 1) + (value < 0));
}

static inline int8_t to_output(int32_t value, const qrst_output_t *output) {
    /* Clamped first, as a value far out of range could overflow with its zero point. */
    const int32_t zero_point = output->zero_point;
    return (int8_t)(clamp32(value, output->min - zero_point, output->max - zero_point) +
                    zero_point);
}

/* A convolution's input: `size` values, with `before` and `after` of their zero point around them.
 */
void qrst_pad(const int8_t *input, int32_t size, int32_t zero_point, int32_t before, int32_t after,
              int8_t *padded);

/* Every output is [points][channels]. `block` is room for one window, in whole fours. */
void qrst_convolve(const qrst_convolution_t *layer, const int8_t *padded, int32_t points,
                   int8_t *output, int16_t *block);
void qrst_convolve_depthwise(const qrst_convolution_t *layer, const int8_t *padded, int32_t points,
                             int8_t *output);

/* The first window starts `start` points into the `input_points` given, so before them if it is
 * negative. */
void qrst_pool(const qrst_pool_t *layer, const int8_t *input, int32_t input_points, int32_t start,
               int32_t points, int8_t *output);

/* `table` holds the outputs for the inputs from -128 up. */
void qrst_lookup(const int8_t table[256], const int8_t *input, int32_t size, int8_t *output);
void qrst_binary(const qrst_binary_t *layer, const int8_t *first, const int8_t *second,
                 int32_t points, int8_t *output);
void qrst_gather(const qrst_gather_t *layer, const int8_t *input, int8_t *output);

/* A mean is taken in parts. `sums` is an int32_t for each channel, in memory of no fixed type. */
void qrst_mean_add(const int8_t *input, int32_t points, int32_t channels, void *sums);
void qrst_mean_finish(const void *sums, int32_t channels, const qrst_scaling_t *scaling,
                      int32_t zero_point, int8_t *output);

/* One input of a concatenation: each of its rows goes to the start of a wider row. */
void qrst_place(const int8_t *input, int32_t rows, int32_t width, int32_t output_width,
                int8_t *output);

#endif
