/* Frames: 0, COBS(type, sequence, payload, CRC-32), 0. See docs/protocol.md, and frames.py. */
#ifndef QRSTKIT_FRAMES_H
#define QRSTKIT_FRAMES_H

#include <stdbool.h>
#include <stdint.h>

#include "crc.h"
#include "ring.h"

#define FRAME_HEADER_BYTES 5
#define FRAME_CRC_BYTES 4
/* The largest payload that the device takes in. */
#define FRAME_MAX_PAYLOAD 240
/* The most that a payload can take on the wire. */
#define FRAME_WIRE_BYTES(payload) ((payload) + (payload) / 254 + 13)

/* Takes a message's type and payload as they are, and as much of it as there is room for. */
typedef struct {
    uint8_t *bytes;
    int room, length;
    uint8_t type;
} frame_sink_t;

/* Encodes straight into a ring, whose reader sees the frame only once it is whole. */
typedef struct {
    ring_t *ring;
    uint32_t sequence, crc;
    uint16_t at, code_at;
    uint8_t code;
    /* Unless it is NULL, messages go here instead, and take no sequence number. */
    frame_sink_t *sink;
} frame_writer_t;

/* The ring must have room for the whole frame. */
void frame_begin(frame_writer_t *writer, uint8_t type);
/* Add the low `bytes` bytes of a value, lowest first. */
void frame_put(frame_writer_t *writer, uint32_t value, int bytes);
void frame_put_bytes(frame_writer_t *writer, const uint8_t *bytes, int count);
void frame_end(frame_writer_t *writer);

/* All zeros is a reader that waits for a frame. */
typedef struct {
    uint8_t bytes[FRAME_HEADER_BYTES + FRAME_MAX_PAYLOAD + FRAME_CRC_BYTES];
    uint16_t length;
    uint8_t code, left;
    bool too_long;
} frame_reader_t;

typedef struct {
    uint8_t type;
    uint32_t sequence;
    /* Inside the reader, until its next byte. */
    const uint8_t *payload;
    int length;
} frame_t;

/* Take one byte from the wire. Returns true, having filled *frame, if it ends a valid frame. */
bool frame_read(frame_reader_t *reader, uint8_t byte, frame_t *frame);

/* The unsigned value of `bytes` bytes, lowest first. */
uint32_t frame_get(const uint8_t *from, int bytes);
void frame_set(uint8_t *to, uint32_t value, int bytes);

/* As frame_get of 4 bytes, in a form that compilers make one load of. */
static inline uint32_t frame_get_word(const uint8_t *from) {
    return from[0] | (uint32_t)from[1] << 8 | (uint32_t)from[2] << 16 | (uint32_t)from[3] << 24;
}

#endif
