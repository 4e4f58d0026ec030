/* The front end's wires: SPI1, a select pin, and DRDY on an external interrupt. */
#include "front_end.h"
#include "stm32f405.h"

#if (BOARD_PIN_SPI_CLOCK != 5 && BOARD_PIN_SPI_CLOCK != 35) ||                                     \
    (BOARD_PIN_SPI_IN != 6 && BOARD_PIN_SPI_IN != 36) ||                                           \
    (BOARD_PIN_SPI_OUT != 7 && BOARD_PIN_SPI_OUT != 37)
#error "SPI1 has spi_clock on PA5 or PB3, spi_in on PA6 or PB4, and spi_out on PA7 or PB5"
#endif
/* Erratum 2.1.9 of ES0182. */
#if BOARD_PIN_FRONT_END_READY == 7 * 32 + 10 || BOARD_PIN_FRONT_END_READY == 8 * 32 + 10
#error "PH10 and PI10 do not work as interrupts: choose another pin for front_end_ready"
#endif

#define DATA_READY (1u << DATA_READY_LINE)

void front_end_select(bool selected) {
    const uint32_t bit = 1u << BOARD_PIN_FRONT_END_SELECT % 32;
    GPIO_BSRR(BOARD_PIN_FRONT_END_SELECT) = selected ? bit << 16 : bit;
}

void front_end_transfer(const uint8_t *out, uint8_t *in, int count) {
    for (int i = 0; i < count; i++) {
        SPI1_DR = out[i];
        in[i] = cortex_m_wait(&SPI1_SR, SPI_SR_RXNE, SPI_SR_RXNE, 100) ? (uint8_t)SPI1_DR : 0;
    }
}

void front_end_delay_us(uint32_t microseconds) {
    cortex_m_delay_us(microseconds);
}

void front_end_bus_start(void) {
    uint32_t halvings = 0;
    while (clock_apb2_hz() >> (halvings + 1) > FRONT_END_SPI_HZ) {
        halvings++;
    }
    clock_enable(&RCC_APB2ENR, RCC_APB2ENR_SPI1EN | RCC_APB2ENR_SYSCFGEN);
    pin_configure(BOARD_PIN_FRONT_END_SELECT, PIN_OUTPUT, PULL_NONE, 0);
    pin_configure(BOARD_PIN_FRONT_END_READY, PIN_INPUT, PULL_UP, 0);
    pin_configure(BOARD_PIN_SPI_CLOCK, PIN_ALTERNATE, PULL_DOWN, GPIO_AF5_SPI1);
    /* Erratum 2.12.4 of ES0182: with APB2 over 75 MHz and SCK at medium speed, the last bit that
     * is received can be wrong. */
    pin_set_speed(BOARD_PIN_SPI_CLOCK, SPEED_HIGH);
    pin_configure(BOARD_PIN_SPI_OUT, PIN_ALTERNATE, PULL_NONE, GPIO_AF5_SPI1);
    /* Pulled down, so that with no chip the ID reads as zero. */
    pin_configure(BOARD_PIN_SPI_IN, PIN_ALTERNATE, PULL_DOWN, GPIO_AF5_SPI1);
    const uint32_t phase = FRONT_END_SPI_MODE & 1 ? SPI_CR1_CPHA : 0;
    SPI1_CR1 = SPI_CR1_MSTR | phase | SPI_CR1_SSM | SPI_CR1_SSI | halvings << SPI_CR1_BR_Pos;
    SPI1_CR1 |= SPI_CR1_SPE;

    SYSCFG_EXTICR(DATA_READY_LINE) |= (BOARD_PIN_FRONT_END_READY / 32) << 4 * (DATA_READY_LINE % 4);
    EXTI_FTSR |= DATA_READY;
    cortex_m_enable_interrupt(DATA_READY_IRQ, PRIORITY_SAMPLING);
}

void front_end_watch(bool on) {
    EXTI_PR = DATA_READY;
    EXTI_IMR = on ? EXTI_IMR | DATA_READY : EXTI_IMR & ~DATA_READY;
}

void data_ready_interrupt(void) {
    if (EXTI_PR & DATA_READY) {
        EXTI_PR = DATA_READY;
        front_end_data_ready();
    }
}
