/* Counts to filtered samples: a low-pass that nulls mains, then a first-order high-pass. */
#include "stages.h"

#define TAPS 8
#define MAX_FILTERED 16383

/* From a cold start the baseline is roughly the mean so far, so it settles at once. */
static void slow_baseline(qrst_t *q, int32_t sample) {
    struct qrst_filters *f = &q->filters;
    while (f->shift < HIGHPASS_SHIFT &&
           q->carry[CARRY_AGE] >= (2 << f->shift) + TAPS - 2 - sample) {
        f->shift++;
    }
}

/* The low-pass is 1, 2, 3, 4, 4, 3, 2, 1. Its second difference is x[n] - x[n-4] - x[n-5] + x[n-9],
 * so it is run as two running sums of that. They start from the 7 counts in the carry. */
void qrst_filters_begin(qrst_t *q) {
    struct qrst_filters *f = &q->filters;
    memset(f, 0, sizeof *f);
    memset(q->counts, 0, sizeof q->counts);
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        const int32_t *x = &words[CARRY_COUNTS];
        struct qrst_lead_filter *state = &f->leads[lead];
        state->baseline = words[CARRY_BASELINE];
        for (int i = 0; i < TAPS - 1; i++) {
            q->counts[COUNTS_BEFORE - (TAPS - 1) + i][lead] = x[i];
            state->slope += x[i] - (i >= 4 ? x[i - 4] : 0) - (i >= 5 ? x[i - 5] : 0);
            state->smooth += state->slope;
        }
    }
}

/* One sample of one lead. `x` steps by QRST_LEADS. */
static inline int16_t filter_sample(struct qrst_lead_filter *f, const int32_t *x, int32_t shift,
                                    int32_t *saturated) {
    f->slope += x[0] - x[-4 * QRST_LEADS] - x[-5 * QRST_LEADS] + x[-9 * QRST_LEADS];
    f->smooth += f->slope;
    f->baseline += (f->smooth - f->baseline) >> shift;
    const int32_t value = (f->smooth - f->baseline) >> 10;
    if (RARELY(value < -MAX_FILTERED || value > MAX_FILTERED)) {
        *saturated = true;
        f->baseline = f->smooth;
        return 0;
    }
    return (int16_t)value;
}

/* A block of one lead, once the baseline has its lasting time constant. */
OUT_OF_LINE static void filter_lead(struct qrst_lead_filter *state, const int32_t *restrict x,
                                    int16_t *restrict filtered, int32_t *restrict saturated) {
    struct qrst_lead_filter f = *state;
    UNROLLED for (int n = 0; n < BLOCK_SAMPLES * QRST_LEADS; n += QRST_LEADS) {
        filtered[n] = filter_sample(&f, x + n, HIGHPASS_SHIFT, saturated);
    }
    *state = f;
}

void qrst_filter_block(qrst_t *q) {
    struct qrst_filters *f = &q->filters;
    if (q->sample + BLOCK_SAMPLES - q->first_kept >= QRST_KEPT_FRAMES) {
        memmove(q->filtered, FRAMES(q, q->sample - HISTORY_SAMPLES),
                HISTORY_SAMPLES * sizeof(frame_t));
        q->first_kept = q->sample - HISTORY_SAMPLES;
    }
    int16_t *block = (int16_t *)q->filtered + (q->sample - q->first_kept) * QRST_LEADS;
    const int32_t *counts = (const int32_t *)q->counts + COUNTS_BEFORE * QRST_LEADS;
    if (f->shift == HIGHPASS_SHIFT) {
        for (int lead = 0; lead < QRST_LEADS; lead++) {
            filter_lead(&f->leads[lead], counts + lead, block + lead, &f->saturated);
        }
    } else {
        for (int n = 0; n < BLOCK_SAMPLES; n++) {
            slow_baseline(q, q->sample + n);
            for (int lead = 0, at = n * QRST_LEADS; lead < QRST_LEADS; lead++, at++) {
                block[at] = filter_sample(&f->leads[lead], counts + at, f->shift, &f->saturated);
            }
        }
    }
    memcpy(q->counts, q->counts[BLOCK_SAMPLES], COUNTS_BEFORE * sizeof q->counts[0]);

    uint32_t digest = q->filtered_digest;
    for (int n = 0; n < BLOCK_SAMPLES * QRST_LEADS; n += 4 * QRST_LEADS) {
        UNROLLED for (int i = 0; i < 4 * QRST_LEADS; i++) {
            digest = digest_add(digest, block[n + i]);
        }
    }
    q->filtered_digest = digest;
    trace_stage(q, QRST_STAGE_FILTERED, block, BLOCK_SAMPLES * sizeof(frame_t));
}

void qrst_filters_end(qrst_t *q) {
    q->carry[CARRY_AGE] = QRST_WINDOW_SAMPLES;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        words[CARRY_BASELINE] = q->filters.leads[lead].baseline;
        for (int i = 0; i < TAPS - 1; i++) {
            words[CARRY_COUNTS + i] = q->counts[COUNTS_BEFORE - (TAPS - 1) + i][lead];
        }
    }
}
