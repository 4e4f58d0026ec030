/* What the patch notes about itself: the time, the battery, the electrodes, the button, faults. */
#include "app_parts.h"

#define EMPTY_READINGS 3
#define LOW_PERCENT 20
#define DEBOUNCE_MS 500
/* Leads count as off, or as back, once they have been so for two seconds. */
#define STEADY_SAMPLES (2 * QRST_ADC_RATE_HZ)

static app_health_t *const health = &app.health;

void health_init(void) {
    if (!health->button_is_pending) {
        health->button_ms = UINT32_MAX - DEBOUNCE_MS;
    }
#if BOARD_HAS_CRASH_ADDRESS
    if (app.streamer.hello.reset_cause == BOARD_RESET_FAULT) {
        health->crash_address = board_crash_address();
    }
#endif
    health_read_battery();
}

uint64_t health_time_ms(uint32_t ms) {
    return timebase_boot_utc_ms() + timebase_uptime_ms(ms);
}

static bool is_in_window(void) {
    return app.windows.phase == PHASE_IN_WINDOW;
}

void health_record_clock(uint8_t reason) {
    const boot_t boot = journal_boot();
    const uint32_t ms = reason == CLOCK_NOT_SAMPLING ? timebase_now_ms() : sampler_taken_ms();
    send_clock(journal_begin(MESSAGE_CLOCK), &app.streamer.stream, reason, timebase_uptime_ms(ms),
               &boot, &health->battery);
    journal_end();
}

void health_record_present_clock(void) {
    health_record_clock(is_in_window() ? CLOCK_RUNNING : CLOCK_NOT_SAMPLING);
}

void health_record_event(event_t event, uint32_t ms) {
    /* Outside a window, no record may yet have said which boot this is. */
    if (!is_in_window()) {
        health_record_clock(CLOCK_NOT_SAMPLING);
    }
    send_event(journal_begin(MESSAGE_EVENT), &event, health_time_ms(ms));
    journal_end();
}

bool health_battery_is_empty(void) {
    return health->empty_readings >= EMPTY_READINGS;
}

void app_supply_is_low(void) {
    health->supply_was_low = true;
}

void health_read_battery(void) {
#if BOARD_BATTERY_EMPTY_MV
    battery_t *battery = &health->battery;
    const int32_t span = BOARD_BATTERY_FULL_MV - BOARD_BATTERY_EMPTY_MV;
    battery->millivolts = board_battery_mv();
    const int32_t left = (int32_t)battery->millivolts - BOARD_BATTERY_EMPTY_MV;
    const bool is_empty = health->supply_was_low || (battery->millivolts && left <= 0);
    health->supply_was_low = false;
    battery->percent = (uint8_t)(is_empty || left <= 0 ? 0
                                 : left >= span        ? 100
                                                       : 100 * left / span);
    /* One low reading may be the dip of an erase or of the radio. */
    if (!health_battery_is_empty()) {
        health->empty_readings = is_empty ? health->empty_readings + 1 : 0;
    }
#endif
}

uint8_t app_battery_percent(void) {
    return health->battery.millivolts ? health->battery.percent : 100;
}

bool app_battery_is_low(void) {
    return app_battery_percent() < LOW_PERCENT;
}

static void show_leads_off(uint8_t leads_off) {
#if BOARD_HAS_LED
    if (!leads_off != !health->leads_off) {
        board_electrode_led(leads_off != 0);
    }
#endif
    health->leads_off = leads_off;
}

/* One sample of each batch is enough for something that has to last. */
void health_watch_electrodes(const uint8_t *batch) {
    uint8_t off = 0;
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        off |= (uint8_t)((unpack_count(&batch[COUNT_BYTES * lead]) == QRST_NO_SAMPLE) << lead);
    }
    if (off != health->leads_seen_off) {
        health->leads_seen_off = off;
        health->steady_samples = 0;
        health->seen_ms = sampler_taken_ms();
    } else if (health->steady_samples < STEADY_SAMPLES) {
        health->steady_samples += BATCH_SAMPLES;
    }
}

void health_forget_electrodes(void) {
    health->leads_seen_off = 0;
    show_leads_off(0);
}

static bool electrodes_have_changed(void) {
    return health->leads_seen_off != health->leads_off && health->steady_samples >= STEADY_SAMPLES;
}

void app_button_pressed(void) {
    const uint32_t now_ms = timebase_now_ms();
    if (!health->button_is_pending && now_ms - health->button_ms >= DEBOUNCE_MS) {
        health->button_ms = now_ms;
        health->button_is_pending = true;
    }
}

static void mark_button(void) {
    if (HAS_STORE && !wear_is_open()) {
        /* It only wakes the patch, and marks nothing about a heart. */
        windows_restart();
    } else {
        journal_keep(0);
        health_record_event((event_t){EVENT_BUTTON, 0, 0}, health->button_ms);
        windows_record_at_once();
    }
    health->button_is_pending = false;
}

bool health_has_news(void) {
    return health->button_is_pending || electrodes_have_changed() ||
           (BOARD_HAS_FLASH && store_has_fault());
}

void health_record_news(void) {
    if (health->button_is_pending) {
        mark_button();
    } else if (electrodes_have_changed()) {
        show_leads_off(health->leads_seen_off);
        health_record_event((event_t){EVENT_ELECTRODES, 0, health->leads_off}, health->seen_ms);
    } else if (BOARD_HAS_FLASH) {
        event_t event = {EVENT_FLASH_FAULT, 0, 0};
        event.code = (uint8_t)store_take_fault(&event.detail);
        health_record_event(event, timebase_now_ms());
    }
}

unsigned app_faults(void) {
    const bool store_is_off = BOARD_HAS_FLASH && (!store_info()->present || store_info()->failed ||
                                                  store_info()->worn_out);
    return (app.windows.is_stalled || !app.streamer.hello.has_front_end ? APP_FAULT_FRONT_END
                                                                        : 0u) |
           (store_is_off ? APP_FAULT_STORE : 0u);
}

void health_describe(health_t *report) {
    report->flags = (health_battery_is_empty() ? HEALTH_BATTERY_EMPTY : 0) |
                    (app.windows.is_stalled ? HEALTH_FRONT_END_STALLED : 0) |
                    (is_in_window() ? HEALTH_IN_WINDOW : 0);
    report->battery = health->battery;
    report->window_sample = app.windows.first_sample;
    report->window_ms = timebase_uptime_ms(app.windows.began_ms);
    report->leads_off = health->leads_off;
    report->crash_address = health->crash_address;
}
