/* The network's int8 inputs: the averaged beat and, for a model that takes it, its context. */
#include "stages.h"

#if QRST_HAS_NETWORK

#define RAMP_BITS 3
#define SIGNAL_CONTEXT 4

static int32_t ramp(int point) {
    return clamp32(point - T_START_POINT, 0, 1 << RAMP_BITS);
}

/* From 128ths to an input's own scale. */
static int8_t to_port(int32_t value, int32_t gain_q16, int32_t zero_point) {
    if (RARELY(value < -127 || value > 127)) {
        value = value < 0 ? -127 : 127;
        KEEP_ORDER(value);
    }
    return (int8_t)clamp32(((value * gain_q16 + 32768) >> 16) + zero_point, -128, 127);
}

OUT_OF_LINE static int32_t log2_q4(int32_t value) {
    int32_t octave = 0;
    while (value >> (octave + 1)) {
        octave++;
    }
    return 16 * octave + (max32(value, 1) << 4 >> octave) - 16;
}

static void write_context(const qrst_t *q, int32_t peak, int32_t t_peak, int32_t noise_q4,
                          int8_t *input) {
    const uint8_t sex = q->settings.sex, age_years = q->settings.age_years;
    const int32_t values[] = {
        2 * (log2_q4(peak) - 16 * 9),
        2 * (log2_q4(t_peak) - 16 * 7),
        log2_q4(MIN_NOISE_Q4 ? max32(noise_q4, MIN_NOISE_Q4) : noise_q4) - 16 * 6,
        4 * (log2_q4(qrst_median_interval(&q->peaks)) - 122),
        sex == QRST_SEX_MALE     ? 0
        : sex == QRST_SEX_FEMALE ? 127
                                 : 64,
        (age_years == QRST_AGE_UNKNOWN ? 60 : age_years) * 128 / 100,
    };
    const int first = CONTEXT_SIZE < SIGNAL_CONTEXT ? SIGNAL_CONTEXT : 0;
    for (int i = 0; i < CONTEXT_SIZE; i++) {
        input[i] = to_port(values[first + i], CONTEXT_GAIN_Q16, CONTEXT_ZERO_POINT);
    }
}

void qrst_network_input(const qrst_t *q, int32_t noise_q4, int8_t *input) {
    int32_t peak = 1, t_peak = 1;
    /* Few values set a new peak, so most take one comparison. */
    for (int point = BEAT_POINTS - 1; point >= 0; point--) {
        const uint32_t known = (uint32_t)(point > T_START_POINT ? t_peak : peak);
        FOR_EACH_LEAD (lead) {
            const int32_t value = AVERAGE(q)[point][lead];
            if (RARELY((uint32_t)value + known > 2 * known)) {
                peak = max32(peak, abs32(value));
                t_peak = max32(t_peak, abs32(value) * ramp(point) >> RAMP_BITS);
            }
        }
    }
    const int32_t qrs_gain_q16 = (127 << 16) / peak;
    const int32_t t_gain_q16 = (127 << 16) / max32(t_peak, peak >> MAX_T_GAIN_BITS);
    for (int point = 0; point < BEAT_POINTS; point++) {
        const int32_t gain_q16 =
            qrs_gain_q16 + ((t_gain_q16 - qrs_gain_q16) * ramp(point) >> RAMP_BITS);
        FOR_EACH_LEAD (lead) {
            const int32_t value = (AVERAGE(q)[point][lead] * gain_q16 + 32768) >> 16;
            input[point * QRST_LEADS + lead] = to_port(value, BEAT_GAIN_Q16, BEAT_ZERO_POINT);
        }
    }
    for (int i = BEAT_POINTS * QRST_LEADS; i < BEAT_SIZE; i++) {
        input[i] = BEAT_ZERO_POINT;
    }
    write_context(q, peak, t_peak, noise_q4, input + BEAT_SIZE);
}

#endif
