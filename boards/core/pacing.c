/* Pacemaker spikes, blanked in the counts before the low-pass makes them look like beats. */
#include "stages.h"

#if SPIKE_COUNTS

/* A spike falls back within this many samples of its jump. */
#define FALLEN_SAMPLES 3

void qrst_pacing_begin(qrst_t *q) {
    const int32_t age = q->carry[CARRY_AGE];
    q->pacing.spikes = 0;
    q->pacing.farthest = 0;
    q->pacing.wait = age ? age >> CARRY_AGE_BITS & 31 : COUNTS_BEFORE;
}

/* How far the leads went before the frame at `x`, in steps of two samples. */
OUT_OF_LINE static uint32_t movement(const int32_t *x) {
    int32_t total = 0;
    for (int lead = 0; lead < QRST_LEADS; lead++, x++) {
        UNROLLED for (int back = 1; back < COUNTS_BEFORE; back += 2) {
            total = add_abs(total, x[-back * QRST_LEADS] - x[-(back + 2) * QRST_LEADS]);
        }
    }
    return (uint32_t)total;
}

/* Whether the frame at `x` is still about as far from the held one as the latest jump has been. */
static bool is_lasting(struct qrst_pacing *p, const int32_t *x) {
    int32_t along = 0;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        along += (p->is_falling[lead] ? -1 : 1) * (x[lead] - x[lead - QRST_LEADS]);
    }
    p->farthest = along > (p->farthest >> 8) * LASTING_JUMP_Q8 ? max32(p->farthest, along) : 0;
    return p->farthest != 0;
}

/* Mend a run of frames, and blank its spikes. */
void qrst_blank_run(qrst_t *q, int32_t *x) {
    int32_t wait = q->pacing.wait;
    for (const int32_t *end = x + RUN_SAMPLES * QRST_LEADS; x != end; x += QRST_LEADS) {
        uint32_t jump = 0;
        FOR_EACH_LEAD (lead) {
            if (is_at_rail(x[lead])) {
                qrst_mend(&q->filters, x + lead);
            }
            jump = (uint32_t)add_abs((int32_t)jump, x[lead] - x[lead - QRST_LEADS]);
        }
        if (RARELY(wait)) {
            if (LASTING_JUMP_Q8 != 0 && q->pacing.farthest && is_lasting(&q->pacing, x) &&
                wait == BLANK_SAMPLES + COUNTS_BEFORE - FALLEN_SAMPLES) {
                q->pacing.spikes--;
                wait = COUNTS_BEFORE;
            }
            for (int lead = 0; wait > COUNTS_BEFORE && lead < QRST_LEADS; lead++) {
                x[lead] = x[lead - QRST_LEADS];
            }
            wait--;
        } else if (RARELY(jump > SPIKE_COUNTS * QRST_LEADS) && jump > 2 * movement(x)) {
            q->pacing.spikes++;
            q->pacing.farthest = (int32_t)jump;
            wait = BLANK_SAMPLES - 1 + COUNTS_BEFORE;
            for (int lead = 0; lead < QRST_LEADS; lead++) {
                q->pacing.is_falling[lead] = x[lead] < x[lead - QRST_LEADS];
                x[lead] = (x[lead - QRST_LEADS] + x[lead - 2 * QRST_LEADS]) >> 1;
            }
        }
    }
    q->pacing.wait = wait;
}

/* After qrst_filters_end, which sets the age. */
void qrst_pacing_end(qrst_t *q, qrst_result_t *result) {
    q->carry[CARRY_AGE] |= q->pacing.wait << CARRY_AGE_BITS;
    if (q->pacing.spikes >= 3) {
        result->flags |= QRST_FLAG_PACED;
    }
}

#endif
