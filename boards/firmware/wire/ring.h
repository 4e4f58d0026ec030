/* A queue of bytes between one writer and one reader, of which one may be an interrupt handler.
 * Each side stores only its own index, in one write, and only after the bytes that it covers. */
#ifndef QRSTKIT_RING_H
#define QRSTKIT_RING_H

#include <stdint.h>

/* It holds size - 1 bytes, so that full and empty differ. */
typedef struct {
    volatile uint8_t *bytes;
    uint16_t size;
    volatile uint16_t head, tail;
} ring_t;

static inline uint16_t ring_after(const ring_t *ring, uint16_t index) {
    return (uint16_t)(index + 1 == ring->size ? 0 : index + 1);
}

static inline int ring_used(const ring_t *ring) {
    const int head = ring->head, tail = ring->tail;
    return head >= tail ? head - tail : head + ring->size - tail;
}

static inline int ring_room(const ring_t *ring) {
    return ring->size - 1 - ring_used(ring);
}

/* The caller has seen that there is room. */
static inline void ring_put(ring_t *ring, uint8_t byte) {
    const uint16_t head = ring->head;
    ring->bytes[head] = byte;
    ring->head = ring_after(ring, head);
}

/* The caller has seen that there is a byte. */
static inline uint8_t ring_take(ring_t *ring) {
    const uint16_t tail = ring->tail;
    const uint8_t byte = ring->bytes[tail];
    ring->tail = ring_after(ring, tail);
    return byte;
}

#endif
