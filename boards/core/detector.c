/* Filtered samples to peaks that may be beats. It runs on every odd sample. */
#include "stages.h"

#define ACTIVITY_WORDS 12
#define DELAY_SAMPLES 12
#define LEVEL_PARTS 5
#define FLOOR_PARTS 25
#define FLOOR_PART_STEPS (QRST_WINDOW_SAMPLES / 2 / FLOOR_PARTS)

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
            FRAME(q, 2 * i - 15)[lead] = (int16_t)words[CARRY_FILTERED + i];
        }
    }
    q->peaks.count = 0;
}

static int32_t activity_of(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    const int16_t *now = FRAME(q, q->sample);
    const int16_t *middle = FRAME(q, q->sample - 8);
    const int16_t *then = FRAME(q, q->sample - 16);
    int32_t activity = 0;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const int32_t curvature = abs32(then[lead] - 2 * middle[lead] + now[lead]);
        activity += curvature;
        if (curvature > FLAT_CURVATURE) {
            d->quiet_samples[lead] = 0;
        } else if ((d->quiet_samples[lead] += 2) > FLAT_SAMPLES) {
            d->flat = true;
        }
    }
    return activity;
}

static void add_peak(qrst_t *q) {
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

void qrst_detect(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    const int32_t activity = activity_of(q);
    const int32_t oldest = d->activity[d->oldest];
    const int32_t before = d->envelope;
    const int32_t envelope = before + activity - oldest;
    d->activity[d->oldest] = activity;
    d->oldest = d->oldest == ACTIVITY_WORDS - 1 ? 0 : d->oldest + 1;
    d->envelope = envelope;
    /* The sum of the activities, each times its age. */
    d->moment += before - ACTIVITY_WORDS * oldest;

    if (envelope > d->top_height && envelope > before) {
        d->top = q->sample;
        d->top_height = envelope;
        d->top_moment = d->moment;
    } else if (d->top_height &&
               (q->sample - d->top >= HOLD_SAMPLES || q->sample == QRST_WINDOW_SAMPLES - 1)) {
        add_peak(q);
    }

    d->lowest = min32(d->lowest, envelope);
    if (++d->part_steps == FLOOR_PART_STEPS) {
        d->floor_sum += d->lowest;
        d->lowest = INT32_MAX;
        d->part_steps = 0;
    }
}

void qrst_detector_end(qrst_t *q, int32_t *level, int32_t *floor) {
    struct qrst_detector *d = &q->detector;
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
        q->carry[CARRY_ACTIVITY + i] = d->activity[(d->oldest + i) % ACTIVITY_WORDS];
    }
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        for (int i = 0; i < 8; i++) {
            words[CARRY_FILTERED + i] = FRAME(q, QRST_WINDOW_SAMPLES + 2 * i - 15)[lead];
        }
    }
}
