/* Why the nRF52840 started, and the ways in which it stops: a crash, and System OFF. */
#include <hal/nrf_gpio.h>
#include <soc.h>
#include <zephyr/drivers/hwinfo.h>
#include <zephyr/fatal.h>
#include <zephyr/sys/poweroff.h>
#include <zephyr/sys/reboot.h>

#include "board_optional.h"
#include "zephyr_board.h"

/* app.overlay keeps the end of the RAM free. Zephyr's own noinit section would not do, since
 * MCUboot runs in between, and has its variables there. */
#define SRAM DT_CHOSEN(zephyr_sram)
#define CRASH_MARK 0x43525348u
static volatile struct {
    uint32_t mark, address;
} *const last_crash = (void *)(DT_REG_ADDR(SRAM) + DT_REG_SIZE(SRAM));

static uint32_t crash_address;

void k_sys_fatal_error_handler(unsigned int reason, const struct arch_esf *frame) {
    last_crash->address = frame ? frame->basic.pc : 0;
    last_crash->mark = CRASH_MARK;
    sys_reboot(SYS_REBOOT_COLD);
}

uint32_t board_crash_address(void) {
    return crash_address;
}

boot_cause_t chip_boot_cause(void) {
    uint32_t flags = 0;
    hwinfo_get_reset_cause(&flags);
    hwinfo_clear_reset_cause();
    const bool has_crashed = flags & RESET_SOFTWARE && last_crash->mark == CRASH_MARK;
    crash_address = has_crashed ? last_crash->address : 0;
    last_crash->mark = 0;
    /* The pin comes first, since it can set other flags too (nRF52 erratum 136). */
    const board_reset_t reset = flags & RESET_PIN                         ? BOARD_RESET_PIN
                                : flags & RESET_WATCHDOG                  ? BOARD_RESET_WATCHDOG
                                : has_crashed || flags & RESET_CPU_LOCKUP ? BOARD_RESET_FAULT
                                : flags & RESET_LOW_POWER_WAKE            ? BOARD_RESET_WAKE
                                : flags & RESET_SOFTWARE                  ? BOARD_RESET_SOFTWARE
                                                                          : BOARD_RESET_POWER;
    /* Power-on is the one cause that sets no flag. */
    return (boot_cause_t){.reset = reset, .is_by_hand = !flags || flags & RESET_PIN};
}

void chip_power_off(void) {
    nrf_gpio_cfg_sense_set(NRF_DT_GPIOS_TO_PSEL(DT_ALIAS(sw0), gpios), NRF_GPIO_PIN_SENSE_LOW);
    sys_poweroff();
}
