/* What the stages share. Each mirrors the module of the same name in device_sim, which gives its
 * number formats and why it cannot overflow. */
#ifndef QRST_STAGES_H
#define QRST_STAGES_H

#include "constants.h"
#include "intrinsics.h"
#include "qrstkit.h"

#if __STDC_HOSTED__
#include <string.h>
#else
void *memcpy(void *to, const void *from, size_t bytes);
void *memmove(void *to, const void *from, size_t bytes);
void *memset(void *to, int value, size_t bytes);
#endif

/* C99 leaves the right shift of a negative number to the compiler. Every stage needs it floored. */
typedef char qrst_shift_must_round_down[(-3 >> 1) == -2 && sizeof(int) >= 4 ? 1 : -1];

/* The carry. */
enum { CARRY_AGE, CARRY_LAST_BEAT, CARRY_LAST_HEIGHT, CARRY_ACTIVITY, CARRY_LEADS = 15 };
enum { CARRY_COUNTS = 0, CARRY_BASELINE = 7, CARRY_FILTERED = 8, CARRY_LEAD_WORDS = 16 };
enum { CARRY_ADC = CARRY_LEADS + CARRY_LEAD_WORDS * QRST_LEADS };
#define CARRY_AGE_BITS 16
#define NO_BEAT (-2500)

/* A peak's template, where it has none. */
enum { OUTSIDE = -2, UNMATCHED = -1 };

/* A block is filtered a lead at a time, so that a filter's state stays in registers. */
#define BLOCK_SAMPLES 50
#define COUNTS_BEFORE 7
/* The frames that are screened together. They are even, and divide a block. */
#define RUN_SAMPLES 10

typedef int16_t frame_t[QRST_LEADS];

/* The filtered frames from a sample on: one of this block, or up to QRST_HISTORY_FRAMES before it.
 */
#define FRAMES(q, at) (&(q)->filtered[(at) - (q)->first_kept])

/* As FRAMES, but as a run of samples that may be indexed across frames. */
static inline const int16_t *samples_from(const qrst_t *q, int32_t at) {
    return (const int16_t *)q->filtered + (at - q->first_kept) * QRST_LEADS;
}

/* The averaged beat, [BEAT_POINTS][QRST_LEADS], from qrst_averaged_beat until the next window. */
#define AVERAGE(q) ((q)->filtered)

#define FOR_EACH_LEAD(lead) UNROLLED for (int lead = 0; lead < QRST_LEADS; lead++)

#define DIGEST_START UINT32_C(2166136261)

static inline uint32_t digest_add(uint32_t digest, int32_t value) {
    return (digest ^ (uint32_t)value) * UINT32_C(16777619);
}

static inline int32_t abs32(int32_t a) {
    return a < 0 ? -a : a;
}

static inline int32_t min32(int32_t a, int32_t b) {
    return a < b ? a : b;
}

static inline int32_t max32(int32_t a, int32_t b) {
    return a > b ? a : b;
}

static inline int32_t clamp32(int32_t value, int32_t low, int32_t high) {
    return max32(low, min32(value, high));
}

void qrst_trace(const qrst_t *q, int stage, const void *data, size_t bytes);

/* Trace a stage whose values are 1 or 2 bytes wide, and add them to a digest. */
uint32_t qrst_record(const qrst_t *q, int stage, uint32_t digest, const void *values, size_t count,
                     size_t width);

/* Run the block in q->counts through the stages. Returns true if it ends the window. */
bool qrst_take_block(qrst_t *q, qrst_result_t *result);

void qrst_resampler_begin(qrst_t *q);
bool qrst_resample(qrst_t *q, qrst_result_t *result);
void qrst_resampler_end(qrst_t *q, qrst_result_t *result);

static inline bool is_at_rail(int32_t count) {
    return RARELY(count <= -QRST_FULL_SCALE || count >= QRST_FULL_SCALE);
}

/* Hold the last count in place of a missing one, and clip one that is past the rails. */
void qrst_mend(struct qrst_filters *f, int32_t *x);
/* Mend the block's counts, and blank its spikes. */
void qrst_screen_block(qrst_t *q);

void qrst_pacing_begin(qrst_t *q);
void qrst_blank_run(qrst_t *q, int32_t *x);
void qrst_pacing_end(qrst_t *q, qrst_result_t *result);

void qrst_filters_begin(qrst_t *q);
void qrst_filter_block(qrst_t *q);
void qrst_filters_end(qrst_t *q);

void qrst_detector_begin(qrst_t *q);
void qrst_detect_block(qrst_t *q);
void qrst_detector_end(qrst_t *q, int32_t *level, int32_t *floor);

int32_t qrst_median_interval(const struct qrst_peaks *peaks);
void qrst_choose_beats(qrst_t *q, int32_t level, int32_t floor);

void qrst_averager_begin(qrst_t *q);
void qrst_gather_beat(qrst_t *q);
const struct qrst_template *qrst_dominant_template(const qrst_t *q, int32_t *members,
                                                   int32_t *inside);
void qrst_averaged_beat(qrst_t *q, const struct qrst_template *dominant);

/* The first sample that the beat of a peak needs. Its last is QRST_BEAT_SPAN later. */
static inline int32_t beat_start(int32_t position) {
    return position - BEAT_LEAD_IN_SAMPLES - QRST_BEAT_MARGIN;
}

int32_t qrst_heart_rate_decibpm(const qrst_result_t *result);
int32_t qrst_lead_quality(const qrst_t *q, const struct qrst_template *dominant,
                          int32_t *noise_permille, int32_t *noise_q4);
qrst_status_t qrst_signal_status(const qrst_t *q, int32_t beats, int32_t level, int32_t floor);
qrst_status_t qrst_template_status(int32_t members, int32_t inside, int32_t level, int32_t floor);
qrst_status_t qrst_average_status(int32_t amplitude, const qrst_result_t *result, int32_t median);

/* Refuse a window as miswired, by the number of its likely mistake or 0. */
static inline qrst_status_t miswired(qrst_result_t *result, int32_t number) {
    result->flags = (uint8_t)(number << QRST_FAULT_SHIFT);
    if (number && number == ARMS_SWAPPED_FAULT) {
        result->flags |= QRST_FLAG_ARMS_SWAPPED;
    }
    return QRST_MISWIRED;
}

qrst_status_t qrst_wiring_status(const qrst_t *q, qrst_result_t *result);

void qrst_network_input(const qrst_t *q, int32_t noise_q4, int8_t *input);
qrst_status_t qrst_estimate(qrst_t *q, int32_t noise_q4, qrst_result_t *result);
int32_t qrst_angle_centideg(const int16_t qrs[3], const int16_t t[3]);

/* The engine. It takes its inputs from the start of the arena, which it may then overwrite. It
 * returns the output, or NULL if it could not run. */
const int8_t *qrst_network_run(qrst_t *q);

#endif
