/* What only the nRF51822 needs. The rest is in drivers/nrf5. */
#include "nrf5.h"

#define MPU_DISABLEINDEBUG REGISTER(0x40000608)

void nrf5_chip_start(void) {
    /* Anomaly 59: this resets to the wrong value, so flash protection would bind a debugger too. */
    MPU_DISABLEINDEBUG = 1;
}
