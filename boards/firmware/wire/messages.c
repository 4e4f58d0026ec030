#include "messages.h"

/* 2^23 counts, in microvolts. 0 keeps a host that does not know FEATURE_ADC from misreading them.
 */
#define FULL_SCALE_UV (QRST_HAS_ADC ? 0 : 400000)
#define FEATURES                                                                                   \
    (FEATURE_CONFIGURE | FEATURE_CHANGE | FEATURE_QUIET | (QRST_HAS_ADC ? FEATURE_ADC : 0))

static uint32_t hex_digit(char digit) {
    return (uint32_t)(digit <= '9' ? digit - '0' : digit - 'a' + 10);
}

void put_text(frame_writer_t *writer, const char *text, int most) {
    int length = 0;
    while (length < most && text[length]) {
        length++;
    }
    frame_put(writer, (uint32_t)length, 1);
    for (int i = 0; i < length; i++) {
        frame_put(writer, (uint8_t)text[i], 1);
    }
}

static void put_int16s(frame_writer_t *writer, const int16_t *values, int count) {
    for (int i = 0; i < count; i++) {
        frame_put(writer, (uint32_t)values[i], 2);
    }
}

static void put_words(frame_writer_t *writer, const int32_t *words, int count) {
    frame_put(writer, (uint32_t)count, 2);
    for (int i = 0; i < count; i++) {
        frame_put(writer, (uint32_t)words[i], 4);
    }
}

void put_settings(frame_writer_t *writer, const qrst_settings_t *settings) {
    frame_put(writer, settings->sex | (settings->wiring_checked ? 0x80u : 0u), 1);
    frame_put(writer, settings->age_years, 1);
    frame_put(writer, settings->wide_limit_centideg, 2);
}

qrst_settings_t get_settings(const uint8_t *from) {
    return (qrst_settings_t){.sex = from[0] & 0x7F,
                             .age_years = from[1],
                             .wide_limit_centideg = (uint16_t)frame_get(&from[2], 2),
                             .wiring_checked = from[0] >> 7};
}

void put_model(frame_writer_t *writer) {
    for (const char *digit = QRST_MODEL_HASH; *digit; digit += 2) {
        frame_put(writer, hex_digit(digit[0]) << 4 | hex_digit(digit[1]), 1);
    }
    frame_put(writer, QRST_ADC_RATE_HZ, 2);
    frame_put(writer, QRST_ADC_WINDOW_FRAMES, 2);
    frame_put(writer, FULL_SCALE_UV, 4);
}

static void begin_in_window(frame_writer_t *writer, uint8_t type, const stream_t *stream) {
    frame_begin(writer, type);
    frame_put(writer, stream->id, 2);
    frame_put(writer, stream->window, 4);
}

void send_hello(frame_writer_t *writer, const hello_t *hello) {
    frame_begin(writer, MESSAGE_HELLO);
    frame_put(writer, PROTOCOL_VERSION, 1);
    put_model(writer);
    frame_put(writer, FEATURES | hello->more_features, 4);
    frame_put(writer, hello->receive_bytes, 2);
    frame_put(writer, FRAME_MAX_PAYLOAD, 2);
    frame_put(writer, QRST_LEADS, 1);
    frame_put(writer, hello->has_front_end, 1);
    frame_put(writer, hello->just_booted, 1);
    frame_put(writer, hello->reset_cause, 1);
    frame_put(writer, hello->self_test, 1);
    put_text(writer, hello->board, BOARD_NAME_BYTES);
    put_text(writer, QRST_LEAD_NAMES, LEAD_NAMES_BYTES);
    if (QRST_HAS_ADC) {
        put_text(writer, QRST_ADC, ADC_BYTES);
    }
#ifndef WIRE_SMALL
    if (hello->more_features & FEATURE_IDENTITY) {
        put_text(writer, hello->serial, SERIAL_DIGITS);
        put_text(writer, hello->firmware, FIRMWARE_BYTES);
    }
#endif
    frame_end(writer);
}

void send_status(frame_writer_t *writer, const stream_t *stream, const counters_t *counters,
                 const options_t *options) {
    frame_begin(writer, MESSAGE_STATUS);
    frame_put(writer, stream->id, 2);
    frame_put(writer, stream->source, 1);
    frame_put(writer, stream->next_sample, 4);
    frame_put(writer, counters->overrun_samples, 4);
    frame_put(writer, counters->received_frames, 4);
    frame_put(writer, counters->last_sequence, 4);
    put_settings(writer, &options->settings);
    frame_put(writer, options->quiet, 1);
    frame_end(writer);
}

