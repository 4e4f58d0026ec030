#include "store_messages.h"

void put_time(frame_writer_t *writer, uint64_t ms) {
    frame_put(writer, (uint32_t)ms, 4);
    frame_put(writer, (uint32_t)(ms >> 32), 2);
}

uint64_t get_time(const uint8_t *from) {
    return (uint64_t)frame_get(&from[4], 2) << 32 | frame_get(from, 4);
}

static void put_boot_and_battery(frame_writer_t *writer, const boot_t *boot,
                                 const battery_t *battery) {
    frame_put(writer, boot->id, 4);
    put_time(writer, boot->utc_ms);
    frame_put(writer, battery->millivolts, 2);
    frame_put(writer, battery->percent, 1);
}

/* Only its direction counts, so a vector that is too long for three bytes is shortened. */
static void put_direction(frame_writer_t *writer, const int16_t vector[3]) {
    int32_t longest = INT8_MAX;
    for (int i = 0; i < 3; i++) {
        const int32_t size = vector[i] < 0 ? -vector[i] : vector[i];
        longest = size > longest ? size : longest;
    }
    for (int i = 0; i < 3; i++) {
        const int32_t half = (vector[i] < 0 ? -longest : longest) / 2;
        frame_put(writer, (uint32_t)(((int32_t)vector[i] * INT8_MAX + half) / longest), 1);
    }
}

void send_packed_samples(frame_writer_t *writer, const stream_t *stream,
                         const rice_encoder_t *block) {
    frame_begin(writer, MESSAGE_PACKED_SAMPLES);
    frame_put(writer, stream->id, 2);
    frame_put(writer, stream->window, 4);
    frame_put(writer, stream->next_sample, 4);
    frame_put(writer, QRST_LEADS, 1);
    frame_put(writer, block->frames, 1);
    frame_put_bytes(writer, block->bytes, block->length);
    frame_end(writer);
}

void send_summary(frame_writer_t *writer, const stream_t *stream, uint64_t time_ms,
                  const qrst_result_t *result) {
    frame_begin(writer, MESSAGE_SUMMARY);
    frame_put(writer, stream->next_sample, 4);
    put_time(writer, time_ms << 4 | (result->status & 15u));
    frame_put(writer, result->flags, 1);
    frame_put(writer, (uint32_t)result->angle_centideg, 2);
    frame_put(writer, (uint32_t)result->low_centideg, 2);
    frame_put(writer, (uint32_t)result->high_centideg, 2);
    frame_put(writer, result->heart_rate_decibpm, 2);
    put_direction(writer, result->qrs_vector);
    put_direction(writer, result->t_vector);
    frame_end(writer);
}

void send_clock(frame_writer_t *writer, const stream_t *stream, uint8_t reason, uint64_t uptime_ms,
                const boot_t *boot, const battery_t *battery) {
    frame_begin(writer, MESSAGE_CLOCK);
    frame_put(writer, reason, 1);
    frame_put(writer, stream->id, 2);
    frame_put(writer, stream->next_sample, 4);
    put_time(writer, uptime_ms);
    put_boot_and_battery(writer, boot, battery);
    for (int i = 0; i < 4; i++) {
        frame_put(writer, (uint8_t)QRST_MODEL_HASH[i], 1);
    }
    frame_end(writer);
}

void send_event(frame_writer_t *writer, const event_t *event, uint64_t time_ms) {
    frame_begin(writer, MESSAGE_EVENT);
    frame_put(writer, event->kind, 1);
    put_time(writer, time_ms);
    frame_put(writer, event->code, 1);
    frame_put(writer, event->detail, 4);
    frame_end(writer);
}

void begin_records(frame_writer_t *writer, bool is_live, uint32_t first, uint32_t end) {
    frame_begin(writer, MESSAGE_RECORDS);
    frame_put(writer, is_live, 1);
    frame_put(writer, first, 4);
    frame_put(writer, end, 4);
}

void send_health(frame_writer_t *writer, const health_t *health) {
    frame_begin(writer, MESSAGE_HEALTH);
    frame_put(writer, health->mode, 1);
    frame_put(writer, health->tag, 1);
    frame_put(writer, health->flags, 1);
    put_boot_and_battery(writer, &health->boot, &health->battery);
    frame_put(writer, health->oldest, 4);
    frame_put(writer, health->window, 4);
    frame_put(writer, health->end, 4);
    frame_put(writer, health->window_sample, 4);
    put_time(writer, health->window_ms);
    frame_put(writer, health->leads_off, 1);
    frame_put(writer, health->crash_address, 4);
    frame_end(writer);
}

bool parse_follow(const frame_t *frame, follow_t *follow) {
    if (frame->length < 10 || frame->payload[0] > MODE_EVENTS) {
        return false;
    }
    follow->mode = frame->payload[0];
    follow->tag = frame->payload[1];
    follow->first = frame_get(frame->payload + 2, 4);
    follow->end = frame_get(frame->payload + 6, 4);
    return true;
}

bool parse_set_time(const frame_t *frame, uint64_t *utc_ms) {
    if (frame->length < 6) {
        return false;
    }
    *utc_ms = get_time(frame->payload);
    return true;
}
