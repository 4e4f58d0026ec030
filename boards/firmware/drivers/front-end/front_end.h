/* What a board provides, so that a front-end driver can be its board_front_end_ part. */
#ifndef QRSTKIT_FRONT_END_H
#define QRSTKIT_FRONT_END_H

#include <stdbool.h>
#include <stdint.h>

#include "board_config.h"

/* No transfer is longer. */
#define FRONT_END_MAX_TRANSFER 32

/* Set up the pins and the SPI port, with the chip not selected: high bit first, in mode
 * FRONT_END_SPI_MODE, at no more than FRONT_END_SPI_HZ. Called again for each restart. */
void front_end_bus_start(void);

/* True pulls CS low. */
void front_end_select(bool selected);

/* Send `count` bytes while receiving as many, and return when done. Both buffers are in RAM. */
void front_end_transfer(const uint8_t *out, uint8_t *in, int count);

/* Wait for at least this long. */
void front_end_delay_us(uint32_t microseconds);

/* While on, call front_end_data_ready from an interrupt each time that DRDY (or INTB) falls. */
void front_end_watch(bool on);

/* The driver's side: reads the chip, and calls app_front_end_frame for each frame. */
void front_end_data_ready(void);

#endif
