/* Counts to filtered samples: a low-pass that nulls mains, then a first-order high-pass. */
#include "stages.h"

#define TAPS 8
#define MAX_FILTERED 16383

/* Each count is stored twice, TAPS apart, so that the last TAPS always lie in a row. */
static void store(struct qrst_lead_filter *lead, int32_t sample, int32_t count) {
    lead->counts[(uint32_t)sample % TAPS] = count;
    lead->counts[(uint32_t)sample % TAPS + TAPS] = count;
}

static const int32_t *history(const struct qrst_lead_filter *lead, int32_t sample) {
    return &lead->counts[(uint32_t)sample % TAPS + 1];
}

/* From a cold start the baseline is roughly the mean so far, so it settles at once. */
static void slow_baseline(qrst_t *q) {
    struct qrst_filters *f = &q->filters;
    for (; f->shift < HIGHPASS_SHIFT; f->shift++) {
        f->next_shift_at = (2 << f->shift) + TAPS - 2 - q->carry[CARRY_AGE];
        if (q->sample < f->next_shift_at) {
            return;
        }
    }
    f->next_shift_at = QRST_WINDOW_SAMPLES;
}

void qrst_filters_begin(qrst_t *q) {
    struct qrst_filters *f = &q->filters;
    f->shift = f->next_shift_at = f->missing = f->saturated = 0;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        f->leads[lead].baseline = words[CARRY_BASELINE];
        for (int i = 0; i < TAPS - 1; i++) {
            store(&f->leads[lead], i - (TAPS - 1), words[CARRY_COUNTS + i]);
        }
    }
}

void qrst_filter_frame(qrst_t *q, const int32_t counts[QRST_LEADS]) {
    struct qrst_filters *f = &q->filters;
    const int32_t sample = q->sample;
    if (sample >= f->next_shift_at) {
        slow_baseline(q);
    }
    const int32_t shift = f->shift;
    int16_t *frame = FRAME(q, sample);
    uint32_t digest = q->filtered_digest;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        struct qrst_lead_filter *state = &f->leads[lead];
        const int32_t *x = history(state, sample);
        int32_t count = counts[lead];
        if (count <= -QRST_FULL_SCALE || count >= QRST_FULL_SCALE) {
            if (count == QRST_NO_SAMPLE) {
                f->missing++;
                count = x[TAPS - 2];
            } else {
                f->saturated = true;
                count = count > 0 ? QRST_FULL_SCALE : -QRST_FULL_SCALE;
            }
        }
        const int32_t smooth =
            x[0] + count + 2 * (x[1] + x[6]) + 3 * (x[2] + x[5]) + 4 * (x[3] + x[4]);
        store(state, sample, count);

        int32_t baseline = state->baseline + ((smooth - state->baseline) >> shift);
        int32_t value = (smooth - baseline) >> 10;
        if (value < -MAX_FILTERED || value > MAX_FILTERED) {
            f->saturated = true;
            baseline = smooth;
            value = 0;
        }
        state->baseline = baseline;
        frame[lead] = (int16_t)value;
        digest = digest_add(digest, value);
    }
    q->filtered_digest = digest;
}

void qrst_filters_end(qrst_t *q) {
    q->carry[CARRY_AGE] = QRST_WINDOW_SAMPLES;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        const int32_t *x = history(&q->filters.leads[lead], QRST_WINDOW_SAMPLES);
        words[CARRY_BASELINE] = q->filters.leads[lead].baseline;
        for (int i = 0; i < TAPS - 1; i++) {
            words[CARRY_COUNTS + i] = x[i];
        }
    }
}
