/* qrstkit: the spatial QRS-T angle from a few ECG leads, in integers.
 *
 * Give qrst_push one frame of ADC counts at a time, at QRST_ADC_RATE_HZ, or qrst_push_block many.
 * Every 10 s it gives a result, with the same bits as `qrstkit replay`. The caller owns all memory,
 * and the library has no writable globals. For research and development: this is no medical device.
 */
#ifndef QRSTKIT_H
#define QRSTKIT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "qrstkit_model.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The pipeline's own rate and window, whatever the converter's are. */
#define QRST_RATE_HZ 250
#define QRST_WINDOW_SAMPLES 2500
#define QRST_MAX_BEATS 50
#define QRST_CARRY_WORDS (15 + (16 + QRST_ADC_HISTORY_FRAMES) * QRST_LEADS)

/* Without --adc, a count is 400 mV / 2^23, about 47.7 nV. A lead is saturated at full scale. */
#define QRST_FULL_SCALE INT32_C(8388607)
/* Give this in place of a count that is missing, or from a lead that is off. */
#define QRST_NO_SAMPLE INT32_C(-8388608)

typedef enum {
    QRST_OK = 0,
    QRST_LEAD_OFF = 1,
    QRST_SATURATION = 2,
    QRST_TOO_FEW_BEATS = 3,
    QRST_NOISE = 4,
    QRST_IRREGULAR_RHYTHM = 5,
    QRST_MISWIRED = 6
} qrst_status_t;

typedef enum {
    QRST_STAGE_FILTERED = 0,  /* int16_t, a few frames at a time */
    QRST_STAGE_BEATS = 1,     /* int16_t */
    QRST_STAGE_AVERAGE = 2,   /* int16_t [QRST_BEAT_POINTS][QRST_LEADS] */
    QRST_STAGE_INPUT = 3,     /* int8_t, the beat; its digest takes in the context too */
    QRST_STAGE_OUTPUT = 4,    /* int8_t */
    QRST_STAGE_CONTEXT = 5,   /* int8_t, the second input of a model that has one */
    QRST_STAGE_RESAMPLED = 6, /* int32_t, a few frames at a time; only with QRST_HAS_ADC */
    QRST_STAGE_LAYER = 16     /* int8_t, maybe in parts; layer n is QRST_STAGE_LAYER + n */
} qrst_stage_t;
#if QRST_HAS_ADC
#define QRST_DIGEST_RESAMPLED 5
#define QRST_DIGESTS 6
#else
#define QRST_DIGESTS 5
#endif

#define QRST_NO_ANGLE (-1)

/* The angle is over the limit in the settings. */
#define QRST_FLAG_WIDE 1
/* The arm electrodes seem to be swapped, so any angle is not to be trusted. */
#define QRST_FLAG_ARMS_SWAPPED 2
/* Pacemaker spikes were found and blanked. It is set on a refusal too. */
#define QRST_FLAG_PACED 4
/* With QRST_MISWIRED, the flags from this bit up hold the number of the likely mistake, or 0. */
#define QRST_FAULT_SHIFT 3

typedef enum { QRST_SEX_UNKNOWN = 0, QRST_SEX_MALE = 1, QRST_SEX_FEMALE = 2 } qrst_sex_t;
#define QRST_AGE_UNKNOWN 255
/* A default, and no clinical threshold. */
#define QRST_WIDE_LIMIT_CENTIDEG 12000

typedef struct {
    /* Only a model that was trained with sex and age uses them. */
    uint8_t sex;
    uint8_t age_years;
    uint16_t wide_limit_centideg;
    /* Someone has checked the electrodes, so a heart that only looks miswired is not refused. */
    bool wiring_checked;
} qrst_settings_t;

