/* What the stages share. Each mirrors the module of the same name in device_sim, which gives its
 * number formats and why it cannot overflow. */
#ifndef QRST_STAGES_H
#define QRST_STAGES_H

#include "constants.h"
#include "qrstkit.h"

#if __STDC_HOSTED__
#include <string.h>
#else
void *memcpy(void *to, const void *from, size_t bytes);
void *memset(void *to, int value, size_t bytes);
#endif

/* C99 leaves the right shift of a negative number to the compiler. Every stage needs it floored. */
typedef char qrst_shift_must_round_down[(-3 >> 1) == -2 && sizeof(int) >= 4 ? 1 : -1];

/* The carry. */
enum { CARRY_AGE, CARRY_LAST_BEAT, CARRY_LAST_HEIGHT, CARRY_ACTIVITY, CARRY_LEADS = 15 };
enum { CARRY_COUNTS = 0, CARRY_BASELINE = 7, CARRY_FILTERED = 8, CARRY_LEAD_WORDS = 16 };
#define NO_BEAT (-2500)

/* A peak's template, where it has none. */
enum { OUTSIDE = -2, UNMATCHED = -1 };

/* The filtered frame at a sample of this window, or just before it. */
#define FRAME(q, sample) ((q)->filtered[(uint32_t)(sample) % QRST_RING_SAMPLES])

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

static inline void trace_stage(const qrst_t *q, int stage, const void *data, size_t bytes) {
    if (q->trace) {
        q->trace(q->trace_user, stage, data, bytes);
    }
}

void qrst_filters_begin(qrst_t *q);
void qrst_filter_frame(qrst_t *q, const int32_t counts[QRST_LEADS]);
void qrst_filters_end(qrst_t *q);

void qrst_detector_begin(qrst_t *q);
void qrst_detect(qrst_t *q);
void qrst_detector_end(qrst_t *q, int32_t *level, int32_t *floor);

int32_t qrst_median_interval(const struct qrst_peaks *peaks);
void qrst_choose_beats(qrst_t *q, int32_t level, int32_t floor);

void qrst_averager_begin(qrst_t *q);
void qrst_gather_beat(qrst_t *q);
const struct qrst_template *qrst_dominant_template(const qrst_t *q, int32_t *members,
                                                   int32_t *inside);
void qrst_averaged_beat(qrst_t *q, const struct qrst_template *dominant);

/* The last sample that the beat of a peak needs, with room to be moved. */
static inline int32_t beat_due_at(int32_t position) {
    return position - BEAT_LEAD_IN_SAMPLES + (BEAT_POINTS - 1) * BEAT_STEP_SAMPLES +
           MAX_LAG_SAMPLES + 1;
}

int32_t qrst_heart_rate_decibpm(const qrst_result_t *result);
int32_t qrst_lead_quality(const qrst_t *q, const struct qrst_template *dominant,
                          int32_t *noise_permille);
qrst_status_t qrst_signal_status(const qrst_t *q, int32_t beats, int32_t level, int32_t floor);
qrst_status_t qrst_template_status(int32_t members, int32_t inside, int32_t level, int32_t floor);
qrst_status_t qrst_average_status(int32_t amplitude, const qrst_result_t *result, int32_t median);

void qrst_network_input(const qrst_t *q, int8_t *input);
int32_t qrst_angle_centideg(const int16_t qrs[3], const int16_t t[3]);

/* The engine. It takes its input from the start of the arena, which it may then overwrite. It
 * returns the six outputs, or NULL if it could not run. */
const int8_t *qrst_network_run(qrst_t *q);

#endif