void send_window_start(frame_writer_t *writer, const stream_t *stream, uint8_t origin,
                       uint32_t previous_crc, const int32_t carry[QRST_CARRY_WORDS],
                       const int32_t change_state[QRST_CHANGE_WORDS]) {
    begin_in_window(writer, MESSAGE_WINDOW_START, stream);
    frame_put(writer, stream->next_sample, 4);
    frame_put(writer, origin, 1);
    frame_put(writer, previous_crc, 4);
    put_words(writer, carry, QRST_CARRY_WORDS);
    put_words(writer, change_state, QRST_CHANGE_WORDS);
    frame_end(writer);
}

void send_samples(frame_writer_t *writer, const stream_t *stream, const uint8_t *samples,
                  int count) {
    begin_in_window(writer, MESSAGE_SAMPLES, stream);
    frame_put(writer, stream->next_sample, 4);
    frame_put(writer, QRST_LEADS, 1);
    frame_put(writer, (uint32_t)count, 1);
    frame_put_bytes(writer, samples, count * SAMPLE_BYTES);
    frame_end(writer);
}

void send_result(frame_writer_t *writer, const stream_t *stream, uint32_t input_crc,
                 const qrst_result_t *result, uint32_t change_crc) {
    begin_in_window(writer, MESSAGE_RESULT, stream);
    frame_put(writer, input_crc, 4);
    frame_put(writer, result->status, 1);
    frame_put(writer, result->averaged_beats, 1);
    put_int16s(writer, &result->angle_centideg, 1);
    frame_put(writer, result->heart_rate_decibpm, 2);
    frame_put(writer, result->noise_permille, 2);
    put_int16s(writer, result->qrs_vector, 3);
    put_int16s(writer, result->t_vector, 3);
    frame_put(writer, QRST_DIGESTS, 1);
    for (int i = 0; i < QRST_DIGESTS; i++) {
        frame_put(writer, result->digests[i], 4);
    }
    frame_put(writer, result->beat_count, 1);
    put_int16s(writer, result->beats, result->beat_count);
    put_int16s(writer, &result->low_centideg, 1);
    put_int16s(writer, &result->high_centideg, 1);
    frame_put(writer, result->flags, 1);
    put_settings(writer, &result->settings);
    frame_put(writer, change_crc, 4);
    frame_end(writer);
}

void send_change(frame_writer_t *writer, const change_t *change) {
    const qrst_change_event_t *event = &change->event;
    begin_in_window(writer, MESSAGE_CHANGE, &change->marked);
    frame_put(writer, change->marked.next_sample, 4);
    frame_put(writer, event->moved, 1);
    frame_put(writer, event->windows_ago, 2);
    put_int16s(writer, &event->before_centideg, 1);
    put_int16s(writer, &event->after_centideg, 1);
    put_int16s(writer, &event->qrs_turn_centideg, 1);
    put_int16s(writer, &event->t_turn_centideg, 1);
    frame_end(writer);
}

void pack_counts(const int32_t counts[QRST_LEADS], volatile uint8_t *sample) {
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        int32_t count = counts[lead];
        if (count > QRST_FULL_SCALE || count < QRST_NO_SAMPLE) {
            count = count > 0 ? QRST_FULL_SCALE : -QRST_FULL_SCALE;
        }
        pack_count(count, &sample[COUNT_BYTES * lead]);
    }
}

bool parse_start(const frame_t *frame, stream_t *stream) {
    if (frame->length < 11) {
        return false;
    }
    stream->id = (uint16_t)frame_get(frame->payload, 2);
    stream->source = frame->payload[2];
    stream->window = frame_get(frame->payload + 3, 4);
    stream->next_sample = frame_get(frame->payload + 7, 4);
    return true;
}

bool parse_inject(const frame_t *frame, inject_t *inject) {
    if (frame->length < 8 || frame->payload[6] != QRST_LEADS) {
        return false;
    }
    inject->stream = (uint16_t)frame_get(frame->payload, 2);
    inject->first_sample = frame_get(frame->payload + 2, 4);
    inject->count = frame->payload[7];
    inject->samples = frame->payload + 8;
    return frame->length >= 8 + inject->count * SAMPLE_BYTES;
}

bool parse_configure(const frame_t *frame, qrst_settings_t *settings) {
    if (frame->length < 4) {
        return false;
    }
    *settings = get_settings(frame->payload);
    return true;
}

bool parse_quiet(const frame_t *frame, bool *quiet) {
    if (frame->length < 1) {
        return false;
    }
    *quiet = frame->payload[0] != 0;
    return true;
}