typedef struct {
    /* A qrst_status_t. Anything but QRST_OK is a refusal. */
    uint8_t status;
    uint8_t beat_count;
    uint8_t averaged_beats;
    /* QRST_FLAG_ bits. */
    uint8_t flags;
    /* Hundredths of a degree; QRST_NO_ANGLE for a refusal, or for a model with no network. */
    int16_t angle_centideg;
    /* The interval around it; QRST_NO_ANGLE with no angle, or for a model with no interval. */
    int16_t low_centideg, high_centideg;
    /* Tenths of a beat a minute; 0 with fewer than two beats, and as a rule with QRST_NOISE. */
    uint16_t heart_rate_decibpm;
    /* The noise left in the worst lead of the averaged beat, against that lead's amplitude. */
    uint16_t noise_permille;
    /* The directions of the QRS and T vectors, as X, Y, Z. */
    int16_t qrs_vector[3];
    int16_t t_vector[3];
    /* At QRST_RATE_HZ, from the window's start. A beat on the edge may lie just before it. */
    int16_t beats[QRST_MAX_BEATS];
    /* By qrst_stage_t up to QRST_STAGE_OUTPUT, and then QRST_DIGEST_RESAMPLED: FNV-1a, taking each
     * value as one 32-bit word. 0 for a stage not reached. */
    uint32_t digests[QRST_DIGESTS];
    /* As they were when the window ended. */
    qrst_settings_t settings;
} qrst_result_t;

/* Called with the data of each stage as it is computed. The data lasts only for the call. */
typedef void (*qrst_trace_fn)(void *user, int stage, const void *data, size_t bytes);

#define QRST_ADC_SPARE_FRAMES 32
/* From the first sample of a beat to its last, with room on both sides to move it. */
#define QRST_BEAT_MARGIN (QRST_MAX_LAG_SAMPLES + 1)
#define QRST_BEAT_SPAN ((QRST_BEAT_POINTS - 1) * QRST_BEAT_STEP_SAMPLES + 2 * QRST_BEAT_MARGIN)
/* That much is kept, in whole words; and then two blocks, and a row to end on. */
#define QRST_HISTORY_FRAMES (QRST_BEAT_SPAN + QRST_BEAT_SPAN % 2)
#define QRST_KEPT_FRAMES (QRST_HISTORY_FRAMES + 2 * 50 + 1)

/* The state of one stream. Allocate it anywhere; its members are private and may change. */
typedef struct {
    /* Frames wait here, after the 7 before them, and go through the stages 50 at a time. */
    int32_t waiting;
    int32_t counts[7 + 50][QRST_LEADS];
    /* The first sample of that block, and the sample in the first row of `filtered`. */
    int32_t sample, first_kept;
    qrst_settings_t settings;
    uint32_t filtered_digest;
    qrst_trace_fn trace;
    void *trace_user;
#if QRST_HAS_ADC
    struct qrst_resampler {
        /* Rows of `frames`: those filled, and where to stop. Then the window's other frames. */
        int32_t kept, due, later;
        /* How long ago the next output was due, in 2500ths of a frame. */
        int32_t lateness;
        int32_t missing, is_cold;
        uint32_t digest;
        int32_t frames[QRST_ADC_HISTORY_FRAMES + QRST_ADC_SPARE_FRAMES][QRST_LEADS];
    } resampler;
#endif
    struct qrst_pacing {
        int32_t spikes, wait, farthest;
        bool is_falling[QRST_LEADS];
    } pacing;
    struct qrst_filters {
        int32_t missing, saturated;
        int32_t baselines[QRST_LEADS];
    } filters;
    struct qrst_detector {
        int32_t envelope, top, top_height, top_moment;
        int32_t floor_sum, floor_part_end, lowest, flat;
        int32_t quiet_samples[QRST_LEADS];
        int32_t activity[12 + 25];
        int32_t highest[5];
    } detector;
    struct qrst_peaks {
        int32_t count;
        int32_t heights[QRST_MAX_BEATS];
        int16_t positions[QRST_MAX_BEATS];
        int8_t member_of[QRST_MAX_BEATS];
        uint8_t sharpness[QRST_MAX_BEATS];
        bool is_broad[QRST_MAX_BEATS], is_beat[QRST_MAX_BEATS];
    } peaks;
    int32_t next_peak, recent_height;
    int32_t carry[QRST_CARRY_WORDS];
    /* When a window ends, the averaged beat takes the place of these. */
    int16_t filtered[QRST_KEPT_FRAMES][QRST_LEADS];
    /* The templates are done with by the time that the network runs. */
    union {
        struct qrst_template {
            int32_t size, founder;
            int32_t residuals[QRST_LEADS];
            int32_t sums[QRST_BEAT_POINTS][QRST_LEADS];
        } templates[3];
        int16_t arena[QRST_ARENA_BYTES / 2];
    } scratch;
} qrst_t;

