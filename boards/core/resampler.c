/* A user's raw counts to the pipeline's: 250 Hz, and the pipeline's scale.
 *
 * Frames wait until their buffer is full or the window ends, and are then resampled in one run.
 */
#include "stages.h"

#if QRST_HAS_ADC

#define KEPT_FRAMES (QRST_ADC_HISTORY_FRAMES + QRST_ADC_SPARE_FRAMES)
/* The weights' magnitudes add up to under 1.26 * 2^14, so 17 bits of range leave a sum in 32. */
#define IS_NARROW (QRST_ADC_MAX - QRST_ADC_ZERO <= 65536 && QRST_ADC_ZERO - QRST_ADC_MIN <= 65536)
/* A Cortex-M0 takes some 30 instructions for a 64-bit product, so there they are built in halves.
 */
#if defined(__ARM_ARCH_ISA_THUMB) && __ARM_ARCH_ISA_THUMB == 1
#define HAS_LONG_MULTIPLY 0
#else
#define HAS_LONG_MULTIPLY 1
#endif

/* An output takes this long, in whole frames and in 2500ths of one. */
#define WHOLE_FRAMES (QRST_ADC_WINDOW_FRAMES / QRST_WINDOW_SAMPLES)
#define FRACTION (QRST_ADC_WINDOW_FRAMES % QRST_WINDOW_SAMPLES)

/* A row for each phase, the oldest tap first. */
static const int32_t weights[][ADC_TAPS] = {ADC_WEIGHTS};

void qrst_resampler_begin(qrst_t *q) {
    struct qrst_resampler *r = &q->resampler;
    memcpy(r->frames, &q->carry[CARRY_ADC], QRST_ADC_HISTORY_FRAMES * sizeof r->frames[0]);
    r->kept = QRST_ADC_HISTORY_FRAMES;
    r->due = KEPT_FRAMES;
    r->later = QRST_ADC_WINDOW_FRAMES - QRST_ADC_SPARE_FRAMES;
    r->lateness = -QRST_ADC_WINDOW_FRAMES;
    r->missing = 0;
    r->is_cold = q->carry[CARRY_AGE] == 0;
    r->digest = DIGEST_START;
}

/* Hold the last count in place of a missing one, and clip one that is at or past a rail. */
OUT_OF_LINE static void mend_frame(qrst_t *q, const int32_t *counts, int32_t *frame) {
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const int32_t count = counts[lead];
        if (count == QRST_NO_SAMPLE) {
            q->resampler.missing++;
            q->filters.saturated |= QRST_ADC_MIN == QRST_NO_SAMPLE;
            frame[lead] = frame[lead - QRST_LEADS];
        } else {
            q->filters.saturated |= count <= QRST_ADC_MIN || count >= QRST_ADC_MAX;
            frame[lead] = clamp32(count, QRST_ADC_MIN, QRST_ADC_MAX) - QRST_ADC_ZERO;
        }
    }
}

static inline void keep_frame(qrst_t *q, const int32_t *counts, int32_t *frame) {
    int32_t given[QRST_LEADS];
    FOR_EACH_LEAD (lead) {
        given[lead] = counts[lead];
    }
    FOR_EACH_LEAD (lead) {
        KEEP_ORDER(given[lead]);
        if (RARELY(given[lead] <= QRST_ADC_MIN || given[lead] >= QRST_ADC_MAX)) {
            mend_frame(q, counts, frame);
            return;
        }
    }
    FOR_EACH_LEAD (lead) {
        frame[lead] = given[lead] - QRST_ADC_ZERO;
    }
}

/* A sum times the gain, rounded half up. Every branch computes the same number. */
static inline int32_t scale(int64_t sum) {
#if IS_NARROW && !ADC_CAN_OVERFLOW && ADC_SHIFT >= 17 && !HAS_LONG_MULTIPLY
    const int32_t high = ((int32_t)sum >> 16) * ADC_GAIN;
    const int32_t low = (int32_t)(((uint32_t)sum & 0xFFFF) * ADC_GAIN >> 16);
    return (high + low + (1 << (ADC_SHIFT - 17))) >> (ADC_SHIFT - 16);
#elif IS_NARROW && !ADC_CAN_OVERFLOW && ADC_SHIFT >= 17 && ADC_SHIFT <= 32
    return multiply_q32((int32_t)sum, ADC_GAIN << (32 - ADC_SHIFT));
#else
    /* The gain of a converter with the pipeline's own scale is a power of two. */
    enum { SHIFT = ADC_GAIN == 1 << 14 && ADC_SHIFT > 14 ? ADC_SHIFT - 14 : ADC_SHIFT };
    if (SHIFT == ADC_SHIFT) {
        OPAQUE(sum);
        sum *= ADC_GAIN;
    }
    const int64_t value = (sum + (INT64_C(1) << (SHIFT - 1))) >> SHIFT;
    if (ADC_CAN_WRAP && RARELY(value != (int32_t)value)) {
        return value > 0 ? INT32_MAX : INT32_MIN;
    }
    return (int32_t)value;
#endif
}

