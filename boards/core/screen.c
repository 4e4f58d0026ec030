/* A first look at a block's counts. Most runs of frames are calm: no count is missing, at a rail or
 * part of a pacemaker's spike. Only the others are looked at frame by frame. */
#include "stages.h"

/* A calm step fits a signed number of this many bits, and so is no more than SPIKE_COUNTS. */
#define STEP_BITS (SPIKE_COUNTS == 0 || SPIKE_COUNTS >= 4096 ? 13 : 11)
#define CAN_BE_CALM (SPIKE_COUNTS == 0 || SPIKE_COUNTS >= 1024)

OUT_OF_LINE void qrst_mend(struct qrst_filters *f, int32_t *x) {
    if (*x == QRST_NO_SAMPLE) {
        f->missing++;
        *x = x[-QRST_LEADS];
    } else {
        f->saturated = true;
        *x = *x > 0 ? QRST_FULL_SCALE : -QRST_FULL_SCALE;
    }
}

/* Whether a block of calm steps from the frame before `x` stays clear of the rails. */
static inline bool is_far_from_rails(const int32_t *x) {
    enum { INNER = QRST_FULL_SCALE - 1 - (BLOCK_SAMPLES << (STEP_BITS - 1)) };
    FOR_EACH_LEAD (lead) {
        if (RARELY((uint32_t)x[lead - QRST_LEADS] + INNER > 2 * INNER)) {
            return false;
        }
    }
    return true;
}

/* The first run from `x` on that has a step that is not calm, or else `end`. Any count may overflow
 * a signed difference. */
OUT_OF_LINE static int32_t *skip_calm_runs(int32_t *x, const int32_t *end) {
    enum { L = QRST_LEADS };
    const uint32_t *counts = (const uint32_t *)x;
    uint32_t seen = begin_checks();
    for (; x != end; x += RUN_SAMPLES * L, counts += RUN_SAMPLES * L) {
        uint32_t before[L];
        FOR_EACH_LEAD (lead) {
            before[lead] = counts[lead - L];
        }
        /* Loading two frames together lets a core load pairs of counts. */
        UNROLLED for (int n = 0; n < RUN_SAMPLES * L; n += 2 * L) {
            uint32_t frames[2 * L];
            UNROLLED for (int i = 0; i < 2 * L; i++) {
                frames[i] = counts[n + i];
            }
            UNROLLED for (int i = 0; i < 2 * L; i++) {
                int32_t unused;
                CHECKED_SHIFT(seen, unused, frames[i] - before[i % L], 1, STEP_BITS);
                (void)unused;
                before[i % L] = frames[i];
            }
        }
        if (RARELY(!all_fitted(seen, STEP_BITS))) {
            break;
        }
    }
    return x;
}

void qrst_screen_block(qrst_t *q) {
    int32_t *x = (int32_t *)q->counts + COUNTS_BEFORE * QRST_LEADS;
    const int32_t *end = x + BLOCK_SAMPLES * QRST_LEADS;
    for (; x != end; x += RUN_SAMPLES * QRST_LEADS) {
        if (CAN_BE_CALM && !q->pacing.wait && is_far_from_rails(x)) {
            x = skip_calm_runs(x, end);
            if (x == end) {
                return;
            }
        }
#if SPIKE_COUNTS
        qrst_blank_run(q, x);
#else
        for (int i = 0; i < RUN_SAMPLES * QRST_LEADS; i++) {
            if (is_at_rail(x[i])) {
                qrst_mend(&q->filters, x + i);
            }
        }
#endif
    }
}
