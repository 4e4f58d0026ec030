/* Time and sleep, on RTC1 and the 32.768 kHz crystal. */
#include "patch.h"

#define CLOCK_TASKS_LFCLKSTART REGISTER(0x40000008)
#define CLOCK_EVENTS_LFCLKSTARTED REGISTER(0x40000104)
#define CLOCK_LFCLKSRC REGISTER(0x40000518)
#define CLOCK_LFCLKSRC_SRC_Xtal 1u

#define RTC1_TASKS_START REGISTER(0x40011000)
#define RTC1_TASKS_STOP REGISTER(0x40011004)
#define RTC1_EVENTS_COMPARE(n) REGISTER(0x40011140 + 4 * (n))
#define RTC1_INTENSET REGISTER(0x40011304)
#define RTC1_COUNTER REGISTER(0x40011504)
#define RTC1_CC(n) REGISTER(0x40011540 + 4 * (n))
#define RTC_INTENSET_COMPARE_Msk(n) (1u << (16 + (n)))
#define RTC_HZ 32768u
#define RTC_COUNTER_MASK 0xFFFFFFu
/* A compare value fewer than two ticks ahead may be missed, and the counter may tick meanwhile. */
#define NEAREST_TICKS 3

enum { POLL_CHANNEL, ALARM_CHANNEL };
#define POLL_TICKS (RTC_HZ / 20)
/* A frame does not end a sleep. The samples are taken from their queue this often. */
#define BLOCK_MS 400

/* The time of the last poll. The counter wraps after 512 s, so a poll is never a whole turn ago. */
static volatile uint64_t poll_ticks;
static volatile bool woken, alarm_rang;
static uint64_t alarm_ticks;

static uint64_t now_ticks(void) {
    uint64_t base;
    uint32_t counter;
    do {
        base = poll_ticks;
        counter = RTC1_COUNTER;
    } while (base != poll_ticks);
    return base + ((counter - (uint32_t)base) & RTC_COUNTER_MASK);
}

static bool take_compare(int channel) {
    if (!RTC1_EVENTS_COMPARE(channel)) {
        return false;
    }
    RTC1_EVENTS_COMPARE(channel) = 0;
    /* Without reading it back, the interrupt could end before the write arrives, and come again. */
    (void)RTC1_EVENTS_COMPARE(channel);
    return true;
}

void clock_start(void) {
    /* Until the crystal is stable the RC oscillator stands in, so nothing has to wait for it. */
    CLOCK_LFCLKSRC = CLOCK_LFCLKSRC_SRC_Xtal;
    CLOCK_EVENTS_LFCLKSTARTED = 0;
    CLOCK_TASKS_LFCLKSTART = 1;
    cortex_m_wait(&CLOCK_EVENTS_LFCLKSTARTED, 1, 1, 300000);
    /* Erratum 20: the RTC's registers are invalid until this write. */
    RTC1_TASKS_STOP = 0;
    RTC1_CC(POLL_CHANNEL) = POLL_TICKS;
    RTC1_INTENSET =
        RTC_INTENSET_COMPARE_Msk(POLL_CHANNEL) | RTC_INTENSET_COMPARE_Msk(ALARM_CHANNEL);
    /* The front end's priority, so that neither finds the other half way through poll_ticks. */
    cortex_m_enable_interrupt(RTC1_IRQn, PRIORITY_SAMPLING);
    RTC1_TASKS_START = 1;
}

void clock_interrupt(void) {
    if (take_compare(POLL_CHANNEL)) {
        poll_ticks = now_ticks();
        RTC1_CC(POLL_CHANNEL) = ((uint32_t)poll_ticks + POLL_TICKS) & RTC_COUNTER_MASK;
        woken |= button_poll();
        woken |= debug_port_poll();
        led_poll();
    }
    if (take_compare(ALARM_CHANNEL)) {
        alarm_rang = true;
    }
}

uint64_t board_clock_ms(void) {
    return now_ticks() * 1000 / RTC_HZ;
}

/* With interrupts disabled. Their handlers run meanwhile. */
static void sleep_until(uint64_t ticks, const volatile bool *early) {
    for (uint64_t now; !*early && (now = now_ticks()) < ticks;) {
        const uint64_t at = ticks < now + NEAREST_TICKS ? now + NEAREST_TICKS : ticks;
        alarm_rang = false;
        RTC1_CC(ALARM_CHANNEL) = (uint32_t)at & RTC_COUNTER_MASK;
        while (!*early && !alarm_rang) {
            __asm__ volatile("dsb\n wfi\n cpsie i\n isb\n cpsid i" ::: "memory");
        }
    }
}

void board_clock_alarm(uint64_t at_ms) {
    const uint64_t now_ms = board_clock_ms();
    const uint32_t wait_ms = at_ms <= now_ms             ? 0
                             : at_ms - now_ms < BLOCK_MS ? (uint32_t)(at_ms - now_ms)
                                                         : BLOCK_MS;
    alarm_ticks = now_ticks() + (wait_ms * RTC_HZ + 999) / 1000;
}

void board_sleep(void) {
    sleep_until(alarm_ticks, &woken);
    woken = false;
}

void nrf52_delay_us(uint32_t microseconds) {
    static const bool never = false;
    uint32_t exception, masked;
    __asm__ volatile("mrs %0, ipsr\n mrs %1, primask" : "=r"(exception), "=r"(masked));
    if (microseconds < NRF52_SHORTEST_SLEEP_US || exception || masked) {
        cortex_m_delay_us(microseconds);
        return;
    }
    board_interrupts_disable();
    /* A tick is a little over 30 us, and the first may be nearly over. */
    sleep_until(now_ticks() + microseconds / 30 + 2, &never);
    board_interrupts_enable();
}
