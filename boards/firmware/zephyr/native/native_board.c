/* The application as a Linux process: a button and a battery set by options, and no chip. */
#include <stddef.h>
#include <zephyr/bluetooth/crypto.h>
#include <zephyr/drivers/adc/adc_emul.h>
#include <zephyr/drivers/gpio/gpio_emul.h>
#include <zephyr/kernel.h>
#include <zephyr/settings/settings.h>

#include "board_optional.h"
#include "cmdline.h"
#include "posix_board_if.h"
#include "posix_native_task.h"
#include "zephyr_board.h"

#define PRESS_MS 300

static const struct gpio_dt_spec button = GPIO_DT_SPEC_GET(DT_ALIAS(sw0), gpios);
static int32_t press_at_ms = -1;
static uint32_t battery_mv = BOARD_BATTERY_FULL_MV;

static void add_options(void) {
    static struct args_struct_t options[] = {
        {.option = "press-button",
         .name = "ms",
         .type = 'i',
         .dest = &press_at_ms,
         .descript = "Press the button this long after boot. At 0 it forgets the bond."},
        {.option = "battery",
         .name = "mV",
         .type = 'u',
         .dest = &battery_mv,
         .descript = "The battery's voltage."},
        ARG_TABLE_ENDMARKER};
    native_add_command_line_opts(options);
}

NATIVE_TASK(add_options, PRE_BOOT_1, 10);

static void set_inputs(void *a, void *b, void *c) {
    adc_emul_const_value_set(DEVICE_DT_GET(DT_NODELABEL(adc0)), 0, battery_mv);
    if (press_at_ms >= 0) {
        gpio_pin_configure_dt(&button, GPIO_INPUT);
        k_msleep(press_at_ms);
        gpio_emul_input_set(button.port, button.pin, 1);
        k_msleep(PRESS_MS);
        gpio_emul_input_set(button.port, button.pin, 0);
    }
}

K_THREAD_DEFINE(inputs, 1024, set_inputs, NULL, NULL, NULL, 0, 0, 0);

static uint64_t serial_number;

static int load_serial(const char *key, size_t length, settings_read_cb read, void *source) {
    return read(source, &serial_number, sizeof serial_number) < 0 ? -EINVAL : 0;
}

SETTINGS_STATIC_HANDLER_DEFINE(serial, "qrstkit/serial", NULL, load_serial, NULL, NULL);

/* A process has no chip, so the number is drawn once, and kept in its flash. */
uint64_t board_serial_number(void) {
    if (!serial_number) {
        bt_rand(&serial_number, sizeof serial_number);
        settings_save_one("qrstkit/serial", &serial_number, sizeof serial_number);
    }
    return serial_number;
}

boot_cause_t chip_boot_cause(void) {
    return (boot_cause_t){.reset = BOARD_RESET_POWER, .is_by_hand = true};
}

uint32_t board_crash_address(void) {
    return 0;
}

void chip_power_off(void) {
    posix_exit(0);
}