/* One lead's weighted sum. `oldest` steps by QRST_LEADS. */
static inline int64_t weigh(const int32_t *row, const int32_t *oldest) {
#if IS_NARROW
    int32_t sum = 0;
    UNROLLED for (int tap = 0; tap < ADC_TAPS; tap++) {
        sum += row[tap] * oldest[tap * QRST_LEADS];
    }
    return sum;
#elif HAS_LONG_MULTIPLY
    int64_t sum = 0;
    UNROLLED for (int tap = 0; tap < ADC_TAPS; tap++) {
        sum += (int64_t)row[tap] * oldest[tap * QRST_LEADS];
    }
    return sum;
#else
    int32_t high = 0, low = 0;
    UNROLLED for (int tap = 0; tap < ADC_TAPS; tap++) {
        high += row[tap] * (oldest[tap * QRST_LEADS] >> 12);
        low += row[tap] * (oldest[tap * QRST_LEADS] & 0xFFF);
    }
    return (int64_t)high * 4096 + low;
#endif
}

/* Compute the outputs from `out` up to `end`. The first has its oldest tap at `oldest`, and lies
 * `age` 2500ths of a frame before the middle of its taps. */
OUT_OF_LINE static void interpolate(const int32_t *oldest, int32_t age, int32_t *out,
                                    const int32_t *end) {
    enum { HALF_Q16 = 32768 };
    /* The row of the weights, with its rounding. */
    int32_t phase_q16 = (FRACTION ? age : ADC_OFFSET) * ADC_PHASE_GAIN_Q16 + HALF_Q16;
    int32_t phase_step_q16 = FRACTION * ADC_PHASE_GAIN_Q16;
    const int32_t (*table)[ADC_TAPS] = weights;
    if (FRACTION) {
        OPAQUE(table);
        OPAQUE(phase_step_q16);
    }
    do {
        if (FRACTION && RARELY(phase_q16 < HALF_Q16)) {
            phase_q16 += QRST_WINDOW_SAMPLES * ADC_PHASE_GAIN_Q16;
            oldest += QRST_LEADS;
            KEEP_ORDER(oldest);
        }
        const int32_t *stored = table[phase_q16 >> 16];
        int32_t row[ADC_TAPS];
        if (FRACTION) {
            OPAQUE(stored);
        }
        UNROLLED for (int tap = 0; tap < ADC_TAPS; tap++) {
            row[tap] = stored[tap];
            /* Else a compiler takes a constant's products in all 64 bits. */
            if (!IS_NARROW && HAS_LONG_MULTIPLY && !FRACTION && row[tap]) {
                OPAQUE(row[tap]);
            }
        }
        FOR_EACH_LEAD (lead) {
            out[lead] = scale(weigh(row, oldest + lead));
            KEEP_ORDER(oldest);
        }
        out += QRST_LEADS;
        oldest += WHOLE_FRAMES * QRST_LEADS;
        phase_q16 -= phase_step_q16;
    } while (out != end);
}

OUT_OF_LINE static void clip_pair(int32_t pair[2]) {
    pair[0] = clamp32(pair[0], -QRST_FULL_SCALE, QRST_FULL_SCALE);
    pair[1] = clamp32(pair[1], -QRST_FULL_SCALE, QRST_FULL_SCALE);
}

/* Clip a block of outputs to the pipeline's rails, and add them to a digest. */
OUT_OF_LINE static uint32_t finish_block(uint32_t digest, int32_t *block) {
    enum { PART = 10 * QRST_LEADS };
    for (const int32_t *end = block + BLOCK_SAMPLES * QRST_LEADS; block != end; block += PART) {
        UNROLLED for (int i = 0; i < PART; i += 2) {
            int32_t first = block[i], second = block[i + 1];
            if (ADC_CAN_OVERFLOW && (is_at_rail(first) || is_at_rail(second))) {
                clip_pair(block + i);
                first = block[i];
                second = block[i + 1];
            }
            digest = digest_add(digest_add(digest, first), second);
            KEEP_ORDER(digest);
        }
        OPAQUE(block);
    }
    return digest;
}

