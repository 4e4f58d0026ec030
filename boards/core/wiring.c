/* The wiring faults that need no network, and the names of the mistakes. */
#include "stages.h"

#if QRST_HAS_NETWORK && (ONE_SOURCE_Q8 || SHORTED_Q8)

/* The index of the first largest value in the averaged beat. */
static int peak_at(const int16_t *average) {
    int at = 0;
    int32_t peak = -1;
    for (int i = 0; i < BEAT_POINTS * QRST_LEADS; i++) {
        if (RARELY(abs32(average[i]) > peak)) {
            peak = abs32(average[at = i]);
        }
    }
    return at;
}

/* Whether all leads are multiples of one, as from a generator or one moving electrode. */
static bool is_one_source(const int16_t *average, int at) {
    const int tallest = at % QRST_LEADS;
    const int32_t peak = average[at], limit = (peak * peak >> 8) * ONE_SOURCE_Q8;
    for (const int16_t *x = average; x != average + BEAT_POINTS * QRST_LEADS; x += QRST_LEADS) {
        for (int lead = 0; lead < QRST_LEADS; lead++) {
            if (abs32(x[lead] * peak - x[tallest] * average[at - tallest + lead]) >= limit) {
                return false;
            }
        }
    }
    return true;
}

#if SHORTED_Q8 && SHORT_COUNT
/* Whether a weighted sum of the leads stays under a limit throughout the beat. */
static bool is_silent(const int16_t *average, const int16_t weights[QRST_LEADS], int32_t limit) {
    for (const int16_t *x = average; x != average + BEAT_POINTS * QRST_LEADS; x += QRST_LEADS) {
        int32_t difference = 0;
        FOR_EACH_LEAD (lead) {
            difference += weights[lead] * x[lead];
        }
        if (abs32(difference) >= limit) {
            return false;
        }
    }
    return true;
}
#endif

qrst_status_t qrst_wiring_status(const qrst_t *q, qrst_result_t *result) {
    const int16_t *average = (const int16_t *)AVERAGE(q);
    const int at = peak_at(average);
#if SHORTED_Q8 && SHORT_COUNT
    static const int16_t shorts[SHORT_COUNT][1 + QRST_LEADS] = {SHORTS};
    const int32_t limit = SHORT_PARTS * max32(abs32(average[at]) * SHORTED_Q8 >> 8, MIN_AMPLITUDE);
    for (int row = 0; row < SHORT_COUNT; row++) {
        if (is_silent(average, shorts[row] + 1, limit)) {
            /* No heart looks like this, so checked wiring only changes the reason. */
            return q->settings.wiring_checked ? QRST_LEAD_OFF : miswired(result, shorts[row][0]);
        }
    }
#else
    (void)result;
#endif
    return is_one_source(average, at) ? QRST_NOISE : QRST_OK;
}

#endif

const char *qrst_wiring_fault_name(int flags) {
    /* One after another, each with its zero. The first is empty, and so is the last. */
    const char *name = "\0" WIRING_FAULT_NAMES;
    for (int number = flags >> QRST_FAULT_SHIFT; number > 0; number--) {
        while (*name++) {
        }
        if (!*name) {
            break;
        }
    }
    return name;
}
