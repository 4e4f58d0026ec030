#include "frames.h"

#define LONGEST_BLOCK 0xFF

static void append(frame_writer_t *writer, uint8_t byte) {
    writer->ring->bytes[writer->at] = byte;
    writer->at = ring_after(writer->ring, writer->at);
}

/* A block's first byte is its length, which is filled in when the block ends. */
static void begin_block(frame_writer_t *writer) {
    writer->code_at = writer->at;
    writer->code = 1;
    append(writer, 0);
}

static void end_block(frame_writer_t *writer) {
    writer->ring->bytes[writer->code_at] = writer->code;
}

void frame_begin(frame_writer_t *writer, uint8_t type) {
    if (writer->sink) {
        writer->sink->type = type;
        writer->sink->length = 0;
        return;
    }
    writer->at = writer->ring->head;
    writer->crc = CRC_START;
    append(writer, 0);
    begin_block(writer);
    frame_put(writer, type, 1);
    frame_put(writer, writer->sequence++, 4);
}

void frame_put(frame_writer_t *writer, uint32_t value, int bytes) {
    frame_sink_t *sink = writer->sink;
    if (sink) {
        if (sink->length + bytes <= sink->room) {
            frame_set(&sink->bytes[sink->length], value, bytes);
            sink->length += bytes;
        }
        return;
    }
    for (; bytes > 0; bytes--, value >>= 8) {
        const uint8_t byte = (uint8_t)value;
        writer->crc = crc_add(writer->crc, byte);
        if (byte) {
            append(writer, byte);
            writer->code++;
        }
        if (!byte || writer->code == LONGEST_BLOCK) {
            end_block(writer);
            begin_block(writer);
        }
    }
}

void frame_put_bytes(frame_writer_t *writer, const uint8_t *bytes, int count) {
#ifndef WIRE_SMALL
    frame_sink_t *sink = writer->sink;
    if (sink && sink->length + count <= sink->room) {
        uint8_t *to = &sink->bytes[sink->length];
        sink->length += count;
        UNROLLED
        for (int i = 0; i < count; i++) {
            to[i] = bytes[i];
        }
        return;
    }
#endif
    for (int i = 0; i < count; i++) {
        frame_put(writer, bytes[i], 1);
    }
}

void frame_end(frame_writer_t *writer) {
    if (writer->sink) {
        return;
    }
    frame_put(writer, ~writer->crc, FRAME_CRC_BYTES);
    end_block(writer);
    append(writer, 0);
    writer->ring->head = writer->at;
}

uint32_t frame_get(const uint8_t *from, int bytes) {
    uint32_t value = 0;
    while (bytes > 0) {
        value = value << 8 | from[--bytes];
    }
    return value;
}

void frame_set(uint8_t *to, uint32_t value, int bytes) {
    for (; bytes > 0; bytes--, value >>= 8) {
        *to++ = (uint8_t)value;
    }
}

static void keep(frame_reader_t *reader, uint8_t byte) {
    if (reader->length < sizeof reader->bytes) {
        reader->bytes[reader->length++] = byte;
    } else {
        reader->too_long = true;
    }
}

static bool unpack(const frame_reader_t *reader, frame_t *frame) {
    const int covered = reader->length - FRAME_CRC_BYTES;
    if (reader->too_long || reader->left || covered < FRAME_HEADER_BYTES) {
        return false;
    }
    const uint32_t crc = crc_add_bytes(CRC_START, reader->bytes, (uint32_t)covered);
    frame->type = reader->bytes[0];
    frame->sequence = frame_get(&reader->bytes[1], 4);
    frame->payload = &reader->bytes[FRAME_HEADER_BYTES];
    frame->length = covered - FRAME_HEADER_BYTES;
    return ~crc == frame_get(&reader->bytes[covered], FRAME_CRC_BYTES);
}

bool frame_read(frame_reader_t *reader, uint8_t byte, frame_t *frame) {
    if (!byte) {
        const bool is_valid = unpack(reader, frame);
        reader->length = reader->code = reader->left = 0;
        reader->too_long = false;
        return is_valid;
    }
    if (reader->left) {
        keep(reader, byte);
        reader->left--;
    } else {
        if (reader->code && reader->code != LONGEST_BLOCK) {
            keep(reader, 0);
        }
        reader->code = byte;
        reader->left = (uint8_t)(byte - 1);
    }
    return false;
}
