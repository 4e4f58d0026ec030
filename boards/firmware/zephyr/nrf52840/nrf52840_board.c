/* The chip's serial number, and what the driver nrf52-dma needs of Zephyr. */
#include <zephyr/drivers/hwinfo.h>
#include <zephyr/kernel.h>
#include <zephyr/sys/byteorder.h>

#include "board_optional.h"
#include "nrf52_dma.h"

/* Below the radio's interrupts. */
#define FRAME_PRIORITY 5

/* FICR's DEVICEID, which tells nothing of the Bluetooth address. */
uint64_t board_serial_number(void) {
    uint8_t id[8] = {0};
    hwinfo_get_device_id(id, sizeof id);
    return sys_get_be64(id);
}

void nrf52_delay_us(uint32_t microseconds) {
    if (microseconds < NRF52_SHORTEST_SLEEP_US || k_is_in_isr()) {
        k_busy_wait(microseconds);
    } else {
        k_usleep((int32_t)microseconds);
    }
}

/* A direct interrupt skips the scheduler, which a frame has no use for. */
ISR_DIRECT_DECLARE(frame_interrupt) {
    nrf52_data_ready_interrupt();
    return 0;
}

static int connect_interrupt(void) {
    IRQ_DIRECT_CONNECT(GPIOTE_IRQn, FRAME_PRIORITY, frame_interrupt, 0);
    irq_enable(GPIOTE_IRQn);
    return 0;
}

SYS_INIT(connect_interrupt, APPLICATION, 0);
