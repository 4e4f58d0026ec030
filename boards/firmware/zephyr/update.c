/* The patch's rules for updates. Zephyr's SMP server takes the image, and MCUboot checks its
 * signature and swaps it in. The rules hold for any SMP client, not only for `qrstkit update`.
 */
#include <bootutil/image.h>
#include <string.h>
#include <zephyr/dfu/mcuboot.h>
#include <zephyr/kernel.h>
#include <zephyr/mgmt/mcumgr/grp/img_mgmt/img_mgmt.h>
#include <zephyr/mgmt/mcumgr/grp/os_mgmt/os_mgmt.h>
#include <zephyr/mgmt/mcumgr/mgmt/callbacks.h>
#include <zephyr/settings/settings.h>
#include <zephyr/storage/flash_map.h>
#include <zephyr/sys/reboot.h>

#include "app.h"
#include "zephyr_board.h"

#define RUNNING FIXED_PARTITION_ID(slot0_partition)
#define UPLOADED FIXED_PARTITION_ID(slot1_partition)
/* The last page holds MCUboot's flags, which an upload must not be able to set. */
#define PAGE_BYTES 4096
#define FLAGS_OFFSET (FIXED_PARTITION_SIZE(slot1_partition) - PAGE_BYTES)

/* A signed field with the board's name. `qrstkit zephyr` has imgtool add it. */
#define IMAGE_TLV_BOARD 0xA0
/* The letter of the `os info` command that asks for the running image's board and key. */
#define INFO_LETTER 'q'

/* The answers that `qrstkit update` explains. */
#define NOT_THE_OWNER MGMT_ERR_EACCESSDENIED
#define BATTERY_LOW MGMT_ERR_EPERUSER
#define NOT_OUR_IMAGE MGMT_ERR_ECORRUPT
#define ON_TRIAL MGMT_ERR_EBUSY

/* A new image must last this long, so that it has met a whole window. */
#define TRIAL_S 12
#define RESUME_S 5
#define SUSPENDING_MS 100

/* An image is ours if it agrees with the running one in these. */
static const uint16_t identifying_fields[] = {IMAGE_TLV_BOARD, IMAGE_TLV_KEYHASH};

/* What was broken before the update. The new image is not blamed for it. */
static unsigned old_faults;

static int load_faults(const char *key, size_t length, settings_read_cb read, void *source) {
    return read(source, &old_faults, sizeof old_faults) == sizeof old_faults ? 0 : -EINVAL;
}

SETTINGS_STATIC_HANDLER_DEFINE(faults, "qrstkit/faults", NULL, load_faults, NULL, NULL);

static bool upload_is_ours(void) {
    ARRAY_FOR_EACH(identifying_fields, i) {
        uint8_t own[IMAGE_FIELD_BYTES], new[IMAGE_FIELD_BYTES];
        const size_t length = image_field(RUNNING, identifying_fields[i], own);
        if (length && (image_field(UPLOADED, identifying_fields[i], new) != length ||
                       memcmp(own, new, length))) {
            return false;
        }
    }
    return true;
}

static void resume(struct k_work *work) {
    app_suspend(false);
    board_wake();
}

static K_WORK_DELAYABLE_DEFINE(resumption, resume);

/* Erasing the chip's own flash stops the core for longer than a sample lasts. A gap is honest,
 * where a window with samples missing unseen would give a wrong result. */
static void suspend_for_a_while(void) {
    const bool is_suspended = k_work_delayable_is_pending(&resumption);
    k_work_reschedule(&resumption, K_SECONDS(RESUME_S));
    if (!is_suspended) {
        app_suspend(true);
        board_wake();
        k_msleep(SUSPENDING_MS);
    }
}

static int check_command(const struct mgmt_evt_op_cmd_arg *command) {
    connection_hurry();
    if (!bond_id() || !app_bond_is_owner(bond_id())) {
        return NOT_THE_OWNER;
    }
    if (command->op != MGMT_OP_WRITE) {
        return MGMT_ERR_EOK;
    }
    if (command->group == MGMT_GROUP_ID_IMAGE) {
        /* Only the image itself may end its trial. */
        if (!boot_is_img_confirmed()) {
            return ON_TRIAL;
        }
        if (command->id != IMG_MGMT_ID_ERASE && app_battery_is_low()) {
            return BATTERY_LOW;
        }
        if (command->id == IMG_MGMT_ID_STATE && !upload_is_ours()) {
            return NOT_OUR_IMAGE;
        }
    }
    suspend_for_a_while();
    if (command->group == MGMT_GROUP_ID_IMAGE && command->id == IMG_MGMT_ID_STATE) {
        old_faults = app_faults();
        settings_save_one("qrstkit/faults", &old_faults, sizeof old_faults);
    }
    return MGMT_ERR_EOK;
}