OUT_OF_LINE bool qrst_resample(qrst_t *q, qrst_result_t *result) {
    struct qrst_resampler *r = &q->resampler;
    int32_t *block = (int32_t *)q->counts + COUNTS_BEFORE * QRST_LEADS;
    /* A step from zero to the first count would outlast the baseline's quick start. */
    for (int row = 0; r->is_cold && row < QRST_ADC_HISTORY_FRAMES; row++) {
        memcpy(r->frames[row], r->frames[QRST_ADC_HISTORY_FRAMES], sizeof r->frames[0]);
    }
    r->is_cold = false;
    r->lateness += (r->kept - QRST_ADC_HISTORY_FRAMES) * QRST_WINDOW_SAMPLES;
    while (r->lateness >= 0) {
        const int32_t count =
            min32(r->lateness / QRST_ADC_WINDOW_FRAMES + 1, BLOCK_SAMPLES - q->waiting);
        const int32_t age = r->lateness + ADC_OFFSET;
        const int32_t first = r->kept - ADC_SKIP_FRAMES - age / QRST_WINDOW_SAMPLES - ADC_TAPS;
        int32_t *out = block + q->waiting * QRST_LEADS;
        interpolate((const int32_t *)r->frames + first * QRST_LEADS, age % QRST_WINDOW_SAMPLES, out,
                    out + count * QRST_LEADS);
        r->lateness -= count * QRST_ADC_WINDOW_FRAMES;
        q->waiting += count;
        if (q->waiting == BLOCK_SAMPLES) {
            r->digest = finish_block(r->digest, block);
            qrst_trace(q, QRST_STAGE_RESAMPLED, block, BLOCK_SAMPLES * sizeof q->counts[0]);
            if (qrst_take_block(q, result)) {
                return true;
            }
        }
    }

    const int32_t next = min32(r->later, QRST_ADC_SPARE_FRAMES);
    copy_words(r->frames, r->frames[QRST_ADC_SPARE_FRAMES], QRST_ADC_HISTORY_FRAMES * QRST_LEADS);
    r->kept = QRST_ADC_HISTORY_FRAMES;
    r->due = QRST_ADC_HISTORY_FRAMES + next;
    r->later -= next;
    return false;
}

bool qrst_push(qrst_t *q, const int32_t counts[QRST_LEADS], qrst_result_t *result) {
    struct qrst_resampler *r = &q->resampler;
    keep_frame(q, counts, (int32_t *)r->frames + r->kept * QRST_LEADS);
    return ++r->kept == r->due && qrst_resample(q, result);
}

bool qrst_push_block(qrst_t *q, const int32_t *counts, size_t frames, qrst_result_t *result) {
    struct qrst_resampler *r = &q->resampler;
    bool ended = false;
    while (frames) {
        const size_t room = (size_t)(r->due - r->kept), taken = frames < room ? frames : room;
        int32_t *frame = (int32_t *)r->frames + r->kept * QRST_LEADS;
        for (const int32_t *end = counts + taken * QRST_LEADS; counts != end;) {
            keep_frame(q, counts, frame);
            counts += QRST_LEADS;
            frame += QRST_LEADS;
            OPAQUE(counts);
            OPAQUE(frame);
        }
        frames -= taken;
        r->kept += (int32_t)taken;
        if (taken == room) {
            ended |= qrst_resample(q, result);
        }
    }
    return ended;
}

void qrst_resampler_end(qrst_t *q, qrst_result_t *result) {
    const struct qrst_resampler *r = &q->resampler;
    memcpy(&q->carry[CARRY_ADC], r->frames[r->kept - QRST_ADC_HISTORY_FRAMES],
           QRST_ADC_HISTORY_FRAMES * sizeof r->frames[0]);
    q->filters.missing =
        (r->missing * QRST_WINDOW_SAMPLES + QRST_ADC_WINDOW_FRAMES - 1) / QRST_ADC_WINDOW_FRAMES;
    result->digests[QRST_DIGEST_RESAMPLED] = r->digest;
}

#endif
