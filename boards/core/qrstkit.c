/* The stream: a frame at a time through the stages, and a result when the window ends. */
#include "stages.h"

/* Every window starts from the carry alone, so the carry cannot lack anything that matters. */
static void begin_window(qrst_t *q) {
    q->sample = 0;
    q->filtered_digest = DIGEST_START;
    qrst_filters_begin(q);
    qrst_detector_begin(q);
    qrst_averager_begin(q);
}

void qrst_init(qrst_t *q) {
    memset(q, 0, sizeof *q);
    q->carry[CARRY_LAST_BEAT] = NO_BEAT;
    begin_window(q);
}

void qrst_resume(qrst_t *q, const int32_t carry[QRST_CARRY_WORDS]) {
    memset(q, 0, sizeof *q);
    memcpy(q->carry, carry, sizeof q->carry);
    begin_window(q);
}

void qrst_get_carry(const qrst_t *q, int32_t carry[QRST_CARRY_WORDS]) {
    memcpy(carry, q->carry, sizeof q->carry);
}

void qrst_set_trace(qrst_t *q, qrst_trace_fn trace, void *user) {
    q->trace = trace;
    q->trace_user = user;
}

/* Trace a stage whose values are 1 or 2 bytes wide, and return its digest. */
static uint32_t record(const qrst_t *q, qrst_stage_t stage, const void *values, size_t count,
                       size_t width) {
    uint32_t digest = DIGEST_START;
    for (size_t i = 0; i < count; i++) {
        digest = digest_add(digest, width == 1 ? ((const int8_t *)values)[i]
                                               : ((const int16_t *)values)[i]);
    }
    trace_stage(q, (int)stage, values, count * width);
    return digest;
}

static void report_beats(const qrst_t *q, qrst_result_t *result) {
    for (int32_t i = 0; i < q->peaks.count; i++) {
        if (q->peaks.is_beat[i]) {
            result->beats[result->beat_count++] = q->peaks.positions[i];
        }
    }
    result->heart_rate_decibpm = (uint16_t)qrst_heart_rate_decibpm(result);
    result->digests[QRST_STAGE_BEATS] =
        record(q, QRST_STAGE_BEATS, result->beats, result->beat_count, 2);
}

static qrst_status_t average(qrst_t *q, qrst_result_t *result, int32_t level, int32_t floor) {
    int32_t members, inside, noise_permille;
    const struct qrst_template *dominant = qrst_dominant_template(q, &members, &inside);
    qrst_status_t status = qrst_template_status(members, inside, level, floor);
    if (status != QRST_OK) {
        return status;
    }
    qrst_averaged_beat(q, dominant);
    const int32_t amplitude = qrst_lead_quality(q, dominant, &noise_permille);
    result->averaged_beats = (uint8_t)dominant->size;
    result->noise_permille = (uint16_t)noise_permille;
    status = qrst_average_status(amplitude, result, qrst_median_interval(&q->peaks));
    if (status == QRST_OK) {
        result->digests[QRST_STAGE_AVERAGE] =
            record(q, QRST_STAGE_AVERAGE, q->average, BEAT_POINTS * QRST_LEADS, 2);
    }
    return status;
}

#if QRST_HAS_NETWORK
static qrst_status_t estimate(qrst_t *q, qrst_result_t *result) {
    int8_t *input = (int8_t *)q->scratch.arena;
    qrst_network_input(q, input);
    result->digests[QRST_STAGE_INPUT] =
        record(q, QRST_STAGE_INPUT, input, BEAT_POINTS * QRST_LEADS, 1);
    const int8_t *output = qrst_network_run(q);
    if (output) {
        result->digests[QRST_STAGE_OUTPUT] = record(q, QRST_STAGE_OUTPUT, output, 6, 1);
        for (int i = 0; i < 3; i++) {
            result->qrs_vector[i] = (int16_t)(output[i] - OUTPUT_ZERO_POINT);
            result->t_vector[i] = (int16_t)(output[3 + i] - OUTPUT_ZERO_POINT);
        }
    }
    result->angle_centideg = (int16_t)qrst_angle_centideg(result->qrs_vector, result->t_vector);
    return result->angle_centideg == QRST_NO_ANGLE ? QRST_NOISE : QRST_OK;
}
#endif

static void end_window(qrst_t *q, qrst_result_t *result) {
    int32_t level, floor;
    memset(result, 0, sizeof *result);
    result->angle_centideg = QRST_NO_ANGLE;
    result->digests[QRST_STAGE_FILTERED] = q->filtered_digest;
    qrst_filters_end(q);
    qrst_detector_end(q, &level, &floor);
    qrst_choose_beats(q, level, floor);
    report_beats(q, result);

    qrst_status_t status = qrst_signal_status(q, result->beat_count, level, floor);
    if (status == QRST_OK) {
        status = average(q, result, level, floor);
    }
#if QRST_HAS_NETWORK
    if (status == QRST_OK) {
        status = estimate(q, result);
    }
#endif
    result->status = (uint8_t)status;
}

bool qrst_push(qrst_t *q, const int32_t counts[QRST_LEADS], qrst_result_t *result) {
    qrst_filter_frame(q, counts);
    trace_stage(q, QRST_STAGE_FILTERED, FRAME(q, q->sample), sizeof q->filtered[0]);
    if (q->sample & 1) {
        qrst_detect(q);
    }
    if (q->next_peak < q->peaks.count &&
        q->sample >= beat_due_at(q->peaks.positions[q->next_peak])) {
        qrst_gather_beat(q);
    }
    if (++q->sample < QRST_WINDOW_SAMPLES) {
        return false;
    }
    end_window(q, result);
    begin_window(q);
    return true;
}
