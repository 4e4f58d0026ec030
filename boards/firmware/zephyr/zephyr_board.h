/* Between the parts of the Zephyr application. */
#ifndef QRSTKIT_ZEPHYR_BOARD_H
#define QRSTKIT_ZEPHYR_BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "board.h"

struct bt_conn;

/* Ends board_sleep, or the next one. Safe in an interrupt. */
void board_wake(void);

/* What nrf52840/ and native/ each give. */
typedef struct {
    board_reset_t reset;
    /* Someone switched the patch on, or pressed its reset button. */
    bool is_by_hand;
} boot_cause_t;
/* Call it once. */
boot_cause_t chip_boot_cause(void);
/* Until the button is pressed, which is a reset. Never returns. */
void chip_power_off(void);

/* update.c. Call it before Bluetooth starts. */
void update_start(void);

/* image_fields.c. Returns the length of a field of the image in a partition, or 0 without one. */
#define IMAGE_FIELD_BYTES 48
size_t image_field(uint8_t partition, uint16_t type, uint8_t value[IMAGE_FIELD_BYTES]);

/* inputs.c */
void button_start(void);
bool button_is_pressed(void);

/* connection.c */
void connection_start(bool forget_bond);
bool connection_has_advertised(void);
/* Say goodbye to the host, and advertise no more. */
void connection_stop(void);
/* The host is sending much: listen at every connection event for the next few seconds. */
void connection_hurry(void);

/* bond.c. Call bond_load once Bluetooth is enabled. */
void bond_load(bool forget);
/* A number that no earlier pairing had, or 0 while no host is bonded. */
uint32_t bond_id(void);
/* Whether the peer has the bonded host's address, and whether it has proved to be that host. */
bool bond_is_with(struct bt_conn *conn);
bool bond_holds(struct bt_conn *conn);
/* Whether a host is bonded that can tell the patch by a private address. */
bool bond_is_private(void);

/* uart_service.c. Call it when a connection's security or state has changed. */
void uart_service_update(void);

#define UART_UUID(first) BT_UUID_128_ENCODE(first, 0xb5a3, 0xf393, 0xe0a9, 0xe50e24dcca9e)
#define UART_SERVICE_UUID UART_UUID(0x6e400001)

#endif
