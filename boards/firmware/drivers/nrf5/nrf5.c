/* An nRF51 or nRF52: start-up, the timer and the watchdog. */
#include "nrf5.h"

#include "board_optional.h"

/* 16 MHz over 2^4. */
#define TIMER_PRESCALER 4
#define TIMER_HZ 1000000
#define WATCHDOG_HZ 32768
#define FICR_DEVICEID(word) REGISTER(0x10000060 + 4 * (word))

static void timer_interrupt(void) {
    if (nrf5_take_event(&TIMER0_EVENTS_COMPARE0)) {
        app_timer_tick();
    }
}

CORTEX_M_INTERRUPTS = {[UART0_IRQn] = nrf5_serial_interrupt,
                       [GPIOTE_IRQn] = nrf5_data_ready_interrupt,
                       [TIMER0_IRQn] = timer_interrupt};

void board_init(void) {
    /* It may still be running, as a reset by software does not always stop it. */
    board_watchdog_feed();
    if (nrf5_is_nrf52840() && FICR_CHIP_REVISION == 0) {
        /* Erratum 115: on the first revision, RAM can lose its content in sleep. */
        POWER_RAM_TRIM = (POWER_RAM_TRIM & ~0xFu) | (FICR_RAM_TRIM & 0xFu);
    }
    nrf5_chip_start();
    if (BOARD_CRYSTAL_HZ != 0) {
        /* If it does not start, the internal oscillator carries on, less exactly. */
        CLOCK_EVENTS_HFCLKSTARTED = 0;
        CLOCK_TASKS_HFCLKSTART = 1;
        cortex_m_wait(&CLOCK_EVENTS_HFCLKSTARTED, 1, 1, 10000);
    }
    nrf5_serial_start();
    board_interrupts_enable();
}

uint64_t board_serial_number(void) {
    return (uint64_t)FICR_DEVICEID(1) << 32 | FICR_DEVICEID(0);
}

board_reset_t board_reset_cause(void) {
    const uint32_t flags = POWER_RESETREAS;
    POWER_RESETREAS = flags;
    /* The pin comes first, since it can set other flags too (nRF52 erratum 136). */
    return cortex_m_reset_cause(flags & POWER_RESETREAS_RESETPIN_Msk ? BOARD_RESET_PIN
                                : flags & POWER_RESETREAS_DOG_Msk    ? BOARD_RESET_WATCHDOG
                                : flags & POWER_RESETREAS_LOCKUP_Msk ? BOARD_RESET_FAULT
                                : flags & POWER_RESETREAS_SREQ_Msk   ? BOARD_RESET_SOFTWARE
                                : flags                              ? BOARD_RESET_UNKNOWN
                                                                     : BOARD_RESET_POWER);
}

/* The nRF51 has no SysTick, and the nRF52 stops it in sleep. */
void board_timer_start(void) {
    TIMER0_PRESCALER = TIMER_PRESCALER;
    TIMER0_CC0 = TIMER_HZ / QRST_RATE_HZ;
    TIMER0_SHORTS = TIMER_SHORTS_COMPARE0_CLEAR_Msk;
    TIMER0_INTENSET = TIMER_INTENSET_COMPARE0_Msk;
    cortex_m_enable_interrupt(TIMER0_IRQn, PRIORITY_SAMPLING);
    TIMER0_TASKS_START = 1;
}

void board_watchdog_start(void) {
    /* A tenth more, as its clock is an RC oscillator. It runs in sleep, but not under a debugger.
     */
    WDT_CRV = WATCHDOG_HZ * (BOARD_WATCHDOG_MS + BOARD_WATCHDOG_MS / 10) / 1000;
    WDT_CONFIG = WDT_CONFIG_SLEEP_Msk;
    WDT_RREN = WDT_RREN_RR0_Msk;
    WDT_TASKS_START = 1;
}

void board_watchdog_feed(void) {
    WDT_RR0 = WDT_RR_RR_Reload;
}
