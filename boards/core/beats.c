/* Which peaks are beats, decided when the window ends. */
#include "stages.h"

/* The index of the first beat after peak i, or peaks->count. */
OUT_OF_LINE static int32_t next_beat(const struct qrst_peaks *peaks, int32_t i) {
    do {
        i++;
    } while (i < peaks->count && !peaks->is_beat[i]);
    return i;
}

int32_t qrst_median_interval(const struct qrst_peaks *peaks) {
    int16_t sorted[QRST_MAX_BEATS];
    int32_t count = 0;
    int32_t i = next_beat(peaks, -1);
    for (int32_t next = next_beat(peaks, i); next < peaks->count; next = next_beat(peaks, i)) {
        const int16_t interval = (int16_t)(peaks->positions[next] - peaks->positions[i]);
        int32_t at = count++;
        for (; at > 0 && sorted[at - 1] > interval; at--) {
            sorted[at] = sorted[at - 1];
        }
        sorted[at] = interval;
        i = next;
    }
    return count < 2 ? 0 : sorted[count / 2];
}

/* A peak is broad too if blunt beside the second sharpest: the sharpest may be an artefact. */
static void mark_blunt(struct qrst_peaks *p, int32_t threshold) {
    int32_t first = 0, second = 0;
    for (int32_t i = 0; i < p->count; i++) {
        if (p->heights[i] >= threshold) {
            second = max32(second, min32(first, p->sharpness[i]));
            first = max32(first, p->sharpness[i]);
        }
    }
    const int32_t limit = second * BLUNT_Q8 >> 8, lowest = max32(threshold >> 1, MIN_HEIGHT);
    int32_t blunt = 0, sharp = 0;
    for (int32_t i = 0; i < p->count; i++) {
        if (p->heights[i] >= lowest) {
            blunt += p->sharpness[i] < limit;
            sharp += p->sharpness[i] >= limit && p->heights[i] >= threshold;
        }
    }
    /* A tall T wave follows nearly every beat. A few blunt peaks are ectopic beats. */
    for (int32_t i = 0; 3 * blunt >= 2 * sharp && i < p->count; i++) {
        p->is_broad[i] |= p->heights[i] >= lowest && p->sharpness[i] < limit;
    }
}

static void over_threshold(qrst_t *q, int32_t threshold) {
    struct qrst_peaks *p = &q->peaks;
    int32_t last = q->carry[CARRY_LAST_BEAT];
    int32_t last_height = q->carry[CARRY_LAST_HEIGHT];
    /* Where the last beat's T wave may end. A cold start may follow any beat. */
    int32_t t_ends = (last_height ? last : 0) + BROAD_T_SAMPLES;
    for (int32_t i = 0; i < p->count; i++) {
        const int32_t height = p->heights[i];
        const int32_t since = p->positions[i] - last;
        const bool is_broad = BROAD_Q8 != 0 && p->is_broad[i];
        const bool t_wave = (since < T_WAVE_SAMPLES && height < last_height * WAVE_RATIO_Q8 >> 8) ||
                            (is_broad && p->positions[i] < t_ends);
        const bool p_wave = i + 1 < p->count &&
                            (BROAD_Q8 == 0 || is_broad || !p->is_broad[i + 1]) &&
                            p->positions[i + 1] - p->positions[i] < P_WAVE_SAMPLES &&
                            height < p->heights[i + 1] * WAVE_RATIO_Q8 >> 8;
        p->is_beat[i] = height >= threshold && since >= REFRACTORY_SAMPLES && !t_wave && !p_wave;
        if (p->is_beat[i]) {
            last = p->positions[i];
            last_height = height;
            t_ends = is_broad ? last : last + BROAD_T_SAMPLES;
        }
    }
}

static void drop_extras(struct qrst_peaks *p, int32_t last, int32_t weak, int32_t span) {
    int32_t i = next_beat(p, -1);
    for (int32_t next = next_beat(p, i); next < p->count; next = next_beat(p, i)) {
        if (p->heights[i] < weak && p->positions[next] - last < span) {
            p->is_beat[i] = false;
        } else {
            last = p->positions[i];
        }
        i = next;
    }
}

OUT_OF_LINE static void search_gaps(struct qrst_peaks *p, int32_t last, int32_t median,
                                    int32_t threshold) {
    int32_t left = max32(last, -median);
    for (int32_t first = 0; first <= p->count;) {
        const int32_t end = next_beat(p, first - 1);
        const int32_t right = end < p->count ? p->positions[end] : QRST_WINDOW_SAMPLES + median / 2;
        if (right - left > median * SEARCH_INTERVAL_Q8 >> 8) {
            int32_t best = -1;
            int32_t best_height = threshold;
            for (int32_t i = first; i < end; i++) {
                const bool clear = p->positions[i] - left >= T_WAVE_SAMPLES &&
                                   right - p->positions[i] >= P_WAVE_SAMPLES;
                if (clear && p->heights[i] > best_height) {
                    best = i;
                    best_height = p->heights[i];
                }
            }
            if (best >= 0) {
                p->is_beat[best] = true;
            }
        }
        left = right;
        first = end + 1;
    }
}

void qrst_choose_beats(qrst_t *q, int32_t level, int32_t floor) {
    struct qrst_peaks *p = &q->peaks;
    int32_t threshold = max32(level * THRESHOLD_LOW_Q8 >> 8, floor * FLOOR_FACTOR_Q4 >> 4);
    threshold = max32(min32(threshold, level * THRESHOLD_HIGH_Q8 >> 8), MIN_HEIGHT);
    if (BLUNT_Q8 != 0) {
        mark_blunt(p, threshold);
    }
    over_threshold(q, threshold);

    const int32_t last = q->carry[CARRY_LAST_BEAT];
    const int32_t median = qrst_median_interval(p);
    if (median) {
        const int32_t lowered = max32(threshold * SEARCH_THRESHOLD_Q8 >> 8, 2 * floor);
        drop_extras(p, last, level * WEAK_Q8 >> 8, median * SPLIT_INTERVAL_Q8 >> 8);
        search_gaps(p, last, median, lowered);
        search_gaps(p, last, median, lowered);
    }

    q->carry[CARRY_LAST_BEAT] = NO_BEAT;
    q->carry[CARRY_LAST_HEIGHT] = 0;
    for (int32_t i = next_beat(p, -1); i < p->count; i = next_beat(p, i)) {
        q->carry[CARRY_LAST_BEAT] = p->positions[i] - QRST_WINDOW_SAMPLES;
        q->carry[CARRY_LAST_HEIGHT] = p->heights[i];
    }
}
