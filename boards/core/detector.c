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
#define ABOVE_ANY_ENVELOPE (INT32_C(1) << 30)

void qrst_detector_begin(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    memset(d, 0, sizeof *d);
    d->lowest = ABOVE_ANY_ENVELOPE;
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
    return z[(m - 2 * LAG_STEPS) * STEP] - 2 * z[(m - LAG_STEPS) * STEP] + z[m * STEP];
}

static inline bool is_flat(const int16_t *z, int m) {
    return abs32(curvature(z, m)) <= FLAT_CURVATURE;
}

/* Steps that share samples follow each other, to share loads. A block has this many in a chain. */
#define CHAIN (BLOCK_STEPS / LAG_STEPS)

#if QRST_DSP
/* The leads that are taken two to a word. An odd sample's frame ends on a word's boundary. */
#define PAIRED_LEADS (QRST_LEADS / 2 * 2)

/* Add two leads' curvatures to a chain's sums, as differences of slopes that fit 16 bits. */
static inline void add_two_leads(int32_t sums[CHAIN], const int16_t *z) {
    const word_t *words = (const word_t *)z;
    enum { LAG_WORDS = LAG_STEPS * QRST_LEADS };
    int32_t last = words[-LAG_WORDS].word;
    int32_t last_slopes = subtract_halves(last, words[-2 * LAG_WORDS].word);
    UNROLLED for (int i = 0; i < CHAIN; i++) {
        const int32_t samples = words[i * LAG_WORDS].word, slopes = subtract_halves(samples, last);
        sums[i] = add_distances_of_halves(sums[i], slopes, last_slopes);
        last = samples;
        last_slopes = slopes;
    }
}
#else
#define PAIRED_LEADS 0
#endif

/* The sum of the leads' curvatures at each step. */
OUT_OF_LINE static void sum_activity(int32_t *restrict activity, const int16_t *restrict z) {
    for (int first = 0; first < LAG_STEPS; first++) {
        int32_t sums[CHAIN] = {0};
        UNROLLED for (int lead = 0; lead < QRST_LEADS - PAIRED_LEADS; lead++) {
            UNROLLED for (int i = 0; i < CHAIN; i++) {
                const int32_t bend = curvature(z + lead, i * LAG_STEPS);
                sums[i] = lead ? add_abs(sums[i], bend) : abs32(bend);
            }
            KEEP_ORDER(sums[0]);
        }
#if QRST_DSP
        UNROLLED for (int lead = QRST_LEADS - PAIRED_LEADS; lead < QRST_LEADS; lead += 2) {
            add_two_leads(sums, z + lead);
            KEEP_ORDER(sums[0]);
        }
#endif
        UNROLLED for (int i = 0; i < CHAIN; i++) {
            activity[i * LAG_STEPS] = sums[i];
        }
        activity++;
        z += 2 * QRST_LEADS;
    }
    for (int m = (CHAIN - 1) * LAG_STEPS; m < BLOCK_STEPS - LAG_STEPS; m++) {
        int32_t sum = 0;
        FOR_EACH_LEAD (lead) {
            sum = add_abs(sum, curvature(z + lead, m));
        }
        activity[m] = sum;
    }
}

/* Follow a lead's run of flat steps over a part of the window, which begins at `z`. Only the runs
 * at the part's ends can be long, and most end after one step. */
static inline void track_flat_run(struct qrst_detector *d, int lead, const int16_t *z) {
    enum { STEPS = FLOOR_PART_SAMPLES / 2 };
    int32_t run = d->quiet_samples[lead];
    if (RARELY(run + FLOOR_PART_SAMPLES > FLAT_SAMPLES)) {
        for (int m = 0; m < STEPS; m++) {
            run = is_flat(z, m) ? run + 2 : 0;
            d->flat |= run > FLAT_SAMPLES;
        }
    } else {
        int m = STEPS;
        while (m && is_flat(z, m - 1)) {
            m--;
        }
        run = (m ? 0 : run) + 2 * (STEPS - m);
    }
    d->quiet_samples[lead] = run;
}

OUT_OF_LINE static void end_part(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    const int16_t *first = samples_from(q, d->floor_part_end - FLOOR_PART_SAMPLES + 1);
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        track_flat_run(d, lead, first + lead);
    }
    d->floor_part_end += FLOOR_PART_SAMPLES;
    d->floor_sum += d->lowest;
    d->lowest = ABOVE_ANY_ENVELOPE;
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
            bends = add_abs(bends, 2 * x[lead] - x[lead - STEP] - x[lead + STEP]);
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
    int32_t envelope = d->envelope, top_height = d->top_height;
    /* The lowest value is followed by way of the envelope's height above it. */
    int32_t above_lowest = envelope - d->lowest;
    const int32_t *old = &d->activity[m], *stop = &d->activity[end], *top = NULL;
    while (old != stop) {
        const int32_t rise = old[ACTIVITY_WORDS] - old[0];
        old++;
        OPAQUE(old);
        envelope += rise;
        above_lowest = max32(above_lowest + rise, 0);
        if (RARELY(envelope > top_height) && rise > 0) {
            top_height = envelope;
            top = old;
            KEEP_ORDER(top);
        }
    }
    d->envelope = envelope;
    d->lowest = envelope - above_lowest;
    d->top_height = top_height;
    return top ? (int)(top - d->activity) - 1 : -1;
}

void qrst_detect_block(qrst_t *q) {
    struct qrst_detector *d = &q->detector;
    sum_activity(&d->activity[ACTIVITY_WORDS], samples_from(q, q->sample + 1));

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
        end_part(q);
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
