/* Whether a window can be trusted and, if it cannot, why. */
#include "stages.h"

int32_t qrst_heart_rate_decibpm(const qrst_result_t *result) {
    const int32_t intervals = result->beat_count - 1;
    if (intervals < 1) {
        return 0;
    }
    const int32_t span = result->beats[intervals] - result->beats[0];
    return (600 * QRST_RATE_HZ * intervals + span / 2) / span;
}

int32_t qrst_lead_quality(const qrst_t *q, const struct qrst_template *dominant,
                          int32_t *noise_permille, int32_t *noise_q4) {
    int32_t root_q4 = 16;
    while ((root_q4 + 1) * (root_q4 + 1) <= dominant->size << 8) {
        root_q4++;
    }
    int32_t smallest = INT32_MAX;
    *noise_permille = *noise_q4 = 0;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        int32_t low = INT16_MAX;
        int32_t high = INT16_MIN;
        for (int point = 0; point < BEAT_POINTS; point++) {
            low = min32(low, AVERAGE(q)[point][lead]);
            high = max32(high, AVERAGE(q)[point][lead]);
        }
        const int32_t distance = dominant->residuals[lead] / (BEAT_POINTS * (dominant->size - 1));
        const int32_t noise = 16000 * distance / (root_q4 * max32(high - low, 1));
        smallest = min32(smallest, high - low);
        *noise_permille = max32(*noise_permille, min32(noise, 1000));
        *noise_q4 = max32(*noise_q4, (distance << 8) / root_q4);
    }
    return smallest;
}

qrst_status_t qrst_signal_status(const qrst_t *q, int32_t beats, int32_t level, int32_t floor) {
    if (q->filters.missing > MAX_MISSING_SAMPLES) {
        return QRST_LEAD_OFF;
    }
    if (q->filters.saturated) {
        return QRST_SATURATION;
    }
    if (q->detector.flat) {
        return QRST_LEAD_OFF;
    }
    if (beats < MIN_BEATS) {
        return QRST_TOO_FEW_BEATS;
    }
    return level < floor * MIN_CONTRAST_Q4 >> 4 ? QRST_NOISE : QRST_OK;
}

qrst_status_t qrst_template_status(int32_t members, int32_t inside, int32_t level, int32_t floor) {
    if (inside < MIN_AVERAGED_BEATS) {
        return QRST_TOO_FEW_BEATS;
    }
    if (members >= MIN_AVERAGED_BEATS && members << 8 >= inside * MIN_MATCHED_Q8) {
        return QRST_OK;
    }
    return level >> 4 >= floor ? QRST_IRREGULAR_RHYTHM : QRST_NOISE;
}

qrst_status_t qrst_average_status(int32_t amplitude, const qrst_result_t *result, int32_t median) {
    if (amplitude < MIN_AMPLITUDE) {
        return QRST_LEAD_OFF;
    }
    if (result->noise_permille > MAX_NOISE_PERMILLE) {
        return QRST_NOISE;
    }
    const int32_t intervals = result->beat_count - 1;
    int32_t longest = max32(result->beats[0], QRST_WINDOW_SAMPLES - result->beats[intervals]);
    int32_t regular = 0;
    for (int32_t i = 0; i < intervals; i++) {
        const int32_t interval = result->beats[i + 1] - result->beats[i];
        longest = max32(longest, interval);
        regular += abs32(interval - median) << 8 <= median * REGULAR_WITHIN_Q8;
    }
    if (longest > MAX_INTERVAL_SAMPLES) {
        return QRST_TOO_FEW_BEATS;
    }
    const bool too_fast = median * MAX_RATE_BPM < 60 * QRST_RATE_HZ;
    return too_fast || regular << 8 < intervals * MIN_REGULAR_Q8 ? QRST_IRREGULAR_RHYTHM : QRST_OK;
}

const char *qrst_status_name(int status) {
    /* Arrays and not pointers, which position-independent code would have to write at load time. */
    static const char names[][17] = {"ok",    "lead_off",         "saturation", "too_few_beats",
                                     "noise", "irregular_rhythm", "miswired"};
    return status >= QRST_OK && status <= QRST_MISWIRED ? names[status] : "unknown";
}
