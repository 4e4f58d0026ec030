#include "harness.h"

enum { RECORD_CARRY = -1, RECORD_RESULT = -2, RECORD_BEATS = -3, NO_RECORD = -4 };
/* The status of a result that came early or never. No window of the simulator has it. */
enum { NO_RESULT = 255 };

/* A record is a stage and a length, each an int32_t, and then the data. */
typedef struct {
    uint8_t *header, *end;
    int32_t stage;
} writer_t;

static qrst_t state;
static qrst_result_t result;

static void harness_copy(uint8_t *to, const void *from, size_t bytes) {
    for (size_t i = 0; i < bytes; i++) {
        to[i] = ((const uint8_t *)from)[i];
    }
}

/* Data of the same stage joins the record before it. */
static void harness_write(void *user, int stage, const void *data, size_t bytes) {
    writer_t *writer = user;
    if (stage != writer->stage) {
        writer->stage = stage;
        writer->header = writer->end;
        writer->end += 8;
    }
    harness_copy(writer->end, data, bytes);
    writer->end += bytes;
    const int32_t header[2] = {stage, (int32_t)(writer->end - writer->header - 8)};
    harness_copy(writer->header, header, sizeof header);
}

static void harness_word(writer_t *writer, uint32_t word) {
    harness_write(writer, RECORD_RESULT, &word, sizeof word);
}

void harness_start(const int32_t *carry) {
    if (carry) {
        qrst_resume(&state, carry);
    } else {
        qrst_init(&state);
    }
}

void harness_configure(const int32_t *words) {
    const qrst_settings_t settings = {(uint8_t)(words[0] & 0x7F), (uint8_t)words[1],
                                      (uint16_t)words[2], (words[0] & 0x80) != 0};
    qrst_configure(&state, &settings);
}

/* Out of line, so that its buffer is not counted in the stack of qrst_push. */
__attribute__((noinline)) static void harness_carry(writer_t *writer) {
    int32_t carry[QRST_CARRY_WORDS];
    qrst_get_carry(&state, carry);
    harness_write(writer, RECORD_CARRY, carry, sizeof carry);
}

uint32_t harness_window(const int32_t *counts, uint8_t *out, int tracing, uint32_t block) {
    writer_t writer = {out, out, NO_RECORD};
    if (tracing) {
        harness_carry(&writer);
    }
    qrst_set_trace(&state, tracing ? harness_write : NULL, &writer);
    for (uint32_t left = QRST_ADC_WINDOW_FRAMES; left;) {
        const uint32_t frames = !block ? 1 : block < left ? block : left;
        const bool ended = block ? qrst_push_block(&state, counts, frames, &result)
                                 : qrst_push(&state, counts, &result);
        counts += frames * QRST_LEADS;
        left -= frames;
        if (ended != !left) {
            result.status = NO_RESULT;
            break;
        }
    }
    harness_word(&writer, result.status);
    harness_word(&writer, (uint32_t)result.angle_centideg);
    harness_word(&writer, result.heart_rate_decibpm);
    harness_word(&writer, result.averaged_beats);
    harness_word(&writer, result.noise_permille);
    harness_word(&writer, (uint32_t)result.low_centideg);
    harness_word(&writer, (uint32_t)result.high_centideg);
    harness_word(&writer, result.flags);
    for (int i = 0; i < 3; i++) {
        harness_word(&writer, (uint32_t)result.qrs_vector[i]);
    }
    for (int i = 0; i < 3; i++) {
        harness_word(&writer, (uint32_t)result.t_vector[i]);
    }
    harness_write(&writer, RECORD_RESULT, result.digests, sizeof result.digests);
    harness_write(&writer, RECORD_BEATS, result.beats, result.beat_count * sizeof result.beats[0]);
    return (uint32_t)(writer.end - out);
}
