/* An averaged beat to the angle, its interval and its flags, by way of the network. */
#include "stages.h"

#if QRST_HAS_NETWORK

/* The output holds the two vectors; then the interval's reach down and up; then the swap's sign. */
enum { REACH_DOWN = 6, REACH_UP, SWAP };
/* In place of that last, the guards: positive if miswired; if no heart's; and for each mistake. */
enum { IS_MISWIRED = SWAP, IS_NO_HEART, FIRST_FAULT };

static int32_t reach_centideg(int32_t output) {
    return (max32(output - OUTPUT_ZERO_POINT, 0) * INTERVAL_GAIN_Q8 + 128) >> 8;
}

/* The number of the mistake with the first largest output, or 0 if none is positive. */
static int32_t likeliest_fault(const int8_t *output) {
    int32_t number = 0, largest = OUTPUT_ZERO_POINT;
    for (int32_t i = FIRST_FAULT; i < OUTPUT_SIZE; i++) {
        if (output[i] > largest) {
            largest = output[i];
            number = 1 + i - FIRST_FAULT;
        }
    }
    return number;
}

qrst_status_t qrst_estimate(qrst_t *q, int32_t noise_q4, qrst_result_t *result) {
#if ONE_SOURCE_Q8 || SHORTED_Q8
    const qrst_status_t status = qrst_wiring_status(q, result);
    if (status != QRST_OK) {
        return status;
    }
#endif
    int8_t *input = (int8_t *)q->scratch.arena;
    qrst_network_input(q, noise_q4, input);
    uint32_t digest = qrst_record(q, QRST_STAGE_INPUT, DIGEST_START, input, BEAT_SIZE, 1);
#if CONTEXT_SIZE
    digest = qrst_record(q, QRST_STAGE_CONTEXT, digest, input + BEAT_SIZE, CONTEXT_SIZE, 1);
#endif
    result->digests[QRST_STAGE_INPUT] = digest;

    const int8_t *output = qrst_network_run(q);
    if (!output) {
        return QRST_NOISE;
    }
    result->digests[QRST_STAGE_OUTPUT] =
        qrst_record(q, QRST_STAGE_OUTPUT, DIGEST_START, output, OUTPUT_SIZE, 1);
    if (OUTPUT_SIZE >= FIRST_FAULT) {
        if (output[IS_NO_HEART] > OUTPUT_ZERO_POINT) {
            return QRST_NOISE;
        }
        if (output[IS_MISWIRED] > OUTPUT_ZERO_POINT && !q->settings.wiring_checked) {
            return miswired(result, likeliest_fault(output));
        }
    }
    for (int i = 0; i < 3; i++) {
        result->qrs_vector[i] = (int16_t)(output[i] - OUTPUT_ZERO_POINT);
        result->t_vector[i] = (int16_t)(output[3 + i] - OUTPUT_ZERO_POINT);
    }
    const int32_t angle = qrst_angle_centideg(result->qrs_vector, result->t_vector);
    if (angle == QRST_NO_ANGLE) {
        return QRST_NOISE;
    }
    result->angle_centideg = (int16_t)angle;
    if (OUTPUT_SIZE > REACH_UP) {
        result->low_centideg = (int16_t)max32(angle - reach_centideg(output[REACH_DOWN]), 0);
        result->high_centideg = (int16_t)min32(angle + reach_centideg(output[REACH_UP]), 18000);
    }
    if (angle > q->settings.wide_limit_centideg) {
        result->flags |= QRST_FLAG_WIDE;
    }
    if (OUTPUT_SIZE == SWAP + 1 && output[SWAP] > OUTPUT_ZERO_POINT) {
        result->flags |= QRST_FLAG_ARMS_SWAPPED;
    }
    return QRST_OK;
}

#endif