static void clear_spare_flags(void) {
    const struct flash_area *slot;
    if (!flash_area_open(UPLOADED, &slot)) {
        flash_area_erase(slot, FLAGS_OFFSET, PAGE_BYTES);
        flash_area_close(slot);
    }
}

/* A client may ask for an image to be taken for good, unseen. It gets its trial all the same. */
static void insist_on_a_trial(void) {
    if (mcuboot_swap_type() == BOOT_SWAP_TYPE_PERM) {
        clear_spare_flags();
        boot_request_upgrade(BOOT_UPGRADE_TEST);
    }
}

static void check_info_format(const struct os_mgmt_info_check *check) {
    if (check->format->len == 1 && check->format->value[0] == INFO_LETTER) {
        *check->format_bitmask |= OS_MGMT_INFO_FORMAT_USER_CUSTOM_START;
        ++*check->valid_formats;
    }
}

/* Each field in hex, and a comma. */
BUILD_ASSERT(ARRAY_SIZE(identifying_fields) * (2 * IMAGE_FIELD_BYTES + 1) <
             CONFIG_MCUMGR_GRP_OS_INFO_MAX_RESPONSE_SIZE);

static void append_info(const struct os_mgmt_info_append *info) {
    if (*info->format_bitmask != OS_MGMT_INFO_FORMAT_USER_CUSTOM_START || *info->output_length) {
        return;
    }
    ARRAY_FOR_EACH(identifying_fields, i) {
        uint8_t value[IMAGE_FIELD_BYTES];
        const size_t length = image_field(RUNNING, identifying_fields[i], value);
        *info->output_length += bin2hex(value, length, (char *)info->output + *info->output_length,
                                        info->buffer_size - *info->output_length);
        info->output[(*info->output_length)++] = ',';
    }
}

static enum mgmt_cb_return on_event(uint32_t event, enum mgmt_cb_return before, int32_t *error,
                                    uint16_t *group, bool *abort_more, void *data, size_t size) {
    int refusal = MGMT_ERR_EOK;
    if (event == MGMT_EVT_OP_CMD_RECV) {
        refusal = check_command(data);
    } else if (event == MGMT_EVT_OP_CMD_DONE) {
        insist_on_a_trial();
    } else if (event == MGMT_EVT_OP_IMG_MGMT_DFU_CHUNK) {
        const struct img_mgmt_upload_check *chunk = data;
        refusal = chunk->action->size > FLAGS_OFFSET ? MGMT_ERR_EMSGSIZE : MGMT_ERR_EOK;
    } else if (event == MGMT_EVT_OP_OS_MGMT_INFO_CHECK) {
        check_info_format(data);
    } else if (event == MGMT_EVT_OP_OS_MGMT_INFO_APPEND) {
        append_info(data);
    }
    if (refusal) {
        *error = refusal;
    }
    return refusal ? MGMT_CB_ERROR_RC : MGMT_CB_OK;
}

/* Without its radio an image could never be replaced. After a reset MCUboot brings the old back. */
static void end_trial(struct k_work *work) {
    const bool works =
        app_is_sound() && !(app_faults() & ~old_faults) && connection_has_advertised();
    if (!works || boot_write_img_confirmed()) {
        sys_reboot(SYS_REBOOT_COLD);
    }
}

static K_WORK_DELAYABLE_DEFINE(trial, end_trial);

void update_start(void) {
    static struct mgmt_callback callback = {.callback = on_event, .event_id = MGMT_EVT_OP_ALL};
    mgmt_callback_register(&callback);
    if (!boot_is_img_confirmed()) {
        /* A power cut as MCUboot began to swap back can leave half of its mark in the other slot.
         * It would then start this image for ever, and SMP would list it as confirmed. */
        if (mcuboot_swap_type() != BOOT_SWAP_TYPE_REVERT) {
            clear_spare_flags();
        }
        k_work_schedule(&trial, K_SECONDS(TRIAL_S));
    }
}
