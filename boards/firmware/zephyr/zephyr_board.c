/* The clocks, sleep and the watchdog of board.h, on Zephyr's kernel. */
#include "zephyr_board.h"

#include <string.h>
#include <zephyr/drivers/rtc.h>
#include <zephyr/drivers/watchdog.h>
#include <zephyr/kernel.h>
#include <zephyr/sys/timeutil.h>

#include "app.h"
#include "board_config.h"
#include "board_optional.h"

/* A frame does not end a sleep. The samples are taken from their queue this often. */
#define BLOCK_MS 400
/* The nRF52's watchdog runs on through a reset by software. MCUboot does not feed it while it
 * erases a refused image, which takes up to 117 pages of 85 ms. */
#define WATCHDOG_MS 20000
BUILD_ASSERT(WATCHDOG_MS >= BOARD_WATCHDOG_MS);

static K_SEM_DEFINE(woken, 0, 1);
static const struct device *const watchdog = DEVICE_DT_GET_OR_NULL(DT_ALIAS(watchdog0));
static int watchdog_channel = -1;
static unsigned int interrupt_key;
static uint64_t alarm_ms;
static board_reset_t reset_cause;

int main(void) {
    app_run(0);
    return 0;
}

void board_init(void) {
    const boot_cause_t cause = chip_boot_cause();
    reset_cause = cause.reset;
    /* Before anything that could hang, so that a new image that does is taken back. */
    board_watchdog_start();
    update_start();
    button_start();
    /* Not after a crash, when the wearer may be lying on the button, nor when it woke the patch. */
    connection_start(cause.is_by_hand && button_is_pressed());
}

void board_power_off(void) {
    board_electrode_led(false);
    connection_stop();
    chip_power_off();
}

board_reset_t board_reset_cause(void) {
    return reset_cause;
}

const char *board_name(void) {
    return BOARD_NAME;
}

uint64_t board_clock_ms(void) {
    return (uint64_t)k_uptime_get();
}

void board_clock_alarm(uint64_t at_ms) {
    alarm_ms = MIN(at_ms, board_clock_ms() + BLOCK_MS);
}

void board_interrupts_disable(void) {
    interrupt_key = irq_lock();
}

void board_interrupts_enable(void) {
    irq_unlock(interrupt_key);
}

void board_wake(void) {
    k_sem_give(&woken);
}

/* The semaphore keeps a wake-up that comes before the wait. */
void board_sleep(void) {
    board_interrupts_enable();
    k_sem_take(&woken, K_TIMEOUT_ABS_MS(alarm_ms));
    board_interrupts_disable();
}

void board_watchdog_start(void) {
    const struct wdt_timeout_cfg timeout = {.window = {.min = 0, .max = WATCHDOG_MS},
                                            .flags = WDT_FLAG_RESET_SOC};
    if (watchdog_channel < 0 && device_is_ready(watchdog)) {
        watchdog_channel = wdt_install_timeout(watchdog, &timeout);
        wdt_setup(watchdog, WDT_OPT_PAUSE_HALTED_BY_DBG);
    }
}

void board_watchdog_feed(void) {
    if (watchdog_channel >= 0) {
        wdt_feed(watchdog, watchdog_channel);
    }
}

#ifdef CONFIG_RTC
static const struct device *const calendar = DEVICE_DT_GET(DT_ALIAS(rtc));

uint64_t board_rtc_read(void) {
    struct rtc_time now;
    if (!device_is_ready(calendar) || rtc_get_time(calendar, &now)) {
        return 0;
    }
    return (uint64_t)timeutil_timegm64(rtc_time_to_tm(&now)) * 1000 + now.tm_nsec / 1000000;
}

void board_rtc_write(uint64_t utc_ms) {
    const time_t seconds = (time_t)(utc_ms / 1000);
    struct rtc_time now = {0};
    /* It begins with the fields of struct tm. */
    memcpy(&now, gmtime(&seconds), offsetof(struct rtc_time, tm_nsec));
    now.tm_nsec = (int)(utc_ms % 1000) * 1000000;
    if (device_is_ready(calendar)) {
        rtc_set_time(calendar, &now);
    }
}
#endif
