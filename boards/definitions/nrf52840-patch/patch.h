/* What the files of this board share. */
#ifndef QRSTKIT_PATCH_H
#define QRSTKIT_PATCH_H

#include "board_optional.h"
#include "cortex_m.h"
#include "nrf52_dma.h"
#include "nrf52_spim.h"

#define GPIOTE_IRQn 6
#define RTC1_IRQn 17

void clock_start(void);
void clock_interrupt(void);

/* Called from the clock's interrupt, 20 times a second. The first two return whether the
 * application has new work. */
bool button_poll(void);
bool debug_port_poll(void);
void led_poll(void);

#endif