/* Start cold. The first result comes after QRST_ADC_WINDOW_FRAMES frames. */
void qrst_init(qrst_t *q);

/* Take one frame, in the order of QRST_LEAD_NAMES. Returns true, having filled *result, if the
 * frame ends a window. That call runs the network, so make it outside interrupt handlers. */
bool qrst_push(qrst_t *q, const int32_t counts[QRST_LEADS], qrst_result_t *result);

/* Take `frames` frames, one after another as in a FIFO or DMA buffer: the same bits as qrst_push
 * gives, however the stream is cut, for fewer instructions. Returns true, having filled *result, if
 * a window ended among them. A call takes all its frames and gives only its last result, so keep it
 * to QRST_ADC_WINDOW_FRAMES. */
bool qrst_push_block(qrst_t *q, const int32_t *counts, size_t frames, qrst_result_t *result);

/* Change the settings, which count as each window ends. qrst_init and qrst_resume set an unknown
 * sex and age, and QRST_WIDE_LIMIT_CENTIDEG. */
void qrst_configure(qrst_t *q, const qrst_settings_t *settings);

/* The words that the current window began with: with them and the window's counts, a host
 * computes the same bits. */
void qrst_get_carry(const qrst_t *q, int32_t carry[QRST_CARRY_WORDS]);

/* Like qrst_init, but go on from words that qrst_get_carry gave. */
void qrst_resume(qrst_t *q, const int32_t carry[QRST_CARRY_WORDS]);

/* Watch every stage, until the next qrst_init or qrst_resume. NULL stops it. */
void qrst_set_trace(qrst_t *q, qrst_trace_fn trace, void *user);

/* Run a built-in window through every stage, and compare with what the simulator computed. Returns
 * 0 if all is the same; else 1 + the index of the first digest that differs, or 1 + QRST_DIGESTS if
 * only the rest of the result does. It costs as much as any window, and leaves *q as qrst_init
 * does. */
int qrst_self_test(qrst_t *q);

/* "ok", "lead_off" and so on, as the host prints them. */
const char *qrst_status_name(int status);

/* The likely mistake in a result's flags, such as "RA and LA swapped"; "" if they name none. */
const char *qrst_wiring_fault_name(int flags);

/* Lasting change, as `qrstkit trend` marks it. The detector sees only results, and is no part of
 * qrst_t: leave it out, or keep it running across a qrst_init. */
#define QRST_CHANGE_WORDS 20

#define QRST_MOVED_QRS 1
#define QRST_MOVED_T 2
#define QRST_MOVED_ANGLE 4
/* Alone, in place of those: both vectors turned together, as with posture. No lasting change. */
#define QRST_MOVED_AXIS 8

typedef struct {
    /* QRST_MOVED_ bits: what passed the wearer's limit. */
    uint8_t moved;
    /* How many windows before this one the change began. */
    uint16_t windows_ago;
    /* The angle of the old baseline and of the new one. */
    int16_t before_centideg, after_centideg;
    /* How far each vector turned between the two. */
    int16_t qrs_turn_centideg, t_turn_centideg;
} qrst_change_event_t;

/* What has been learned of one wearer. Its members are private and may change. */
typedef struct {
    int16_t learned, slip;
    int32_t evidence, age;
    int32_t scatter[3], baseline[7], recent[7];
} qrst_change_t;

/* Start with no baseline. */
void qrst_change_init(qrst_change_t *change);

/* Take every result in order, refusals too. Returns true, having filled *event, if this one
 * confirms a lasting change or a shift of axis. The new state of the heart is then the baseline. */
bool qrst_change_push(qrst_change_t *change, const qrst_result_t *result,
                      qrst_change_event_t *event);

/* The whole state: with these words and the results after them, a host finds the same events. */
void qrst_change_get_words(const qrst_change_t *change, int32_t words[QRST_CHANGE_WORDS]);

/* Like qrst_change_init, but go on from words that qrst_change_get_words gave. */
void qrst_change_resume(qrst_change_t *change, const int32_t words[QRST_CHANGE_WORDS]);

#ifdef __cplusplus
}
#endif

#endif
