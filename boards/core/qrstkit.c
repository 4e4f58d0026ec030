/* The stream: a frame at a time through the stages, and a result when the window ends. */
#include "stages.h"

/* Every window starts from the carry alone, so the carry cannot lack anything that matters. */
static void begin_window(qrst_t *q) {
    q->sample = 0;
    q->first_kept = -QRST_HISTORY_FRAMES;
    q->filtered_digest = DIGEST_START;
#if QRST_HAS_ADC
    qrst_resampler_begin(q);
#endif
#if SPIKE_COUNTS
    qrst_pacing_begin(q);
#endif
    qrst_filters_begin(q);
    qrst_detector_begin(q);
    qrst_averager_begin(q);
}

static void clear(qrst_t *q) {
    memset(q, 0, sizeof *q);
    q->settings.age_years = QRST_AGE_UNKNOWN;
    q->settings.wide_limit_centideg = QRST_WIDE_LIMIT_CENTIDEG;
}

void qrst_init(qrst_t *q) {
    clear(q);
    q->carry[CARRY_LAST_BEAT] = NO_BEAT;
    begin_window(q);
}

void qrst_resume(qrst_t *q, const int32_t carry[QRST_CARRY_WORDS]) {
    clear(q);
    memcpy(q->carry, carry, sizeof q->carry);
    begin_window(q);
}

void qrst_configure(qrst_t *q, const qrst_settings_t *settings) {
    q->settings = *settings;
}

void qrst_get_carry(const qrst_t *q, int32_t carry[QRST_CARRY_WORDS]) {
    memcpy(carry, q->carry, sizeof q->carry);
}

void qrst_set_trace(qrst_t *q, qrst_trace_fn trace, void *user) {
    q->trace = trace;
    q->trace_user = user;
}

OUT_OF_LINE void qrst_trace(const qrst_t *q, int stage, const void *data, size_t bytes) {
    if (q->trace) {
        q->trace(q->trace_user, stage, data, bytes);
    }
}

OUT_OF_LINE uint32_t qrst_record(const qrst_t *q, int stage, uint32_t digest, const void *values,
                                 size_t count, size_t width) {
    if (width == 1) {
        for (const int8_t *value = values, *end = value + count; value != end; value++) {
            digest = digest_add(digest, *value);
        }
    } else {
        for (const int16_t *value = values, *end = value + count; value != end; value++) {
            digest = digest_add(digest, *value);
        }
    }
    qrst_trace(q, stage, values, count * width);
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
        qrst_record(q, QRST_STAGE_BEATS, DIGEST_START, result->beats, result->beat_count, 2);
}

static qrst_status_t conclude(qrst_t *q, qrst_result_t *result, int32_t level, int32_t floor) {
    int32_t members, inside, noise_permille, noise_q4;
    const struct qrst_template *dominant = qrst_dominant_template(q, &members, &inside);
    qrst_status_t status = qrst_template_status(members, inside, level, floor);
    if (status != QRST_OK) {
        return status;
    }
    qrst_averaged_beat(q, dominant);
    const int32_t amplitude = qrst_lead_quality(q, dominant, &noise_permille, &noise_q4);
    result->averaged_beats = (uint8_t)dominant->size;
    result->noise_permille = (uint16_t)noise_permille;
    status = qrst_average_status(amplitude, result, qrst_median_interval(&q->peaks));
    if (status != QRST_OK) {
        return status;
    }
    result->digests[QRST_STAGE_AVERAGE] =
        qrst_record(q, QRST_STAGE_AVERAGE, DIGEST_START, AVERAGE(q), BEAT_POINTS * QRST_LEADS, 2);
#if QRST_HAS_NETWORK
    status = qrst_estimate(q, noise_q4, result);
#endif
    return status;
}

OUT_OF_LINE static void end_window(qrst_t *q, qrst_result_t *result) {
    int32_t level, floor;
    memset(result, 0, sizeof *result);
    result->angle_centideg = result->low_centideg = result->high_centideg = QRST_NO_ANGLE;
    result->settings = q->settings;
    result->digests[QRST_STAGE_FILTERED] = q->filtered_digest;
#if QRST_HAS_ADC
    qrst_resampler_end(q, result);
#endif
    qrst_filters_end(q);
    qrst_detector_end(q, &level, &floor);
    qrst_choose_beats(q, level, floor);
    report_beats(q, result);

    qrst_status_t status = qrst_signal_status(q, result->beat_count, level, floor);
    if (status == QRST_OK) {
        status = conclude(q, result, level, floor);
    }
    result->status = (uint8_t)status;
    if (NOISE_HAS_NO_RATE && status == QRST_NOISE) {
        result->heart_rate_decibpm = 0;
    }
#if SPIKE_COUNTS
    qrst_pacing_end(q, result);
#endif
}

OUT_OF_LINE bool qrst_take_block(qrst_t *q, qrst_result_t *result) {
    q->waiting = 0;
    qrst_screen_block(q);
    qrst_filter_block(q);
    qrst_detect_block(q);
    q->sample += BLOCK_SAMPLES;
    while (q->next_peak < q->peaks.count &&
           beat_start(q->peaks.positions[q->next_peak]) + QRST_BEAT_SPAN < q->sample) {
        qrst_gather_beat(q);
    }
    if (q->sample < QRST_WINDOW_SAMPLES) {
        return false;
    }
    end_window(q, result);
    begin_window(q);
    return true;
}

/* Behind another converter, these two are in resampler.c. */
#if !QRST_HAS_ADC

bool qrst_push(qrst_t *q, const int32_t counts[QRST_LEADS], qrst_result_t *result) {
    const int32_t waiting = q->waiting++;
    FOR_EACH_LEAD (lead) {
        q->counts[COUNTS_BEFORE + waiting][lead] = counts[lead];
    }
    return waiting == BLOCK_SAMPLES - 1 && qrst_take_block(q, result);
}

bool qrst_push_block(qrst_t *q, const int32_t *counts, size_t frames, qrst_result_t *result) {
    bool ended = false;
    while (frames) {
        const size_t room = (size_t)(BLOCK_SAMPLES - q->waiting);
        const size_t taken = frames < room ? frames : room;
        copy_words(q->counts[COUNTS_BEFORE + q->waiting], counts, taken * QRST_LEADS);
        counts += taken * QRST_LEADS;
        frames -= taken;
        q->waiting += (int32_t)taken;
        if (taken == room) {
            ended |= qrst_take_block(q, result);
        }
    }
    return ended;
}

#endif
