/* The button, which is the alias sw0, and the battery, which is the io-channel of zephyr,user. */
#include <zephyr/bluetooth/services/bas.h>
#include <zephyr/drivers/adc.h>
#include <zephyr/drivers/gpio.h>
#include <zephyr/kernel.h>

#include "app.h"
#include "board_optional.h"
#include "zephyr_board.h"

/* Polling draws less than a GPIOTE channel, and ignores bounce. */
#define BUTTON_POLL_MS 50
/* The converter's offset drifts with the temperature, so it is calibrated every ten minutes. */
#define READINGS_PER_CALIBRATION 60
/* By then the application has made a percentage of the reading. */
#define PUBLISHING_MS 100

static const struct gpio_dt_spec button = GPIO_DT_SPEC_GET(DT_ALIAS(sw0), gpios);
static const struct adc_dt_spec battery = ADC_DT_SPEC_GET(DT_PATH(zephyr_user));

bool button_is_pressed(void) {
    return gpio_pin_get_dt(&button) > 0;
}

static void poll_button(struct k_timer *timer) {
    /* A button that is held from boot forgets the bond, and marks no event. */
    static bool was_pressed = true;
    const bool pressed = button_is_pressed();
    if (pressed && !was_pressed) {
        app_button_pressed();
        board_wake();
    }
    was_pressed = pressed;
}

static K_TIMER_DEFINE(button_timer, poll_button, NULL);

void button_start(void) {
    gpio_pin_configure_dt(&button, GPIO_INPUT);
    /* The pull-up needs a moment. */
    k_msleep(1);
    k_timer_start(&button_timer, K_MSEC(BUTTON_POLL_MS), K_MSEC(BUTTON_POLL_MS));
}

/* In the work queue, where a notification never waits for the radio. */
static void publish_battery(struct k_work *work) {
    if (bt_bas_get_battery_level() != app_battery_percent()) {
        bt_bas_set_battery_level(app_battery_percent());
    }
}

static K_WORK_DELAYABLE_DEFINE(battery_service, publish_battery);

/* A conversion that fails repeats the last reading, so that it cannot stop the sampling. */
uint16_t board_battery_mv(void) {
    static uint16_t latest_mv = BOARD_BATTERY_FULL_MV;
    static uint32_t readings;
    int16_t count;
    struct adc_sequence sequence = {.buffer = &count,
                                    .buffer_size = sizeof count,
                                    .calibrate = readings++ % READINGS_PER_CALIBRATION == 0};
    if (adc_is_ready_dt(&battery) && !adc_channel_setup_dt(&battery) &&
        !adc_sequence_init_dt(&battery, &sequence) && !adc_read_dt(&battery, &sequence)) {
        int32_t mv = MAX(count, 0);
        if (!adc_raw_to_millivolts_dt(&battery, &mv)) {
            latest_mv = (uint16_t)mv;
        }
    }
    k_work_schedule(&battery_service, K_MSEC(PUBLISHING_MS));
    return latest_mv;
}
