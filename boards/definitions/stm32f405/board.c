/* An STM32F405: start-up, the timer and the watchdog. */
#include "board_optional.h"
#include "stm32f405.h"

#define DBGMCU_IDCODE REGISTER(0xE0042000)
#define UNIQUE_ID(word) REGISTER(0x1FFF7A10 + 4 * (word))

/* The watchdog's oscillator is 32 kHz, but may be as fast as this. */
#define FASTEST_LSI_HZ 47000u

CORTEX_M_INTERRUPTS = {[USART1_IRQn] = serial_interrupt, [DATA_READY_IRQ] = data_ready_interrupt};

void board_init(void) {
    clock_start();
    serial_start();
    board_interrupts_enable();
}

/* The chip's 96 bits are its place on the wafer, the wafer, and the lot in ASCII. An emulator has
 * neither them nor an IDCODE. */
uint64_t board_serial_number(void) {
    if (!DBGMCU_IDCODE) {
        return 0;
    }
    const uint64_t lot = (uint64_t)UNIQUE_ID(2) << 32 | UNIQUE_ID(1);
    return lot * UINT64_C(0x9E3779B97F4A7C15) ^ UNIQUE_ID(0);
}

board_reset_t board_reset_cause(void) {
    const uint32_t flags = RCC_CSR;
    RCC_CSR = flags | RCC_CSR_RMVF;
    /* Every reset pulls the pin, so its flag comes last. */
    return cortex_m_reset_cause(flags & RCC_CSR_IWDGRSTF  ? BOARD_RESET_WATCHDOG
                                : flags & RCC_CSR_SFTRSTF ? BOARD_RESET_SOFTWARE
                                : flags & RCC_CSR_BORRSTF ? BOARD_RESET_POWER
                                : flags & RCC_CSR_PINRSTF ? BOARD_RESET_PIN
                                                          : BOARD_RESET_UNKNOWN);
}

void board_timer_start(void) {
    cortex_m_systick_start(clock_core_hz());
}

void cortex_m_systick(void) {
    app_timer_tick();
}

void board_watchdog_start(void) {
    IWDG_KR = IWDG_KEY_ENABLE;
    IWDG_KR = IWDG_KEY_WRITE_ACCESS_ENABLE;
    IWDG_PR = IWDG_PRESCALER_32;
    IWDG_RLR = BOARD_WATCHDOG_MS * FASTEST_LSI_HZ / 32 / 1000 + 1;
    /* The new values take some cycles of that slow clock to arrive. */
    cortex_m_wait(&IWDG_SR, 3, 0, 20000);
    board_watchdog_feed();
}

void board_watchdog_feed(void) {
    IWDG_KR = IWDG_KEY_RELOAD;
}
