/* The wires of an SPI NOR flash, on a board that has the pins flash_clock, flash_in, flash_out and
 * flash_select, and the driver spi-nor. It gives flash_write_protect and flash_hold, or ties them
 * high. */
#include "board_config.h"
#include "nrf52_dma.h"
#include "nrf52_spim.h"

#ifdef BOARD_PIN_FLASH_SELECT
#include "spi_nor.h"

static inline void drive_high(uint32_t pin) {
    GPIO_OUTSET(pin) = GPIO_BIT(pin);
    GPIO_PIN_CNF(pin) = PIN_OUTPUT;
}

void spi_nor_bus_init(void) {
    static const spim_pins_t pins = {BOARD_PIN_FLASH_CLOCK, BOARD_PIN_FLASH_OUT, BOARD_PIN_FLASH_IN,
                                     BOARD_PIN_FLASH_SELECT};
    /* An MX25R drops its own pull-ups on WP# and HOLD# once anything is connected to them. */
#ifdef BOARD_PIN_FLASH_WRITE_PROTECT
    drive_high(BOARD_PIN_FLASH_WRITE_PROTECT);
#endif
#ifdef BOARD_PIN_FLASH_HOLD
    drive_high(BOARD_PIN_FLASH_HOLD);
#endif
    spim_start(SPIM1, &pins, 0, 8000000);
}

void spi_nor_transfer(const uint8_t *command, uint32_t command_bytes, const uint8_t *out,
                      uint8_t *in, uint32_t bytes) {
    spim_select(BOARD_PIN_FLASH_SELECT, true);
    spim_transfer(SPIM1, command, command_bytes, 0, 0);
    spim_transfer(SPIM1, out, out ? bytes : 0, in, in ? bytes : 0);
    spim_select(BOARD_PIN_FLASH_SELECT, false);
}

void spi_nor_delay_us(uint32_t microseconds) {
    nrf52_delay_us(microseconds);
}
#endif
