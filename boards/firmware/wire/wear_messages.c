#include "wear_messages.h"

#define AT_MODEL 26
#define AT_SUBJECT 66
#define PLAN_BYTES 6

void send_wear(frame_writer_t *writer, const part_t *part, const char *firmware) {
    frame_begin(writer, MESSAGE_WEAR);
    frame_put(writer, part->number, 4);
    frame_put(writer, part->wear, 4);
    frame_put(writer, part->cause, 1);
    frame_put(writer, part->is_closed, 1);
    frame_put(writer, part->windows, 4);
    put_time(writer, part->began_ms);
    put_settings(writer, &part->plan.settings);
    frame_put(writer, part->plan.every_s, 2);
    put_model(writer);
    frame_put(writer, part->plan.subject_bytes, 1);
    frame_put_bytes(writer, part->plan.subject, part->plan.subject_bytes);
    put_text(writer, QRST_LEAD_NAMES, LEAD_NAMES_BYTES);
    put_text(writer, QRST_ADC, ADC_BYTES);
    put_text(writer, firmware, FIRMWARE_BYTES);
    frame_end(writer);
}

void send_wear_status(frame_writer_t *writer, const wear_status_t *status) {
    frame_begin(writer, MESSAGE_WEAR_STATUS);
    frame_put(writer, status->request, 4);
    frame_put(writer, status->outcome, 1);
    frame_put(writer, status->is_locked, 1);
    frame_put(writer, status->state, 1);
    frame_put(writer, status->key_id, 4);
    frame_put(writer, status->is_unfetched, 1);
    frame_put(writer, status->sectors, 2);
    frame_put(writer, status->free_sectors, 2);
    frame_put(writer, status->event_sectors, 2);
    frame_put(writer, status->kept_sectors, 2);
    frame_put(writer, status->bad_sectors, 2);
    frame_put(writer, (uint32_t)status->last_bytes, 1);
    frame_put_bytes(writer, status->last, status->last_bytes);
    frame_put(writer, (uint32_t)status->wear_bytes, 2);
    frame_put_bytes(writer, status->wear, status->wear_bytes);
    frame_end(writer);
}

/* `fields` has the settings and the interval. `subject` is a text, of which `room` bytes are there.
 */
static bool parse_plan(const uint8_t *fields, const uint8_t *subject, int room, wear_plan_t *plan) {
    if (room < 1 || subject[0] > SUBJECT_BYTES || subject[0] >= room) {
        return false;
    }
    plan->settings = get_settings(fields);
    plan->every_s = (uint16_t)frame_get(&fields[4], 2);
    plan->subject_bytes = subject[0];
    for (int i = 0; i < subject[0]; i++) {
        plan->subject[i] = subject[1 + i];
    }
    return true;
}

static bool is_this_model(const uint8_t *model) {
    uint8_t own[MODEL_BYTES];
    frame_sink_t sink = {own, sizeof own, 0, 0};
    frame_writer_t writer = {.sink = &sink};
    bool is_same = true;
    put_model(&writer);
    for (int i = 0; i < MODEL_BYTES; i++) {
        is_same = is_same && own[i] == model[i];
    }
    return is_same;
}

bool parse_wear(const uint8_t *payload, int length, part_t *part, bool *has_this_model) {
    if (!parse_plan(&payload[AT_MODEL - PLAN_BYTES], &payload[AT_SUBJECT], length - AT_SUBJECT,
                    &part->plan)) {
        return false;
    }
    part->number = frame_get(payload, 4);
    part->wear = frame_get(&payload[4], 4);
    part->cause = payload[8];
    part->is_closed = payload[9];
    part->windows = frame_get(&payload[10], 4);
    part->began_ms = get_time(&payload[14]);
    *has_this_model = is_this_model(&payload[AT_MODEL]);
    return true;
}

bool parse_wear_command(const frame_t *frame, wear_command_t *command) {
    enum { AT_KEY = 1 + PLAN_BYTES, AT_NAME = AT_KEY + KEY_BYTES };
    const uint8_t *fields = &frame->payload[4];
    const int length = frame->length - 4;
    if (length < 0) {
        return false;
    }
    command->type = frame->type;
    command->request = frame_get(frame->payload, 4);
    /* The reader's buffer is longer than any of these fields, whatever the payload's length. */
    command->end = frame_get(fields, 4);
    command->is_forced = fields[frame->type == MESSAGE_ERASE ? 4 : 0];
    command->key = frame->type == MESSAGE_BEGIN_WEAR ? &fields[AT_KEY] : fields;
    switch (frame->type) {
    case MESSAGE_BEGIN_WEAR:
        return parse_plan(&fields[1], &fields[AT_NAME], length - AT_NAME, &command->plan);
    case MESSAGE_END_WEAR:
    case MESSAGE_SLEEP:
        return true;
    case MESSAGE_FETCHED:
        return length >= 4;
    case MESSAGE_ERASE:
        return length >= 5;
    case MESSAGE_SET_KEY:
    case MESSAGE_UNLOCK:
        return length >= KEY_BYTES;
    default:
        return false;
    }
}
