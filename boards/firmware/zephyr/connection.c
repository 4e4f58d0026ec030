/* Advertising, and the life of the one connection. */
#include <zephyr/bluetooth/bluetooth.h>
#include <zephyr/bluetooth/conn.h>
#include <zephyr/bluetooth/hci.h>
#include <zephyr/bluetooth/uuid.h>
#include <zephyr/kernel.h>

#include "zephyr_board.h"

/* After boot and after a connection. From then on it advertises once a second. */
#define FAST_ADVERTISING_S 30
/* A host that has not encrypted by then is disconnected, since it keeps all others out. The first
 * pairing may wait for a person to agree to it, and any phone may read the battery meanwhile. */
#define FIRST_PAIRING_S 30
#define ENCRYPTION_S 10
#define HURRY_S 5
/* Enough for a host that may skip connection events to hear that the link has ended. */
#define GOODBYE_MS 500

static bool has_advertised, is_stopping;

static void each_connection(void (*action)(struct bt_conn *, void *), void *argument) {
    bt_conn_foreach(BT_CONN_TYPE_LE, action, argument);
}

/* A patch without a bond has no wearer to give away, and shows its fixed address. So the host
 * knows it by one address before pairing and after, when only that host can resolve it. */
static void advertise(uint32_t min_interval, uint32_t max_interval) {
    const struct bt_data data[] = {
        BT_DATA_BYTES(BT_DATA_FLAGS, (BT_LE_AD_GENERAL | BT_LE_AD_NO_BREDR)),
        BT_DATA_BYTES(BT_DATA_UUID128_ALL, UART_SERVICE_UUID)};
    const struct bt_data name[] = {
        BT_DATA(BT_DATA_NAME_COMPLETE, CONFIG_BT_DEVICE_NAME, sizeof CONFIG_BT_DEVICE_NAME - 1)};
    bt_le_adv_stop();
    if (is_stopping) {
        return;
    }
    const uint32_t options =
        BT_LE_ADV_OPT_CONN | (bond_is_private() ? 0 : BT_LE_ADV_OPT_USE_IDENTITY);
    const int error = bt_le_adv_start(BT_LE_ADV_PARAM(options, min_interval, max_interval, NULL),
                                      data, ARRAY_SIZE(data), name, ARRAY_SIZE(name));
    has_advertised |= !error;
    /* -ENOMEM: a host has just connected. */
    if (error && error != -ENOMEM) {
        printk("Advertising failed (%d)\n", error);
    }
}

/* Stopping the advertising frees its connection object, which calls `recycled` as the end of a
 * connection does. This tells the two apart. */
static bool was_connected;

static void advertise_slowly(struct k_work *work) {
    advertise(BT_GAP_ADV_SLOW_INT_MIN, BT_GAP_ADV_SLOW_INT_MAX);
}

static K_WORK_DELAYABLE_DEFINE(slow_advertising, advertise_slowly);

static void advertise_fast(struct k_work *work) {
    advertise(BT_GAP_ADV_FAST_INT_MIN_2, BT_GAP_ADV_FAST_INT_MAX_2);
    k_work_reschedule(&slow_advertising, K_SECONDS(FAST_ADVERTISING_S));
}

static K_WORK_DEFINE(fast_advertising, advertise_fast);

static void disconnect_stranger(struct bt_conn *conn, void *unused) {
    if (!bond_holds(conn)) {
        bt_conn_disconnect(conn, BT_HCI_ERR_AUTH_FAIL);
    }
}

static void check_encryption(struct k_work *work) {
    each_connection(disconnect_stranger, NULL);
}

static K_WORK_DELAYABLE_DEFINE(encryption_deadline, check_encryption);

static void request_latency(struct bt_conn *conn, void *latency) {
    bt_conn_le_param_update(
        conn, BT_LE_CONN_PARAM(CONFIG_BT_PERIPHERAL_PREF_MIN_INT, CONFIG_BT_PERIPHERAL_PREF_MAX_INT,
                               POINTER_TO_UINT(latency), CONFIG_BT_PERIPHERAL_PREF_TIMEOUT));
}

static void listen_always(struct k_work *work) {
    each_connection(request_latency, UINT_TO_POINTER(0));
}

static void listen_seldom(struct k_work *work) {
    each_connection(request_latency, UINT_TO_POINTER(CONFIG_BT_PERIPHERAL_PREF_LATENCY));
}

static K_WORK_DEFINE(hurry_start, listen_always);
static K_WORK_DELAYABLE_DEFINE(hurry_end, listen_seldom);

void connection_hurry(void) {
    if (!k_work_delayable_is_pending(&hurry_end)) {
        k_work_submit(&hurry_start);
    }
    k_work_reschedule(&hurry_end, K_SECONDS(HURRY_S));
}

static void connected(struct bt_conn *conn, uint8_t error) {
    was_connected = true;
    if (!error) {
        k_work_cancel_delayable(&slow_advertising);
        k_work_reschedule(&encryption_deadline,
                          K_SECONDS(bond_id() ? ENCRYPTION_S : FIRST_PAIRING_S));
        /* Any other host is left to pair when a request is refused, as Apple asks of accessories.
         * A request from here would also collide with the pairing that Windows begins. */
        if (bond_is_with(conn)) {
            bt_conn_set_security(conn, BT_SECURITY_L2);
        }
    }
}

static void disconnected(struct bt_conn *conn, uint8_t reason) {
    k_work_cancel_delayable(&encryption_deadline);
    k_work_cancel_delayable(&hurry_end);
    uart_service_update();
}

static void security_changed(struct bt_conn *conn, bt_security_t level,
                             enum bt_security_err error) {
    uart_service_update();
}

/* The connection's place is free again. Bluetooth calls are not to be made from here. */
static void recycled(void) {
    if (was_connected) {
        was_connected = false;
        k_work_submit(&fast_advertising);
    }
}

BT_CONN_CB_DEFINE(connection_callbacks) = {.connected = connected,
                                           .disconnected = disconnected,
                                           .security_changed = security_changed,
                                           .recycled = recycled};

void connection_start(bool forget_bond) {
    const int error = bt_enable(NULL);
    if (error) {
        printk("Bluetooth failed to start (%d)\n", error);
        return;
    }
    bond_load(forget_bond);
    k_work_submit(&fast_advertising);
}

bool connection_has_advertised(void) {
    return has_advertised;
}

static void disconnect(struct bt_conn *conn, void *unused) {
    bt_conn_disconnect(conn, BT_HCI_ERR_REMOTE_POWER_OFF);
}

void connection_stop(void) {
    is_stopping = true;
    bt_le_adv_stop();
    each_connection(disconnect, NULL);
    k_msleep(GOODBYE_MS);
}
