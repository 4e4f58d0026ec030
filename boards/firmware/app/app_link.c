/* The conversation with the host: who it is, its commands, and the signs of life that it gets. */
#include "app_parts.h"

/* A frame whose number is this far from the last one, either way, is another host's. */
#define HOST_REACH 65536

void app_serial_received(uint8_t byte) {
    /* A byte with no room spoils its frame, which the host then counts and sends again. */
    if (ring_room(&app.link.received)) {
        ring_put(&app.link.received, byte);
    }
}

bool app_serial_next(uint8_t *byte) {
    if (!ring_used(&app.link.outgoing)) {
        return false;
    }
    *byte = ring_take(&app.link.outgoing);
    return true;
}

void app_link_up(uint32_t bond) {
    app.link.wanted_bond = bond;
    app.link.is_wanted_up = true;
    app.link.has_changed = true;
}

void app_link_down(void) {
    app.link.is_wanted_up = false;
    app.link.has_changed = true;
}

/* The settings have the wearer's sex and age, which a stranger is not told. */
void link_report_status(void) {
    options_t options = app.streamer.options;
    if (journal_listener() != LISTENER_OWNER) {
        options.settings = DEFAULT_SETTINGS;
    }
    send_status(journal_link(), &app.streamer.stream, &app.streamer.counters, &options);
}

void link_report_health(void) {
    health_t health;
    if (journal_listener() == LISTENER_OWNER) {
        health_describe(&health);
        journal_describe(&health);
        send_health(journal_link(), &health);
    }
}

static void forget_host(void) {
    journal_follow(&(follow_t){MODE_PLAIN, 0, 0, 0});
}

static void obey(const frame_t *frame) {
    follow_t follow;
    uint64_t utc_ms;
    if (frame->type == MESSAGE_FOLLOW && parse_follow(frame, &follow)) {
        journal_follow(&follow);
    } else if (frame->type == MESSAGE_SET_TIME && parse_set_time(frame, &utc_ms)) {
        timebase_set_utc(utc_ms);
        if (HAS_STORE && (app_has_source(SOURCE_FRONT_END) || app_has_source(SOURCE_NONE))) {
            wear_note_time();
        }
        health_record_present_clock();
    } else {
        streamer_obey(&app.streamer, frame, &app.windows.result);
    }
    /* A host that only looks in must not change what a named wear measures. */
    if (HAS_STORE && wear_is_named() && app_has_source(SOURCE_FRONT_END)) {
        streamer_configure(&app.streamer, &wear_plan()->settings);
    }
}

static void answer(const frame_t *frame) {
    const uint8_t type = frame->type;
    const bool is_about_wears = HAS_STORE && wears_obey(frame);
    if (!is_about_wears && (journal_listener() == LISTENER_OWNER || type == MESSAGE_QUERY)) {
        obey(frame);
    }
    if (is_about_wears || type == MESSAGE_QUERY || type == MESSAGE_FOLLOW ||
        type == MESSAGE_SET_TIME) {
        link_report_health();
    }
    if (HAS_STORE && (is_about_wears || type == MESSAGE_QUERY || type == MESSAGE_SET_TIME ||
                      journal_listener() == LISTENER_STRANGER)) {
        wears_report();
    }
    link_report_status();
}

/* Read up to the end of one frame. The count bounds the step when bytes never stop coming. */
void link_receive(void) {
    frame_t frame;
    for (int count = ring_used(&app.link.received); count > 0; count--) {
        if (!frame_read(&app.streamer.reader, ring_take(&app.link.received), &frame)) {
            continue;
        }
        const bool is_another_host =
            frame.sequence - app.streamer.counters.last_sequence >= HOST_REACH;
        if (journal_listener() != LISTENER_NONE && streamer_accept(&app.streamer, &frame)) {
            /* Another host may not know what the last one asked for. */
            if (is_another_host) {
                forget_host();
            }
            app.link.heard_ms = timebase_now_ms();
            answer(&frame);
        }
        return;
    }
}

void link_announce(void) {
    if (journal_listener() == LISTENER_NONE) {
        return;
    }
    streamer_send_hello(&app.streamer);
    if (HAS_STORE && journal_listener() == LISTENER_STRANGER) {
        wears_report();
    } else if (journal_is_followed()) {
        link_report_health();
    }
    link_report_status();
    if (journal_listener() == LISTENER_OWNER) {
        streamer_repeat_change(&app.streamer);
    }
}

void link_follow_state(void) {
    board_interrupts_disable();
    const bool is_up = app.link.is_wanted_up;
    const uint32_t bond = app.link.wanted_bond;
    app.link.has_changed = false;
    board_interrupts_enable();
    journal_set_listener(LISTENER_NONE);
    if (is_up) {
        if (bond != app.link.bond) {
            forget_host();
            app.link.bond = bond;
            app.link.request = 0;
        }
        journal_set_listener(!HAS_STORE || wear_admits(bond) ? LISTENER_OWNER : LISTENER_STRANGER);
    }
    link_announce();
}
