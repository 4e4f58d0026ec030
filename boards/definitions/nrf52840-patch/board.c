/* The patch without its radio: start-up, the watchdog, the button, the LED and the battery.
 *
 * It samples and stores, and a debugger is its link. `qrstkit zephyr` adds Bluetooth to the same
 * application and bus drivers. Between interrupts only the 32 kHz crystal runs.
 */
#include "patch.h"

#define CHIP_REVISION REGISTER(0x10000134)
#define FIRST_SELF_LOCKING_REVISION 5
#define FICR_DEVICEID(word) REGISTER(0x10000060 + 4 * (word))
#define UICR_APPROTECT REGISTER(0x10001208)
#define APPROTECT_DISABLE REGISTER(0x40000558)
#define NVMC_ICACHECNF REGISTER(0x4001E540)
#define POWER_RESETREAS REGISTER(0x40000400)
#define POWER_RESETREAS_OFF_Msk (1u << 16)
#define POWER_SYSTEMOFF REGISTER(0x40000500)
#define POWER_DCDCEN REGISTER(0x40000578)

#define WDT_TASKS_START REGISTER(0x40010000)
#define WDT_CRV REGISTER(0x40010504)
#define WDT_RR0 REGISTER(0x40010600)
#define WDT_RR_RR_Reload 0x6E524635u

#define SAADC_TASKS_START REGISTER(0x40007000)
#define SAADC_TASKS_SAMPLE REGISTER(0x40007004)
#define SAADC_TASKS_STOP REGISTER(0x40007008)
#define SAADC_EVENTS_STARTED REGISTER(0x40007100)
#define SAADC_EVENTS_END REGISTER(0x40007104)
#define SAADC_EVENTS_STOPPED REGISTER(0x40007114)
#define SAADC_ENABLE REGISTER(0x40007500)
#define SAADC_CH0_PSELP REGISTER(0x40007510)
#define SAADC_RESOLUTION REGISTER(0x400075F0)
#define SAADC_RESULT_PTR REGISTER(0x4000762C)
#define SAADC_RESULT_MAXCNT REGISTER(0x40007630)
#define SAADC_CH_PSELP_PSELP_VDD 9u
#define SAADC_RESOLUTION_VAL_12bit 2u
/* After reset a channel has a gain of 1/6 and the 0.6 V reference. */
#define SAADC_FULL_SCALE_MV 3600

/* The LED is lit for one poll in so many, or it would empty the cell in days. */
#define BLINK_POLLS 40

static volatile bool led_blinks;

CORTEX_M_INTERRUPTS = {[GPIOTE_IRQn] = nrf52_data_ready_interrupt, [RTC1_IRQn] = clock_interrupt};

void board_init(void) {
    /* It may still be running, as a reset by software does not always stop it. */
    board_watchdog_feed();
    /* Later chips lock the debugger out at each reset, unless the firmware passes this word on. */
    if (CHIP_REVISION >= FIRST_SELF_LOCKING_REVISION) {
        APPROTECT_DISABLE = UICR_APPROTECT;
    }
    NVMC_ICACHECNF = 1;
    POWER_DCDCEN = 1;
    GPIO_PIN_CNF(BOARD_PIN_BUTTON) = PIN_PULL_UP;
#ifdef BOARD_PIN_LED
    GPIO_OUTSET(BOARD_PIN_LED) = GPIO_BIT(BOARD_PIN_LED);
    GPIO_PIN_CNF(BOARD_PIN_LED) = PIN_OUTPUT;
#endif
    clock_start();
    cortex_m_enable_interrupt(GPIOTE_IRQn, PRIORITY_SAMPLING);
    board_interrupts_enable();
}

board_reset_t board_reset_cause(void) {
    /* By bit of RESETREAS. The pin comes first, since it can set other bits too (erratum 136). */
    static const board_reset_t causes[] = {BOARD_RESET_PIN, BOARD_RESET_WATCHDOG,
                                           BOARD_RESET_SOFTWARE, BOARD_RESET_FAULT};
    const uint32_t flags = POWER_RESETREAS;
    POWER_RESETREAS = flags;
    return cortex_m_reset_cause(flags & 15                        ? causes[__builtin_ctz(flags)]
                                : flags & POWER_RESETREAS_OFF_Msk ? BOARD_RESET_WAKE
                                : flags                           ? BOARD_RESET_UNKNOWN
                                                                  : BOARD_RESET_POWER);
}

uint64_t board_serial_number(void) {
    return (uint64_t)FICR_DEVICEID(1) << 32 | FICR_DEVICEID(0);
}

void board_electrode_led(bool is_loose) {
    led_blinks = is_loose;
}

void led_poll(void) {
#ifdef BOARD_PIN_LED
    static uint8_t polls;
    if (polls) {
        GPIO_OUTSET(BOARD_PIN_LED) = GPIO_BIT(BOARD_PIN_LED);
        polls--;
    } else if (led_blinks) {
        GPIO_OUTCLR(BOARD_PIN_LED) = GPIO_BIT(BOARD_PIN_LED);
        polls = BLINK_POLLS - 1;
    }
#endif
}

/* The pins keep their levels, so both chips stay deselected. */
void board_power_off(void) {
    board_interrupts_disable();
    GPIO_PIN_CNF(BOARD_PIN_BUTTON) = PIN_PULL_UP | PIN_SENSE_LOW;
    POWER_SYSTEMOFF = 1;
    /* Under a debugger the chip only pretends, and the watchdog then resets it. */
    for (;;) {
        __asm__ volatile("dsb\n wfi" ::: "memory");
    }
}

/* After reset it is set to run in sleep, to pause under a debugger, and to be fed by RR0. */
void board_watchdog_start(void) {
    WDT_CRV = 32768 * BOARD_WATCHDOG_MS / 1000;
    WDT_TASKS_START = 1;
}

void board_watchdog_feed(void) {
    WDT_RR0 = WDT_RR_RR_Reload;
}

/* Polling draws less than a GPIOTE channel, and ignores bounce. */
bool button_poll(void) {
    static bool was_pressed = true;
    const bool pressed = !(GPIO_IN(BOARD_PIN_BUTTON) & GPIO_BIT(BOARD_PIN_BUTTON));
    const bool is_new = pressed && !was_pressed;
    was_pressed = pressed;
    if (is_new) {
        app_button_pressed();
    }
    return is_new;
}

static bool run_adc_task(volatile uint32_t *task, volatile uint32_t *event) {
    *event = 0;
    *task = 1;
    return cortex_m_wait(event, 1, 1, 200);
}

/* A conversion that fails repeats the last reading, so that it cannot stop the sampling. */
uint16_t board_battery_mv(void) {
    static volatile int16_t count;
    static uint16_t latest_mv = BOARD_BATTERY_FULL_MV;
    SAADC_CH0_PSELP = SAADC_CH_PSELP_PSELP_VDD;
    SAADC_RESOLUTION = SAADC_RESOLUTION_VAL_12bit;
    SAADC_RESULT_PTR = (uint32_t)&count;
    SAADC_RESULT_MAXCNT = 1;
    SAADC_ENABLE = 1;
    if (run_adc_task(&SAADC_TASKS_START, &SAADC_EVENTS_STARTED) &&
        run_adc_task(&SAADC_TASKS_SAMPLE, &SAADC_EVENTS_END)) {
        latest_mv = (uint16_t)(count > 0 ? count * SAADC_FULL_SCALE_MV >> 12 : 0);
    }
    run_adc_task(&SAADC_TASKS_STOP, &SAADC_EVENTS_STOPPED);
    SAADC_ENABLE = 0;
    return latest_mv;
}
