/* Filtered samples to peaks that may be beats. It takes a step on every odd sample. */
#include "stages.h"

#define ACTIVITY_WORDS 12
#define DELAY_SAMPLES 12
#define BREADTH_SAMPLES 24
#define LEVEL_PARTS 5
#define FLOOR_PARTS 25
#define FLOOR_PART_SAMPLES (QRST_WINDOW_SAMPLES / FLOOR_PARTS)
/* The curvature is a second difference over this many steps. */
#define LAG_STEPS 4
#define BLOCK_STEPS (BLOCK_SAMPLES / 2)

void qrst_detector_begin(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    memset(d, 0, sizeof *d);
    d->lowest = INT32_MAX;
    d->floor_part_end = FLOOR_PART_SAMPLES;
    for (int i = 0; i < ACTIVITY_WORDS; i++) {
        d->activity[i] = q->carry[CARRY_ACTIVITY + i];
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

/* One lead's curvature at step m of the block. `z` is that lead at the block's first step. */
static inline int32_t curvature(const int16_t *z, int m) {
    enum { STEP = 2 * QRST_LEADS };
    return abs32(z[(m - 2 * LAG_STEPS) * STEP] - 2 * z[(m - LAG_STEPS) * STEP] + z[m * STEP]);
}

/* The sum of the leads' curvatures. Steps that share samples follow each other, to share loads. */
OUT_OF_LINE static void sum_activity(int32_t *restrict activity, const int16_t *restrict z) {
    enum { CHAIN = BLOCK_STEPS / LAG_STEPS };
    for (int first = 0; first < LAG_STEPS; first++) {
        int32_t sums[CHAIN] = {0};
        FOR_EACH_LEAD (lead) {
            UNROLLED for (int i = 0; i < CHAIN; i++) {
                sums[i] += curvature(z + lead, i * LAG_STEPS);
            }
            KEEP_ORDER(sums[0]);
        }
        UNROLLED for (int i = 0; i < CHAIN; i++) {
            activity[i * LAG_STEPS] = sums[i];
        }
        activity++;
        z += 2 * QRST_LEADS;
    }
    for (int m = (CHAIN - 1) * LAG_STEPS; m < BLOCK_STEPS - LAG_STEPS; m++) {
        int32_t sum = 0;
        FOR_EACH_LEAD (lead) {
            sum += curvature(z + lead, m);
        }
        activity[m] = sum;
    }
}

/* Only the runs of flat steps at the block's ends can be long, and most end after one step. */
static inline void track_flat_run(struct qrst_detector *d, int lead, const int16_t *z) {
    int32_t run = d->quiet_samples[lead];
    if (RARELY(run + BLOCK_SAMPLES > FLAT_SAMPLES)) {
        for (int m = 0; m < BLOCK_STEPS; m++) {
            run = curvature(z, m) > FLAT_CURVATURE ? 0 : run + 2;
            d->flat |= run > FLAT_SAMPLES;
        }
    } else {
        int m = BLOCK_STEPS;
        while (m && curvature(z, m - 1) <= FLAT_CURVATURE) {
            m--;
        }
        run = (m ? 0 : run) + 2 * (BLOCK_STEPS - m);
    }
    d->quiet_samples[lead] = run;
}

/* Whether a peak is large rather than sharp, as a tall T wave is. */
static bool is_broad(const qrst_t *q, int32_t position, int32_t height) {
    const int32_t middle = max32(position, 0);
    const int16_t *left = samples_from(q, max32(middle - BREADTH_SAMPLES, 0));
    const int16_t *right =
        samples_from(q, min32(middle + BREADTH_SAMPLES, QRST_WINDOW_SAMPLES - 1));
    int32_t breadth = 0;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        breadth += abs32(2 * samples_from(q, middle)[lead] - left[lead] - right[lead]);
    }
    return breadth > height * BROAD_Q8 >> 8;
}

/* How tightly a peak bends, in 512ths of its height. */
static uint8_t sharpness(const qrst_t *q, int32_t position, int32_t height) {
    enum { REACH = 8, STEP = 2 * QRST_LEADS };
    const int32_t middle = clamp32(position, REACH + 2, QRST_WINDOW_SAMPLES - REACH - 3);
    const int16_t *x = samples_from(q, middle - REACH);
    int32_t bends = 0;
    for (const int16_t *end = x + (REACH + 1) * STEP; x != end; x += STEP) {
        FOR_EACH_LEAD (lead) {
            bends += abs32(2 * x[lead] - x[lead - STEP] - x[lead + STEP]);
        }
    }
    const uint32_t ratio = ((uint32_t)bends << 8) / (uint32_t)((height >> 1) + 1);
    return (uint8_t)(ratio < 255 ? ratio : 255);
}

OUT_OF_LINE static void add_peak(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    const int32_t height = d->top_height;
    const int32_t age = (2 * d->top_moment + height / 2) / height;
    const int32_t part = d->top / (QRST_WINDOW_SAMPLES / LEVEL_PARTS);
    const int32_t i = q->peaks.count++;
    q->peaks.positions[i] = (int16_t)(d->top - age - DELAY_SAMPLES);
    q->peaks.heights[i] = height;
    q->peaks.is_broad[i] = BROAD_Q8 != 0 && is_broad(q, q->peaks.positions[i], height);
    if (BLUNT_Q8 != 0 && height >= MIN_HEIGHT) {
        q->peaks.sharpness[i] = sharpness(q, q->peaks.positions[i], height);
    }
    q->peaks.member_of[i] = OUTSIDE;
    d->highest[part] = max32(d->highest[part], height);
    d->top_height = 0;
}

/* The sum of the activities in an envelope, each times its age in steps. */
static int32_t moment_of(const int32_t *oldest) {
    int32_t sum = 0, moment = 0;
    UNROLLED for (int i = 0; i < ACTIVITY_WORDS - 1; i++) {
        sum += oldest[i];
        moment += sum;
    }
    return moment;
}

/* Follow the envelope over steps `m` up to `end`. Returns the last step that set a top, or -1. */
static inline int follow_envelope(struct qrst_detector *d, int m, int end) {
    int32_t envelope = d->envelope, lowest = d->lowest, top_height = d->top_height;
    const int32_t *old = &d->activity[m], *stop = &d->activity[end], *top = NULL;
    for (; old != stop; old++) {
        const int32_t rise = old[ACTIVITY_WORDS] - old[0];
        envelope += rise;
        lowest = min32(lowest, envelope);
        if (RARELY(envelope > top_height) && rise > 0) {
            top_height = envelope;
            top = old;
            KEEP_ORDER(top);
        }
    }
    d->envelope = envelope;
    d->lowest = lowest;
    d->top_height = top_height;
    return top ? (int)(top - d->activity) : -1;
}

void qrst_detect_block(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    const int16_t *first = samples_from(q, q->sample + 1);
    sum_activity(&d->activity[ACTIVITY_WORDS], first);
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        track_flat_run(d, lead, first + lead);
    }

    /* A top stands once it has been held, which takes at least a block. */
    for (int m = 0; m < BLOCK_STEPS;) {
        const int held = (d->top + HOLD_SAMPLES + 1 - q->sample) >> 1;
        const bool is_due = d->top_height && held <= BLOCK_STEPS;
        const int end = is_due ? held : BLOCK_STEPS;
        const int top = follow_envelope(d, m, end);
        if (top >= 0) {
            d->top = q->sample + 2 * top + 1;
            d->top_moment = moment_of(&d->activity[top + 1]);
        } else if (is_due) {
            add_peak(q);
        }
        m = end;
    }
    if (q->sample + BLOCK_SAMPLES == d->floor_part_end) {
        d->floor_part_end += FLOOR_PART_SAMPLES;
        d->floor_sum += d->lowest;
        d->lowest = INT32_MAX;
    }
    copy_words(d->activity, &d->activity[BLOCK_STEPS], ACTIVITY_WORDS);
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
