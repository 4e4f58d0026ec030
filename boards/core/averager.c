/* Peaks to an averaged beat, by way of three templates that fill as the beats arrive. */
#include "stages.h"

#define TEMPLATES 3
#define MATCH_START (-32)
#define MATCH_STRIDE 4
#define MATCH_SLOPES 18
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

/* It gives up once the distance reaches `bound`. */
OUT_OF_LINE static int32_t distance(const qrst_t *q, int32_t at, const shape_t *shape,
                                    int32_t bound) {
    const frame_t *beat = FRAMES(q, at + MATCH_START);
    const int32_t size = shape->size;
    int32_t sum = 0;
    for (int j = 0; j < MATCH_SLOPES && sum < bound; j++, beat += MATCH_STRIDE) {
        FOR_EACH_LEAD (lead) {
            sum +=
                abs32(shape->slopes[j][lead] - size * (beat[MATCH_STRIDE][lead] - beat[0][lead]));
        }
    }
    return sum;
}

/* The position at which the beat best fits a template, or -1 if it does not match. */
static int32_t align(const qrst_t *q, int32_t position, const struct qrst_template *t) {
    shape_t shape;
    int32_t total = 0;
    shape.size = t->size;
    for (int j = 0; j < MATCH_SLOPES; j++) {
        const int32_t point = point_at(MATCH_START) + j * MATCH_STRIDE_POINTS;
        for (int lead = 0; lead < QRST_LEADS; lead++) {
            const int32_t slope = t->sums[point + MATCH_STRIDE_POINTS][lead] - t->sums[point][lead];
            shape.slopes[j][lead] = slope;
            total += abs32(slope);
        }
    }

    int32_t best = position;
    /* The position itself is usually near the best, so it makes a tight bound for the others. */
    const int32_t unmoved = distance(q, position, &shape, INT32_MAX);
    int32_t least = unmoved + 1;
    for (int fine = 0; fine < 2; fine++) {
        const int32_t centre = best;
        const int32_t reach = fine ? 1 : MAX_LAG_SAMPLES;
        for (int32_t at = centre - reach; at <= centre + reach; at += 2) {
            const int32_t here = at == position ? unmoved : distance(q, at, &shape, least);
            if (here < least) {
                best = at;
                least = here;
            }
        }
    }

    /* The beat's own size is its distance from a flat line. */
    memset(shape.slopes, 0, sizeof shape.slopes);
    total += distance(q, best, &shape, INT32_MAX);
    return least <= (total >> 8) * MATCH_Q8 ? best : -1;
}

OUT_OF_LINE static void add(const qrst_t *q, int32_t position, struct qrst_template *t) {
    const frame_t *beat = FRAMES(q, position - BEAT_LEAD_IN_SAMPLES);
    const int32_t size = t->size;
    int32_t first[QRST_LEADS], residuals[QRST_LEADS];
    FOR_EACH_LEAD (lead) {
        first[lead] = beat[0][lead];
        residuals[lead] = 0;
    }
    for (int point = 0; point < BEAT_POINTS; point++, beat += BEAT_STEP_SAMPLES) {
        FOR_EACH_LEAD (lead) {
            const int32_t value = beat[0][lead] - first[lead];
            residuals[lead] += abs32(size * value - t->sums[point][lead]);
            t->sums[point][lead] += value;
        }
    }
    FOR_EACH_LEAD (lead) {
        t->residuals[lead] += size ? residuals[lead] / size : 0;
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
    if (at - BEAT_LEAD_IN_SAMPLES - (MAX_LAG_SAMPLES + 1) < 0) {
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
    /* The bias keeps the dividend positive, so that the division rounds down. */
    const int32_t bias = 65536;
    for (int point = 0; point < BEAT_POINTS; point++) {
        for (int lead = 0; lead < QRST_LEADS; lead++) {
            const int32_t sum = t->sums[point][lead] - t->sums[origin][lead] + t->size / 2;
            const int32_t value = (sum + bias * t->size) / t->size - bias;
            q->average[point][lead] = (int16_t)clamp32(value, -32767, 32767);
        }
    }
}
