/* The board_front_end_ functions for any chip: its life cycle, and its channels as leads. */
#include "board.h"
#include "front_end_chip.h"

/* A fifth of a second of these is no glitch: the bus or the chip has failed. */
#define MAX_MALFORMED_FRAMES 50
#define WAIT_STEP_MS 50u

const front_end_config_t front_end_config = BOARD_FRONT_END_CONFIG;

/* An interrupt that was already pending must not use the bus in the middle of a command. */
static volatile bool running;
static bool is_open;
static uint8_t malformed_frames;

static void stop_reading(void) {
    running = false;
    front_end_watch(false);
}

bool board_front_end_present(void) {
    if (!FRONT_END_ENABLED) {
        return false;
    }
    running = false;
    front_end_bus_start();
    is_open = front_end_chip_open();
    return is_open;
}

void board_front_end_start(void) {
    /* A chip that is not set up must stay silent, so that the application tries again. */
    if (!is_open || !front_end_chip_start()) {
        return;
    }
    malformed_frames = 0;
    running = true;
    front_end_watch(true);
}

void board_front_end_stop(void) {
    stop_reading();
    front_end_chip_stop();
}

void front_end_data_ready(void) {
    if (running) {
        front_end_chip_read();
    }
}

void front_end_give_up(void) {
    stop_reading();
}

static inline int32_t measured_count(const front_end_lead_t *lead, const front_end_frame_t *frame,
                                     uint32_t scale_q32) {
    /* The weights of a lead come to 48 twelfths at most, so this stays under 2^29. */
    int32_t sum = 0;
#pragma GCC unroll 8
    for (int n = 0; n < FRONT_END_CHANNELS; n++) {
        sum += lead->twelfths[n] * frame->codes[n];
    }
    /* Rounded half away from zero. */
    const uint64_t product = (uint64_t)(uint32_t)(sum < 0 ? -sum : sum) * scale_q32;
    const int32_t size = (int32_t)((product + (UINT32_C(1) << 31)) >> 32);
    const int32_t count = size < QRST_FULL_SCALE ? size : QRST_FULL_SCALE;
    return sum < 0 ? -count : count;
}

static int32_t count_with_faults(const front_end_lead_t *lead, const front_end_frame_t *frame,
                                 int32_t measured) {
    if ((frame->positive_off & lead->positive_inputs) ||
        (frame->negative_off & lead->negative_inputs)) {
        return QRST_NO_SAMPLE;
    }
    /* Scaled or summed, a clipped channel would pass for a good one. */
    for (int n = 0, clipped = frame->over_range | frame->under_range; clipped >> n; n++) {
        if (clipped >> n & 1 && lead->twelfths[n]) {
            const bool high = (frame->over_range >> n & 1) == (lead->twelfths[n] > 0);
            return high ? QRST_FULL_SCALE : -QRST_FULL_SCALE;
        }
    }
    return measured;
}

void front_end_deliver(const front_end_frame_t *frame, uint32_t scale_q32) {
    int32_t counts[QRST_LEADS];
    /* Unrolled, the weights are constants, and most are 0. */
#pragma GCC unroll 8
    for (int i = 0; i < QRST_LEADS; i++) {
        counts[i] = measured_count(&front_end_config.leads[i], frame, scale_q32);
    }
    if (frame->positive_off | frame->negative_off | frame->over_range | frame->under_range) {
        for (int i = 0; i < QRST_LEADS; i++) {
            counts[i] = count_with_faults(&front_end_config.leads[i], frame, counts[i]);
        }
    }
    malformed_frames = 0;
    app_front_end_frame(counts);
}

void front_end_deliver_malformed(void) {
    int32_t counts[QRST_LEADS];
    for (int i = 0; i < QRST_LEADS; i++) {
        counts[i] = QRST_NO_SAMPLE;
    }
    app_front_end_frame(counts);
    if (++malformed_frames == MAX_MALFORMED_FRAMES) {
        front_end_give_up();
    }
}

void front_end_wait_ms(uint32_t milliseconds) {
    while (milliseconds) {
        const uint32_t step = milliseconds < WAIT_STEP_MS ? milliseconds : WAIT_STEP_MS;
        front_end_delay_us(1000 * step);
        board_watchdog_feed();
        milliseconds -= step;
    }
}

uint8_t front_end_positive_inputs(void) {
    uint8_t inputs = 0;
    for (int i = 0; i < QRST_LEADS; i++) {
        inputs |= front_end_config.leads[i].positive_inputs;
    }
    return inputs;
}

uint8_t front_end_negative_inputs(void) {
    uint8_t inputs = 0;
    for (int i = 0; i < QRST_LEADS; i++) {
        inputs |= front_end_config.leads[i].negative_inputs;
    }
    return inputs;
}
