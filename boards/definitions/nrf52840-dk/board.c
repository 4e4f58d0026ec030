/* What only the nRF52840 needs. The rest is in drivers/nrf5. */
#include "nrf5.h"

#define FIRST_SELF_LOCKING_REVISION 5
#define UICR_APPROTECT REGISTER(0x10001208)
#define APPROTECT_DISABLE REGISTER(0x40000558)
#define NVMC_ICACHECNF REGISTER(0x4001E540)

void nrf5_chip_start(void) {
    /* Later chips lock the debugger out at each reset, unless the firmware passes this word on. */
    if (FICR_CHIP_REVISION >= FIRST_SELF_LOCKING_REVISION) {
        APPROTECT_DISABLE = UICR_APPROTECT;
    }
    NVMC_ICACHECNF = 1;
}
