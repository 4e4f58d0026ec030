/* The one bond, and the number by which the store tells it from earlier ones.
 *
 * The stack has room for one bond and never overwrites it, so the first host to pair keeps the
 * patch until the bond is forgotten. The next bond's number is saved before anyone can pair, so
 * that no power cut can leave a new host with the old number, and with it the old host's store.
 */
#include <zephyr/bluetooth/bluetooth.h>
#include <zephyr/bluetooth/conn.h>
#include <zephyr/bluetooth/crypto.h>
#include <zephyr/settings/settings.h>

#include "zephyr_board.h"

BUILD_ASSERT(CONFIG_BT_MAX_PAIRED == 1 && !IS_ENABLED(CONFIG_BT_KEYS_OVERWRITE_OLDEST) &&
                 !IS_ENABLED(CONFIG_BT_SMP_ALLOW_UNAUTH_OVERWRITE),
             "a second pairing would be given the store of the first");

static uint32_t number;
static bool bonded;
/* The number of the bond that was given the key to the private addresses. One that firmware
 * without such addresses made was not, and its host would never find the patch again. */
static uint32_t private_number;

static int load_number(const char *key, size_t length, settings_read_cb read, void *source) {
    uint32_t *const value = key ? &private_number : &number;
    return read(source, value, sizeof *value) == sizeof *value ? 0 : -EINVAL;
}

SETTINGS_STATIC_HANDLER_DEFINE(bond, "qrstkit/bond", NULL, load_number, NULL, NULL);

/* Random, since the store outlasts an erase of the chip's own flash. The step is odd, so never 0.
 */
static void renew_number(void) {
    uint32_t step = 0;
    bt_rand(&step, sizeof step);
    do {
        number += step | 1;
    } while (!number);
    if (settings_save_one("qrstkit/bond", &number, sizeof number)) {
        printk("The settings cannot be written, so no host may pair\n");
        bt_set_bondable(false);
    }
}

static void pairing_complete(struct bt_conn *conn, bool has_bonded) {
    bonded = has_bonded;
    private_number = number;
    settings_save_one("qrstkit/bond/private", &private_number, sizeof private_number);
    uart_service_update();
}

static void bond_deleted(uint8_t id, const bt_addr_le_t *peer) {
    bonded = false;
    renew_number();
}

static void note_bond(const struct bt_bond_info *info, void *unused) {
    bonded = true;
}

void bond_load(bool forget) {
    static struct bt_conn_auth_info_cb callbacks = {.pairing_complete = pairing_complete,
                                                    .bond_deleted = bond_deleted};
    settings_load();
    if (forget) {
        bt_unpair(BT_ID_DEFAULT, BT_ADDR_LE_ANY);
    }
    bt_foreach_bond(BT_ID_DEFAULT, note_bond, NULL);
    if (!bonded || !number) {
        renew_number();
    }
    bt_conn_auth_info_cb_register(&callbacks);
}

uint32_t bond_id(void) {
    return bonded ? number : 0;
}

bool bond_is_private(void) {
    return bonded && private_number == number;
}

static void copy_address(const struct bt_bond_info *info, void *address) {
    bt_addr_le_copy(address, &info->addr);
}

bool bond_is_with(struct bt_conn *conn) {
    bt_addr_le_t host = *BT_ADDR_LE_NONE;
    bt_foreach_bond(BT_ID_DEFAULT, copy_address, &host);
    return bt_addr_le_eq(&host, bt_conn_get_dst(conn));
}

/* With room for one key, only the bonded host can encrypt. */
bool bond_holds(struct bt_conn *conn) {
    return bonded && bt_conn_get_security(conn) >= BT_SECURITY_L2;
}
