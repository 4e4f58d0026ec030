/* Peaks to an averaged beat, by way of three templates that fill as the beats arrive. */
#include "stages.h"

#define TEMPLATES 3
#define MATCH_START (-32)
#define MATCH_STRIDE 4
#define MATCH_SLOPES 18
#define QRS_SLOPE 6
#define MATCH_STRIDE_POINTS (MATCH_STRIDE / BEAT_STEP_SAMPLES)
#define ISOELECTRIC_FIRST (-24)
#define ISOELECTRIC_LAST (-10)
#define MAX_VOTE_SAMPLES 500

typedef struct {
    int32_t slopes[MATCH_SLOPES][QRST_LEADS];
    int32_t size;
} shape_t;

static int32_t point_at(int32_t offset_samples) {
    return (BEAT_LEAD_IN_SAMPLES + offset_samples) / BEAT_STEP_SAMPLES;
}

void qrst_averager_begin(qrst_t *q) {
    q->next_peak = q->recent_height = 0;
    for (int t = 0; t < TEMPLATES; t++) {
        q->scratch.templates[t].size = q->scratch.templates[t].founder = 0;
    }
}

/* It gives up once the distance reaches `bound`, and so begins at the QRS complex, where a beat
 * that is out of place differs most. It takes two slopes at a time. */
OUT_OF_LINE static int32_t distance(const int16_t *beat, const shape_t *shape, int32_t bound) {
    enum { L = QRST_LEADS, STRIDE = MATCH_STRIDE * L };
    const int32_t *first = (const int32_t *)shape->slopes, *slopes = first + QRS_SLOPE * L;
    const int32_t size = shape->size, *end = first + MATCH_SLOPES * L;
    int32_t sum = 0;
    beat += QRS_SLOPE * STRIDE;
    do {
        FOR_EACH_LEAD (lead) {
            const int32_t middle = beat[STRIDE + lead];
            sum = add_abs(sum, slopes[lead] - size * (middle - beat[lead]));
            sum = add_abs(sum, slopes[L + lead] - size * (beat[2 * STRIDE + lead] - middle));
            KEEP_ORDER(sum);
        }
        beat += 2 * STRIDE;
        slopes += 2 * L;
        OPAQUE(beat);
        OPAQUE(slopes);
        if (RARELY(slopes == end)) {
            if (end == first + QRS_SLOPE * L) {
                break;
            }
            /* Go round to the slopes before the QRS complex. */
            beat -= MATCH_SLOPES * STRIDE;
            slopes = first;
            end = first + QRS_SLOPE * L;
        }
    } while (sum < bound);
    return sum;
}

/* The position at which the beat best fits a template, or -1 if it does not match. */
static int32_t align(const qrst_t *q, int32_t position, const struct qrst_template *t) {
    shape_t shape;
    int32_t total = 0;
    shape.size = t->size;
    for (int j = 0; j < MATCH_SLOPES; j++) {
        const int32_t point = point_at(MATCH_START) + j * MATCH_STRIDE_POINTS;
        FOR_EACH_LEAD (lead) {
            const int32_t slope = t->sums[point + MATCH_STRIDE_POINTS][lead] - t->sums[point][lead];
            shape.slopes[j][lead] = slope;
            total = add_abs(total, slope);
        }
    }

    int32_t best = position;
    /* The position itself is usually near the best, so it makes a tight bound for the others. */
    const int32_t unmoved = distance(samples_from(q, position + MATCH_START), &shape, INT32_MAX);
    int32_t least = unmoved + 1;
    for (int fine = 0; fine < 2; fine++) {
        const int32_t centre = best;
        const int32_t reach = fine ? 1 : MAX_LAG_SAMPLES;
        for (int32_t at = centre - reach; at <= centre + reach; at += 2) {
            const int32_t here = at == position
                                     ? unmoved
                                     : distance(samples_from(q, at + MATCH_START), &shape, least);
            if (here < least) {
                best = at;
                least = here;
            }
        }
    }

    if (least <= (total >> 8) * MATCH_Q8) {
        return best;
    }
    /* The beat's own size counts too. It is its distance from a flat line. */
    memset(shape.slopes, 0, sizeof shape.slopes);
    total += distance(samples_from(q, best + MATCH_START), &shape, INT32_MAX);
    return least <= (total >> 8) * MATCH_Q8 ? best : -1;
}

/* Add one lead of a beat to a template's sums. Returns its distance from them, times `size`. */
OUT_OF_LINE static int32_t add_lead(const int16_t *beat, int32_t *sums, int32_t size) {
    enum { GROUP = BEAT_POINTS % 8 == 0 ? 8 : BEAT_POINTS % 2 == 0 ? 2 : 1 };
    const int32_t first = beat[0];
    int32_t residual = 0;
    for (int groups = BEAT_POINTS / GROUP; groups; groups--) {
        UNROLLED for (int i = 0; i < GROUP * QRST_LEADS; i += QRST_LEADS) {
            const int32_t value = beat[i * BEAT_STEP_SAMPLES] - first, sum = sums[i];
            sums[i] = sum + value;
            residual = add_abs(residual, sum - size * value);
            KEEP_ORDER(residual);
        }
        beat += GROUP * BEAT_STEP_SAMPLES * QRST_LEADS;
        sums += GROUP * QRST_LEADS;
    }
    return residual;
}

static void add(const qrst_t *q, int32_t position, struct qrst_template *t) {
    const int16_t *beat = samples_from(q, position - BEAT_LEAD_IN_SAMPLES);
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const int32_t residual = add_lead(beat + lead, (int32_t *)t->sums + lead, t->size);
        t->residuals[lead] += t->size ? residual / t->size : 0;
    }
    t->size++;
}

