/* `qrstkit zephyr --production`: no probe can read the chip, short of erasing it whole.
 *
 * CONFIG_NRF_APPROTECT_LOCK closes the port of revision 3 and later only. The earlier ones obey a
 * word of the UICR, from the next reset on.
 */
#include <nrfx_nvmc.h>
#include <zephyr/dfu/mcuboot.h>
#include <zephyr/init.h>
#include <zephyr/sys/reboot.h>

#ifdef CONFIG_NRF_APPROTECT_LOCK
static bool is_locked(void) {
    return (NRF_UICR->APPROTECT & UICR_APPROTECT_PALL_Msk) == UICR_APPROTECT_PALL_Enabled;
}

static int lock_debug_port(void) {
    if (!is_locked()) {
        nrfx_nvmc_word_write((uint32_t)&NRF_UICR->APPROTECT, ~UICR_APPROTECT_PALL_Msk);
        while (!nrfx_nvmc_write_done_check()) {
        }
        /* A reset would end the trial of a new image, and bring the old one back. */
        if (is_locked() && boot_is_img_confirmed()) {
            sys_reboot(SYS_REBOOT_COLD);
        }
    }
    return 0;
}

SYS_INIT(lock_debug_port, APPLICATION, 0);
#endif
