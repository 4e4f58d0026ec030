/* The LED for a loose electrode, which is the alias electrode-led, on a board that has one. */
#include <zephyr/drivers/gpio.h>
#include <zephyr/kernel.h>

#include "board_optional.h"

/* Lit all the time, it would draw several times as much as the rest of the patch. */
#define FLASH_MS 50
#define PERIOD_MS 2000

static const struct gpio_dt_spec led = GPIO_DT_SPEC_GET_OR(DT_ALIAS(electrode_led), gpios, {0});

static void go_dark(struct k_timer *timer) {
    gpio_pin_configure_dt(&led, GPIO_OUTPUT_INACTIVE);
}

static K_TIMER_DEFINE(flash_end, go_dark, NULL);

static void flash(struct k_timer *timer) {
    gpio_pin_configure_dt(&led, GPIO_OUTPUT_ACTIVE);
    k_timer_start(&flash_end, K_MSEC(FLASH_MS), K_NO_WAIT);
}

static K_TIMER_DEFINE(flashing, flash, go_dark);

void board_electrode_led(bool is_loose) {
    if (is_loose && led.port) {
        k_timer_start(&flashing, K_NO_WAIT, K_MSEC(PERIOD_MS));
    } else {
        k_timer_stop(&flashing);
    }
}
