#include "sampler.h"

#include "board_optional.h"
#include "messages.h"
#include "test_signal.h"
#include "timebase.h"

/* Half a second, which outlasts the end of a window on a 16 MHz Cortex-M0. */
#ifndef APP_QUEUE_SAMPLES
#define APP_QUEUE_SAMPLES (QRST_ADC_RATE_HZ * 12 / 25)
#endif
/* 2.5 s, which outlasts three of the slowest erases in a row. */
#define STORE_QUEUE_SAMPLES (BOARD_HAS_FLASH ? QRST_ADC_RATE_HZ * 5 / 2 : 0)
#define LONGEST_QUEUE_SAMPLES                                                                      \
    (APP_QUEUE_SAMPLES > STORE_QUEUE_SAMPLES ? APP_QUEUE_SAMPLES : STORE_QUEUE_SAMPLES)
/* Whole batches, so that each is used where it lies; and one more, for the one that is in use. */
#define QUEUE_SIZE(samples) ((((samples) + BATCH_SAMPLES - 1) / BATCH_SAMPLES + 1) * BATCH_SAMPLES)
#define TICK_MS (1000 / QRST_RATE_HZ)

typedef char batches_must_fill_a_window[QRST_ADC_WINDOW_FRAMES % BATCH_SAMPLES == 0 ? 1 : -1];

/* The interrupts write `head`, and the main loop `tail`. */
static struct {
    volatile uint8_t source;
    volatile uint16_t head, tail;
    uint16_t size;
    /* What the batch under way lacks: now, and at `arrived_ms`. */
    volatile uint8_t batch_room, stamped_room;
    volatile uint32_t dropped, arrived_ms;
    test_signal_t test_signal;
    uint8_t samples[QUEUE_SIZE(LONGEST_QUEUE_SAMPLES)][SAMPLE_BYTES];
} queue;

static inline int queued(void) {
    const int difference = queue.head - queue.tail;
    return difference < 0 ? difference + queue.size : difference;
}

/* As pack_counts, in half the instructions while no count is past 24 bits. */
static inline void pack_sample(const int32_t counts[QRST_LEADS], volatile uint8_t *sample) {
    uint32_t spread = 0;
    UNROLLED
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        spread |= (uint32_t)counts[lead] + 0x800000;
        pack_count(counts[lead], &sample[COUNT_BYTES * lead]);
    }
    if (spread >> 24) {
        pack_counts(counts, sample);
    }
}

/* Returns whether the main loop has more to take: a whole batch, or an overrun. */
static inline bool queue_sample(const int32_t counts[QRST_LEADS]) {
    const int head = queue.head;
    /* A batch is begun only if it has room. After one sample is dropped, all are until the loop has
     * seen it, so the queue never hides a gap. */
    if (!queue.batch_room) {
        if (queue.dropped || queued() >= queue.size - BATCH_SAMPLES) {
            queue.dropped++;
            return true;
        }
        queue.batch_room = BATCH_SAMPLES;
    }
    pack_sample(counts, queue.samples[head]);
    queue.head = (uint16_t)(head + 1 == queue.size ? 0 : head + 1);
    return !--queue.batch_room;
}

/* Reading the clock costs as much as queueing a frame, so it is done once a batch. */
static void stamp(void) {
    queue.arrived_ms = timebase_now_ms();
    queue.stamped_room = queue.batch_room;
}

static void tick_test_signal(void) {
    int32_t counts[QRST_LEADS];
    test_signal_tick(&queue.test_signal);
    while (test_signal_next(&queue.test_signal, counts)) {
        queue_sample(counts);
    }
    queue.arrived_ms += TICK_MS;
    queue.stamped_room = queue.batch_room;
}

void app_front_end_block(const int32_t *counts, int frames) {
    if (queue.source == SOURCE_FRONT_END && frames > 0) {
        for (; frames > 0; frames--, counts += QRST_LEADS) {
            queue_sample(counts);
        }
        stamp();
    }
}

void app_front_end_frame(const int32_t counts[QRST_LEADS]) {
    if (queue.source == SOURCE_FRONT_END && queue_sample(counts)) {
        stamp();
    }
}

void app_timer_tick(void) {
    timebase_tick();
    if (queue.source == SOURCE_TEST_SIGNAL) {
        tick_test_signal();
    }
}

void sampler_init(bool has_store) {
    queue.size = has_store ? QUEUE_SIZE(LONGEST_QUEUE_SAMPLES) : QUEUE_SIZE(APP_QUEUE_SAMPLES);
}

void sampler_start(uint8_t source) {
    board_interrupts_disable();
    queue.test_signal = (test_signal_t){0, 0, 0, 0};
    stamp();
    queue.source = source;
    board_interrupts_enable();
}

void sampler_stop(void) {
    queue.source = SOURCE_NONE;
    sampler_discard();
}

void sampler_poll(void) {
    while (BOARD_HAS_CLOCK && queue.source == SOURCE_TEST_SIGNAL &&
           sampler_silence_ms() >= TICK_MS) {
        tick_test_signal();
    }
}

bool sampler_has_batch(void) {
    return queued() >= BATCH_SAMPLES;
}

bool sampler_is_filling(void) {
    return 3 * queued() > queue.size;
}

const uint8_t *sampler_take(void) {
    const int tail = queue.tail;
    INVARIANT(sampler_has_batch() && tail % BATCH_SAMPLES == 0);
    /* Only for its barrier: the batch is read through a pointer that is not volatile. */
    board_interrupts_disable();
    queue.tail = (uint16_t)(tail + BATCH_SAMPLES == queue.size ? 0 : tail + BATCH_SAMPLES);
    board_interrupts_enable();
    return (const uint8_t *)queue.samples + tail * SAMPLE_BYTES;
}

bool sampler_has_overrun(void) {
    return queue.dropped != 0;
}

uint32_t sampler_discard(void) {
    board_interrupts_disable();
    const uint32_t count = queue.dropped + (uint32_t)queued();
    queue.dropped = queue.head = queue.tail = queue.batch_room = queue.stamped_room = 0;
    board_interrupts_enable();
    return count;
}

uint32_t sampler_taken_ms(void) {
    board_interrupts_disable();
    const int unstamped = (queue.stamped_room - queue.batch_room + BATCH_SAMPLES) % BATCH_SAMPLES;
    const uint32_t count = queue.dropped + (uint32_t)(queued() - unstamped),
                   latest_ms = queue.arrived_ms;
    board_interrupts_enable();
    return latest_ms - count * 1000 / QRST_ADC_RATE_HZ;
}

uint32_t sampler_silence_ms(void) {
    /* In this order, so that a sample in between cannot make the difference negative. */
    const uint32_t latest_ms = queue.arrived_ms;
    return timebase_now_ms() - latest_ms;
}
