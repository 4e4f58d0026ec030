/* The averaged beat to int8, with a gain for the QRS complex and another for the T wave. */
#include "stages.h"

#define RAMP_BITS 3

static int32_t ramp(int point) {
    return clamp32(point - T_START_POINT, 0, 1 << RAMP_BITS);
}

void qrst_network_input(const qrst_t *q, int8_t *input) {
    int32_t peak = 1;
    int32_t t_peak = 1;
    for (int point = 0; point < BEAT_POINTS; point++) {
        for (int lead = 0; lead < QRST_LEADS; lead++) {
            const int32_t size = abs32(q->average[point][lead]);
            peak = max32(peak, size);
            t_peak = max32(t_peak, size * ramp(point) >> RAMP_BITS);
        }
    }
    const int32_t qrs_gain_q16 = (127 << 16) / peak;
    const int32_t t_gain_q16 = (127 << 16) / max32(t_peak, peak >> MAX_T_GAIN_BITS);
    for (int point = 0; point < BEAT_POINTS; point++) {
        const int32_t gain_q16 =
            qrs_gain_q16 + ((t_gain_q16 - qrs_gain_q16) * ramp(point) >> RAMP_BITS);
        for (int lead = 0; lead < QRST_LEADS; lead++) {
            *input++ =
                (int8_t)clamp32((q->average[point][lead] * gain_q16 + 32768) >> 16, -127, 127);
        }
    }
}
