/* Counts to filtered samples: a low-pass that nulls mains, then a first-order high-pass.
 *
 * filter_reference is the plain form. filter_settled gives the same bits for a third of the work,
 * once the baseline has settled and while a lead stays within 20 mV of it.
 */
#include "stages.h"

#define MAX_FILTERED 16383
#define DROPPED_BITS 10

void qrst_filters_begin(qrst_t *q) {
    struct qrst_filters *f = &q->filters;
    f->missing = f->saturated = 0;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        for (int i = 0; i < COUNTS_BEFORE; i++) {
            q->counts[i][lead] = words[CARRY_COUNTS + i];
        }
        f->baselines[lead] = words[CARRY_BASELINE];
    }
}

/* From a cold start the baseline is roughly the mean so far, so it settles at once. This is the
 * sample of the stream from which its time constant is longer than 2^shift. */
static int32_t slower_at(int32_t shift) {
    return (2 << shift) + COUNTS_BEFORE - 1;
}

/* A block of one lead. `x` and `filtered` step by QRST_LEADS, and `age` counts from the cold start.
 * The low-pass is 1, 2, 3, 4, 4, 3, 2, 1. */
OUT_OF_LINE static void filter_reference(struct qrst_filters *f, int lead, const int32_t *x,
                                         int16_t *filtered, int32_t age) {
    enum { L = QRST_LEADS };
    int32_t baseline = f->baselines[lead];
    for (int32_t shift = 0, left = BLOCK_SAMPLES; left; shift++) {
        int32_t run = shift == HIGHPASS_SHIFT ? left : clamp32(slower_at(shift) - age, 0, left);
        left -= run;
        age += run;
        for (const int32_t *end = x + run * L; x != end; x += L, filtered += L) {
            const int32_t smooth = x[0] + x[-7 * L] + 2 * (x[-L] + x[-6 * L]) +
                                   3 * (x[-2 * L] + x[-5 * L]) + 4 * (x[-3 * L] + x[-4 * L]);
            baseline += (smooth - baseline) >> shift;
            int32_t value = (smooth - baseline) >> DROPPED_BITS;
            if (RARELY(value < -MAX_FILTERED || value > MAX_FILTERED)) {
                f->saturated = true;
                baseline = smooth;
                value = 0;
            }
            *filtered = (int16_t)value;
        }
    }
    f->baselines[lead] = baseline;
}

/* As filter_reference, with the lasting time constant. Returns false, with the baseline unchanged,
 * if a sample came halfway to saturation.
 *
 * The low-pass is a sum of 5 boxes, each the sum of 2 pairs of counts. */
OUT_OF_LINE static bool filter_settled(int32_t *baseline, const int32_t *x, int16_t *filtered) {
    enum { L = QRST_LEADS, BITS = 14 + DROPPED_BITS };
    int32_t last = 0, pairs[2] = {0}, boxes[4] = {0};
    /* The last 4 boxes, less the baseline. */
    int32_t sum = -*baseline;
    uint32_t seen = begin_checks();
    UNROLLED for (int n = -COUNTS_BEFORE; n < BLOCK_SAMPLES; n++) {
        const int32_t count = x[n * L], pair = count + last, box = pair + pairs[n & 1];
        last = count;
        pairs[n & 1] = pair;
        if (n >= -4) {
            sum += box;
        }
        if (n >= 0) {
            int32_t value;
            sum -= sum >> HIGHPASS_SHIFT;
            CHECKED_SHIFT(seen, value, sum, DROPPED_BITS, BITS);
            filtered[n * L] = (int16_t)value;
            sum -= boxes[n & 3];
        }
        boxes[n & 3] = box;
        KEEP_ORDER(sum);
    }
    if (RARELY(!all_fitted(seen, BITS))) {
        return false;
    }
    *baseline = boxes[0] + boxes[1] + boxes[2] + boxes[3] - sum;
    return true;
}

OUT_OF_LINE static uint32_t digest_block(uint32_t digest, const int16_t *block) {
    enum { PART = 10 * QRST_LEADS };
    for (const int16_t *end = block + BLOCK_SAMPLES * QRST_LEADS; block != end; block += PART) {
#if QRST_THUMB2
        /* Ten samples are loaded at once. */
        UNROLLED for (int first = 0; first < PART / 2; first += 5) {
            int32_t words[5];
            UNROLLED for (int i = 0; i < 5; i++) {
                words[i] = ((const word_t *)block)[first + i].word;
            }
            UNROLLED for (int i = 0; i < 5; i++) {
                KEEP_ORDER(digest);
                digest = digest_add(digest_add(digest, (int16_t)words[i]), words[i] >> 16);
            }
        }
#else
        UNROLLED for (int i = 0; i < PART; i++) {
            digest = digest_add(digest, block[i]);
        }
#endif
        OPAQUE(block);
    }
    return digest;
}

void qrst_filter_block(qrst_t *q) {
    struct qrst_filters *f = &q->filters;
    if (q->sample + BLOCK_SAMPLES - q->first_kept >= QRST_KEPT_FRAMES) {
        int16_t *kept = (int16_t *)q->filtered;
        const int32_t dropped = q->sample - QRST_HISTORY_FRAMES - q->first_kept;
        copy_words(kept, kept + dropped * QRST_LEADS, QRST_HISTORY_FRAMES * QRST_LEADS / 2);
        q->first_kept += dropped;
    }
    int16_t *block = (int16_t *)q->filtered + (q->sample - q->first_kept) * QRST_LEADS;
    const int32_t *counts = (const int32_t *)q->counts + COUNTS_BEFORE * QRST_LEADS;
    const int32_t age = min32(q->carry[CARRY_AGE], QRST_WINDOW_SAMPLES) + q->sample;
    const bool settled = age >= slower_at(HIGHPASS_SHIFT - 1);
    FOR_EACH_LEAD (lead) {
        if (RARELY(!settled || !filter_settled(&f->baselines[lead], counts + lead, block + lead))) {
            filter_reference(f, lead, counts + lead, block + lead, age);
        }
    }
    copy_words(q->counts, q->counts[BLOCK_SAMPLES], COUNTS_BEFORE * QRST_LEADS);
    q->filtered_digest = digest_block(q->filtered_digest, block);
    qrst_trace(q, QRST_STAGE_FILTERED, block, BLOCK_SAMPLES * sizeof(frame_t));
}

void qrst_filters_end(qrst_t *q) {
    q->carry[CARRY_AGE] = QRST_WINDOW_SAMPLES;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        int32_t *words = &q->carry[CARRY_LEADS + lead * CARRY_LEAD_WORDS];
        words[CARRY_BASELINE] = q->filters.baselines[lead];
        for (int i = 0; i < COUNTS_BEFORE; i++) {
            words[CARRY_COUNTS + i] = q->counts[i][lead];
        }
    }
}