/* The fullest template that the beat matches, or -1. It moves *at to the best fit. */
static int matching_template(const qrst_t *q, int32_t height, int32_t *at) {
    int32_t untried[TEMPLATES];
    for (int t = 0; t < TEMPLATES; t++) {
        const int32_t other = q->peaks.heights[q->scratch.templates[t].founder];
        const bool alike = max32(other, height) <= 2 * min32(other, height);
        untried[t] = alike ? q->scratch.templates[t].size : 0;
    }
    for (;;) {
        int fullest = 0;
        for (int t = 1; t < TEMPLATES; t++) {
            fullest = untried[t] > untried[fullest] ? t : fullest;
        }
        if (!untried[fullest]) {
            return -1;
        }
        untried[fullest] = 0;
        const int32_t fit = align(q, *at, &q->scratch.templates[fullest]);
        if (fit >= 0) {
            *at = fit;
            return fullest;
        }
    }
}

/* Clear the emptiest and then oldest template for peak i. Returns it, or -1 if none makes way. */
static int found_template(qrst_t *q, int32_t i) {
    struct qrst_template *all = q->scratch.templates;
    int chosen = -1;
    for (int t = 0; t < TEMPLATES; t++) {
        if (all[t].size && q->peaks.heights[all[t].founder] > 2 * q->peaks.heights[i]) {
            continue;
        }
        if (chosen < 0 || all[t].size < all[chosen].size ||
            (all[t].size == all[chosen].size && all[t].founder < all[chosen].founder)) {
            chosen = t;
        }
    }
    if (chosen < 0 || all[chosen].size > 2) {
        return -1;
    }
    for (int32_t j = 0; j < i; j++) {
        if (q->peaks.member_of[j] == chosen) {
            q->peaks.member_of[j] = UNMATCHED;
        }
    }
    memset(&all[chosen], 0, sizeof all[chosen]);
    all[chosen].founder = i;
    return chosen;
}

void qrst_gather_beat(qrst_t *q) {
    const int32_t i = q->next_peak++;
    const int32_t height = q->peaks.heights[i];
    int32_t at = q->peaks.positions[i];
    q->recent_height = max32(height, q->recent_height - (q->recent_height >> 3));
    if (beat_start(at) < 0) {
        return;
    }
    q->peaks.member_of[i] = UNMATCHED;
    if (height < max32(q->recent_height >> 2, MIN_HEIGHT)) {
        return;
    }
    int t = matching_template(q, height, &at);
    if (t < 0) {
        t = found_template(q, i);
    }
    if (t >= 0) {
        add(q, at, &q->scratch.templates[t]);
        q->peaks.member_of[i] = (int8_t)t;
    }
}

const struct qrst_template *qrst_dominant_template(const qrst_t *q, int32_t *members,
                                                   int32_t *inside) {
    const struct qrst_peaks *p = &q->peaks;
    int32_t votes[TEMPLATES] = {0};
    int32_t beats[TEMPLATES] = {0};
    int32_t last = 0;
    *inside = 0;
    for (int32_t i = 0; i < p->count; i++) {
        if (p->is_beat[i]) {
            const int t = p->member_of[i];
            *inside += t != OUTSIDE;
            if (t >= 0) {
                votes[t] += min32(p->positions[i] - last, MAX_VOTE_SAMPLES);
                beats[t]++;
            }
            last = p->positions[i];
        }
    }
    int dominant = 0;
    for (int t = 1; t < TEMPLATES; t++) {
        dominant = votes[t] > votes[dominant] ? t : dominant;
    }
    *members = beats[dominant];
    return &q->scratch.templates[dominant];
}

/* dividend / size, for a dividend under 2^17 * size and a size of at most QRST_MAX_BEATS. */
static inline uint32_t divide(uint32_t dividend, uint32_t size, uint32_t inverse_q20) {
#if defined(__arm__) && !defined(__ARM_FEATURE_IDIV)
    /* The estimate leaves a remainder under 2^20 / size, for which the inverse is exact. */
    const uint32_t estimate = (dividend >> 6) * (inverse_q20 >> 5) >> 9;
    return estimate + ((dividend - estimate * size) * (inverse_q20 + 1) >> 20);
#else
    (void)inverse_q20;
    return dividend / size;
#endif
}

void qrst_averaged_beat(qrst_t *q, const struct qrst_template *t) {
    int32_t origin = 0;
    int32_t least = INT32_MAX;
    for (int32_t offset = ISOELECTRIC_FIRST; offset <= ISOELECTRIC_LAST; offset += 2) {
        const int32_t point = point_at(offset);
        int32_t slope = 0;
        for (int lead = 0; lead < QRST_LEADS; lead++) {
            slope += abs32(t->sums[point][lead] - t->sums[point - MATCH_STRIDE_POINTS][lead]);
            slope += abs32(t->sums[point + MATCH_STRIDE_POINTS / 2][lead] - t->sums[point][lead]);
        }
        if (slope < least) {
            origin = point;
            least = slope;
        }
    }
    /* The bias keeps the dividend positive, so that the division rounds down. A mean of
     * differences of filtered samples fits 16 bits. */
    const int32_t bias = 65536;
    const uint32_t size = (uint32_t)t->size, inverse_q20 = (UINT32_C(1) << 20) / size;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const int32_t offset = bias * t->size + t->size / 2 - t->sums[origin][lead];
        for (int point = 0; point < BEAT_POINTS; point++) {
            const uint32_t dividend = (uint32_t)(t->sums[point][lead] + offset);
            const int32_t value = (int32_t)divide(dividend, size, inverse_q20) - bias;
            AVERAGE(q)[point][lead] = (int16_t)value;
        }
    }
}
