/* In place of a front end, the process plays qrstkit's built-in ECG over and over. */
#include <zephyr/kernel.h>

#include "board_optional.h"
#include "example_ecg.h"

#define POLL_MS 20

static int64_t started_ms;
static uint32_t frames_given;

static void give_due_frames(struct k_timer *timer) {
    const int64_t due = (k_uptime_get() - started_ms) * QRST_ADC_RATE_HZ / 1000;
    while (frames_given < due) {
        app_front_end_frame(&example_ecg[frames_given++ % EXAMPLE_FRAMES * QRST_LEADS]);
    }
}

static K_TIMER_DEFINE(converter, give_due_frames, NULL);

bool board_front_end_present(void) {
    return true;
}

void board_front_end_start(void) {
    started_ms = k_uptime_get();
    frames_given = 0;
    k_timer_start(&converter, K_MSEC(POLL_MS), K_MSEC(POLL_MS));
}

void board_front_end_stop(void) {
    k_timer_stop(&converter);
}
