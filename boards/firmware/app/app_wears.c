/* What a host may do with wears, and what a patch does about them by itself. Only with a store. */
#include "app_parts.h"

/* After a SLEEP, for its answer to reach the host. */
#define POWER_OFF_MS 3000

static uint8_t state(void) {
    return app_has_source(SOURCE_FRONT_END) ? STATE_RECORDING
           : !app_has_source(SOURCE_NONE)   ? STATE_TESTING
           : app.wears.is_asleep            ? STATE_ASLEEP
           : wear_is_open()                 ? STATE_STOPPED
                                            : STATE_ENDED;
}

void wears_report(void) {
    wear_status_t status = {.request = app.link.request,
                            .outcome = app.link.outcome,
                            .is_locked = journal_listener() != LISTENER_OWNER,
                            .state = state(),
                            .key_id = wear_key_id()};
    if (!status.is_locked) {
        wear_describe(&status);
    }
    send_wear_status(journal_link(), &status);
}

static bool store_is_broken(void) {
    return store_info()->failed || store_info()->worn_out;
}

/* The next wearer is not to be measured with this one's settings. */
static void end_wear(void) {
    windows_stop();
    wear_close();
    streamer_configure(&app.streamer, &DEFAULT_SETTINGS);
}

static uint8_t begin_wear(const wear_command_t *command) {
    const wear_plan_t *plan = &command->plan;
    /* The answer was lost, and so was the memory of it, in a reset. */
    if (command->request == wear_key_id()) {
        return OUTCOME_DONE;
    }
    if (!plan->subject_bytes ||
        (plan->every_s && (plan->every_s < SHORTEST_EVERY_S || plan->every_s > LONGEST_EVERY_S))) {
        return OUTCOME_INVALID;
    }
    if (wear_is_unfetched() && !command->is_forced) {
        return OUTCOME_NOT_FETCHED;
    }
    if (health_battery_is_empty()) {
        return OUTCOME_BATTERY_EMPTY;
    }
    if (store_is_broken()) {
        return OUTCOME_STORE_FAILED;
    }
    end_wear();
    wear_begin_named(command);
    windows_restart();
    return store_is_broken() ? OUTCOME_STORE_FAILED : OUTCOME_DONE;
}

static uint8_t erase(const wear_command_t *command) {
    if (!command->is_forced && !wear_ends_before(command->end)) {
        return OUTCOME_NOT_FETCHED;
    }
    if (store_is_broken()) {
        return OUTCOME_STORE_FAILED;
    }
    end_wear();
    wear_erase(command->is_forced, app.link.bond);
    /* Nothing more is stored, and nothing of the last wearer is sent. */
    journal_set_storing(false);
    app.streamer.change.event.moved = 0;
    journal_set_listener(LISTENER_OWNER);
    return store_is_broken() ? OUTCOME_STORE_FAILED : OUTCOME_DONE;
}

static uint8_t perform(const wear_command_t *command) {
    const bool is_discard = command->type == MESSAGE_ERASE && command->is_forced;
    if (command->type == MESSAGE_UNLOCK) {
        if (journal_listener() != LISTENER_OWNER && !wear_unlock(command->key, app.link.bond)) {
            return OUTCOME_WRONG_KEY;
        }
        journal_set_listener(LISTENER_OWNER);
        return OUTCOME_DONE;
    }
    if (journal_listener() != LISTENER_OWNER && !is_discard) {
        return OUTCOME_LOCKED;
    }
    switch (command->type) {
    case MESSAGE_BEGIN_WEAR:
        return begin_wear(command);
    case MESSAGE_END_WEAR:
        end_wear();
        return OUTCOME_DONE;
    case MESSAGE_FETCHED:
        wear_note_fetched(command->end);
        return OUTCOME_DONE;
    case MESSAGE_ERASE:
        return erase(command);
    case MESSAGE_SLEEP:
        if (wear_is_open()) {
            return OUTCOME_INVALID;
        }
        windows_stop();
        app.wears = (app_wears_t){true, timebase_now_ms()};
        return OUTCOME_DONE;
    default:
        INVARIANT(command->type == MESSAGE_SET_KEY);
        wear_set_key(command->key, command->request);
        return store_is_broken() ? OUTCOME_STORE_FAILED : OUTCOME_DONE;
    }
}

bool wears_obey(const frame_t *frame) {
    wear_command_t command;
    if (!parse_wear_command(frame, &command)) {
        return false;
    }
    if (command.request && command.request != app.link.request) {
        app.link.request = command.request;
        app.link.outcome = perform(&command);
    }
    return true;
}

void wears_watch(void) {
    const uint32_t now_ms = timebase_now_ms();
    const bool is_unheard =
        journal_listener() != LISTENER_OWNER || now_ms - app.link.heard_ms >= APP_HOST_SILENCE_MS;
    if (app.windows.is_displaced && is_unheard) {
        /* 0 is the stream that a device begins by itself. */
        windows_start(&(stream_t){0, SOURCE_FRONT_END, 0, 0});
    } else if (app_has_source(SOURCE_FRONT_END) && wear_has_lapsed()) {
        windows_restart();
    }
#if BOARD_HAS_POWER_OFF
    if (state() == STATE_ASLEEP && now_ms - app.wears.asleep_ms >= POWER_OFF_MS &&
        (!store_usage().stale || store_is_broken())) {
        journal_idle();
        board_power_off();
    }
#endif
}
