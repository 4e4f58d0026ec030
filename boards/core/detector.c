/* Filtered samples to peaks that may be beats. It takes a step on every odd sample. */
#include "stages.h"

#define ACTIVITY_WORDS 12
#define DELAY_SAMPLES 12
#define LEVEL_PARTS 5
#define FLOOR_PARTS 25
#define BLOCK_STEPS (BLOCK_SAMPLES / 2)

void qrst_detector_begin(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    memset(d, 0, sizeof *d);
    d->lowest = INT32_MAX;
    for (int i = 0; i < ACTIVITY_WORDS; i++) {
        d->activity[i] = q->carry[CARRY_ACTIVITY + i];
        d->moment += d->envelope;
        d->envelope += d->activity[i];
    }
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        for (int i = 0; i < 8; i++) {
            (*FRAMES(q, 2 * i - 15))[lead] = (int16_t)words[CARRY_FILTERED + i];
        }
    }
    q->peaks.count = 0;
}

/* Add a lead's curvature to the block's activity. `z` is that lead at the block's first step. */
OUT_OF_LINE static void add_activity(struct qrst_detector *d, int lead, const int16_t *z) {
    int32_t *activity = &d->activity[ACTIVITY_WORDS];
    int32_t quiet_samples = d->quiet_samples[lead];
    int32_t longest = 0;
    UNROLLED for (int m = 0; m < BLOCK_STEPS; m++) {
        const int32_t curvature = abs32(z[(2 * m - 16) * QRST_LEADS] -
                                        2 * z[(2 * m - 8) * QRST_LEADS] + z[2 * m * QRST_LEADS]);
        activity[m] += curvature;
        quiet_samples = curvature > FLAT_CURVATURE ? 0 : quiet_samples + 2;
        longest = max32(longest, quiet_samples);
    }
    d->quiet_samples[lead] = quiet_samples;
    d->flat |= longest > FLAT_SAMPLES;
}

OUT_OF_LINE static void add_peak(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    const int32_t height = d->top_height;
    const int32_t age = (2 * d->top_moment + height / 2) / height;
    const int32_t part = d->top / (QRST_WINDOW_SAMPLES / LEVEL_PARTS);
    const int32_t i = q->peaks.count++;
    q->peaks.positions[i] = (int16_t)(d->top - age - DELAY_SAMPLES);
    q->peaks.heights[i] = height;
    q->peaks.member_of[i] = OUTSIDE;
    d->highest[part] = max32(d->highest[part], height);
    d->top_height = 0;
}

void qrst_detect_block(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    const int16_t *first =
        (const int16_t *)q->filtered + (q->sample + 1 - q->first_kept) * QRST_LEADS;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        add_activity(d, lead, first + lead);
    }

    /* The moment is the sum of the last activities, each times its age. */
    int32_t envelope = d->envelope, moment = d->moment, lowest = d->lowest;
    for (int m = 0; m < BLOCK_STEPS; m++) {
        const int32_t sample = q->sample + 2 * m + 1;
        const int32_t rise = d->activity[ACTIVITY_WORDS + m] - d->activity[m];
        moment += envelope - ACTIVITY_WORDS * d->activity[m];
        envelope += rise;
        lowest = min32(lowest, envelope);
        if (envelope > d->top_height && rise > 0) {
            d->top = sample;
            d->top_height = envelope;
            d->top_moment = moment;
        } else if (RARELY(sample - d->top >= HOLD_SAMPLES && d->top_height)) {
            add_peak(q);
        }
    }
    d->envelope = envelope;
    d->moment = moment;
    d->lowest = lowest;
    if ((q->sample + BLOCK_SAMPLES) % (QRST_WINDOW_SAMPLES / FLOOR_PARTS) == 0) {
        d->floor_sum += lowest;
        d->lowest = INT32_MAX;
    }
    UNROLLED for (int i = 0; i < ACTIVITY_WORDS + BLOCK_STEPS; i++) {
        d->activity[i] = i < ACTIVITY_WORDS ? d->activity[i + BLOCK_STEPS] : 0;
    }
}

void qrst_detector_end(qrst_t *q, int32_t *level, int32_t *floor) {
    struct qrst_detector *d = &q->detector;
    /* A peak that is still rising is left to the next window. */
    if (d->top_height && d->top < QRST_WINDOW_SAMPLES - 1) {
        add_peak(q);
    }
    for (int rank = 0; rank <= LEVEL_PARTS / 2; rank++) {
        int best = 0;
        for (int part = 1; part < LEVEL_PARTS; part++) {
            best = d->highest[part] > d->highest[best] ? part : best;
        }
        *level = d->highest[best];
        d->highest[best] = 0;
    }
    *floor = d->floor_sum / FLOOR_PARTS;

    for (int i = 0; i < ACTIVITY_WORDS; i++) {
        q->carry[CARRY_ACTIVITY + i] = d->activity[i];
    }
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        for (int i = 0; i < 8; i++) {
            words[CARRY_FILTERED + i] = (*FRAMES(q, QRST_WINDOW_SAMPLES + 2 * i - 15))[lead];
        }
    }
}
