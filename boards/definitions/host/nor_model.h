/* A SPI NOR flash chip behind the bus functions of spi_nor.h.
 *
 * A write only clears bits, and wraps within its page. A write or erase needs WRITE ENABLE and
 * takes time, during which the chip answers only READ STATUS. In deep power-down it answers
 * nothing. A power cut leaves the operation under way partly done.
 */
#ifndef QRSTKIT_NOR_MODEL_H
#define QRSTKIT_NOR_MODEL_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    /* A power of two of bytes; NULL for no chip. */
    uint8_t *cells;
    uint32_t bytes;
    /* The state of the generator that draws the erases' times, and what a cut leaves. Not 0. */
    uint64_t random;
    /* Asked as each write or erase begins. If it says so, that is cut short, and power_off is
     * called, which must not return. */
    bool (*power_fails)(bool is_erase, uint32_t address);
    void (*power_off)(void);
    /* Asked too, unless it is NULL. If it says so, some bits stay as they were. */
    bool (*is_worn)(bool is_erase, uint32_t address);
} nor_chip_t;

void nor_power_on(const nor_chip_t *chip);

/* Let time pass for the chip. */
void nor_pass_us(uint32_t microseconds);

bool nor_is_busy(void);

/* The next value of a xorshift generator. */
uint32_t nor_random(uint64_t *state);

#endif
