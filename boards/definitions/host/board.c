/* The firmware as a process, with its serial port on standard input and output.
 *
 * There is one thread. What would be interrupts on a chip all happen inside board_sleep and
 * board_serial_send. A reset ends the process, and whoever started it starts the next boot.
 */
#include "board_optional.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app.h"
#include "nor_model.h"
#include "options.h"
#include "platform.h"

#define TICK_MS (1000 / QRST_RATE_HZ)
/* Well under what the application's queues hold, so that full speed loses nothing. */
#define BURST_TICKS 20
#define READ_BYTES 256
#define REBOOT_STATUS 3
#define RESET_TICKS 25
#define MEAN_CUT_TICKS (3 * QRST_RATE_HZ)
/* At full speed, time stands still while the host is more than this many windows behind. After a
 * boot it waits for the host to begin following, and longer for one that did before. */
#define MOST_LAG_WINDOWS 4
#define NEW_HOST_MS 2000
#define KNOWN_HOST_MS 60000
#define PAUSE_MS 50
#define MILLION INT64_C(1000000)
#define GOLDEN_RATIO UINT64_C(0x9E3779B97F4A7C15)
#define HOST_SILENCE_MS 60000

static const char link_down[] = "\0link down", link_up[] = "\0link up";

static board_options_t options;

/* What outlasts a reset, and is handed to the next boot as text. */
static union {
    struct {
        uint64_t ticks, counts_offset, random, reset_cause;
        /* UTC at tick 0, or 0 if the RTC is not set. */
        uint64_t rtc_ms;
        uint64_t link_is_down, was_followed;
        uint64_t link_tick, reset_tick, cut_tick;
    } is;
    uint64_t words[10];
} world;
#define WORLD_WORDS (sizeof world.words / sizeof *world.words)

static FILE *counts_file;
static uint32_t sector_count;
static bool front_end_running, front_end_failed, input_ended, counts_ended, has_flushed;
static bool host_is_away;
static uint64_t boot_tick, next_tick_ms, wait_until_ms;
/* In millionths of a 250th of a frame, since the converter's rate need not be the timer's. */
static int64_t frames_due;

/* The tick after this mean interval, or 0 for an interval of 0. */
static uint64_t tick_after(uint64_t mean) {
    if (mean && options.random) {
        /* From a tenth of the mean to 1.9 times it. */
        mean = 1 + mean * (100 + nor_random(&world.is.random) % 1801) / 1000;
    }
    return mean ? world.is.ticks + mean : 0;
}

static bool has_come(uint64_t tick) {
    return tick && world.is.ticks >= tick;
}

static bool recurs_now(uint64_t every) {
    return every && world.is.ticks % every == 0;
}

static void write_out(const void *bytes, size_t count) {
    if (fwrite(bytes, 1, count, stdout) < count || fflush(stdout)) {
        exit(0);
    }
}

static bool is_worn_unheard(void) {
    return world.is.ticks < options.worn_until;
}

static bool is_full_speed(void) {
    return options.full_speed || is_worn_unheard();
}

static void reboot(board_reset_t cause, uint64_t back_tick) {
    if (!is_full_speed() && !options.last_tick) {
        platform_sleep((int)(back_tick - world.is.ticks) * TICK_MS);
    }
    world.is.ticks = back_tick;
    world.is.reset_cause = cause;
    world.is.counts_offset = counts_file ? (uint64_t)ftell(counts_file) : 0;
    for (size_t i = 0; i < WORLD_WORDS; i++) {
        fprintf(stderr, "%s%llu", i ? "," : "", (unsigned long long)world.words[i]);
    }
    exit(REBOOT_STATUS);
}

static bool power_fails(bool is_erase, uint32_t address) {
    (void)address;
    /* Erases are few, and would seldom be hit if every write had the same chance. */
    return has_come(world.is.cut_tick) && (is_erase || nor_random(&world.is.random) % 24 == 0);
}

/* The same for a sector in every boot. */
static uint32_t lot_of(uint32_t sector) {
    uint64_t state = (options.seed * MILLION + sector + 1) * GOLDEN_RATIO;
    return nor_random(&state);
}

/* Half of the sectors fail by their erases, and half by their writes, wherever one has got to. */
static bool is_worn(bool is_erase, uint32_t address) {
    static uint32_t erases[BOARD_STORE_BYTES / BOARD_FLASH_SECTOR_BYTES];
    const uint32_t sector = address / BOARD_FLASH_SECTOR_BYTES, lot = lot_of(sector);
    const uint32_t life = options.wear_out_erases;
    /* An odd factor shuffles a power of two of sectors. */
    const bool was_bad = (sector + options.seed) * 2654435761u % sector_count < options.bad_sectors;
    erases[sector] += is_erase;
    if (!was_bad && (!life || erases[sector] <= life + lot / 2 % life)) {
        return false;
    }
    return lot % 2 ? is_erase
                   : !is_erase && address % BOARD_FLASH_SECTOR_BYTES >= (lot >> 16) % 4 * 1000;
}

static void power_off(void) {
    world.is.cut_tick = tick_after(options.cut_every);
    reboot(BOARD_RESET_POWER, tick_after(MEAN_CUT_TICKS));
}

static void begin_world(void) {
    if (options.resume) {
        const char *text = options.resume;
        for (size_t i = 0; i < WORLD_WORDS; i++) {
            char *end;
            world.words[i] = strtoull(text, &end, 10);
            text = *end ? end + 1 : end;
        }
    } else {
        world.is.random = (options.seed + UINT64_C(1)) * GOLDEN_RATIO;
        world.is.reset_cause = BOARD_RESET_POWER;
        world.is.rtc_ms = UINT64_C(1000) * options.rtc_s;
        world.is.link_is_down = is_worn_unheard();
        world.is.link_tick =
            is_worn_unheard() ? options.worn_until : tick_after(options.disconnect_every);
        world.is.reset_tick = tick_after(options.reset_every);
        world.is.cut_tick = tick_after(options.cut_every);
    }
    boot_tick = world.is.ticks;
}

int main(int argc, char **argv) {
    nor_chip_t chip = {NULL, 0, 0, power_fails, power_off, is_worn};
    options_parse(argc, argv, &options);
    begin_world();
    if (options.counts) {
        counts_file = fopen(options.counts, "rb");
        if (!counts_file || fseek(counts_file, (long)world.is.counts_offset, SEEK_SET)) {
            options_refuse(options.counts, strerror(errno));
        }
    }
    if (options.store) {
        chip.cells = platform_map(options.store, &chip.bytes);
        if (!chip.cells || chip.bytes < 1u << 16 || chip.bytes & (chip.bytes - 1)) {
            options_refuse(options.store, "in use by another patch, or no flash image");
        }
        chip.random = world.is.random | 1;
        sector_count = chip.bytes / BOARD_FLASH_SECTOR_BYTES;
    }
    nor_power_on(&chip);
    app_run(options.counter_start);
    return 0;
}

void board_init(void) {
    platform_init();
    next_tick_ms = platform_milliseconds() + TICK_MS;
    if (options.store) {
        wait_until_ms = next_tick_ms + (world.is.was_followed ? KNOWN_HOST_MS : NEW_HOST_MS);
    }
    if (world.is.link_is_down) {
        app_link_down();
    } else if (options.bond) {
        app_link_up(options.bond);
    }
}

const char *board_name(void) {
    return "host";
}

/* Without a store to keep a random one, every boot must give the same. */
uint64_t board_serial_number(void) {
    return options.serial  ? options.serial
           : options.store ? platform_unique_number() * GOLDEN_RATIO | 1
                           : 1;
}

uint16_t host_every_s(void) {
    return (uint16_t)options.every_s;
}

/* At full speed a minute of the test signal is over before any host could speak. */
uint32_t host_silence_ms(void) {
    return options.full_speed && app_is_sampling() ? INT32_MAX : HOST_SILENCE_MS;
}

board_reset_t board_reset_cause(void) {
    return (board_reset_t)world.is.reset_cause;
}

uint64_t board_clock_ms(void) {
    return (world.is.ticks - boot_tick) * TICK_MS;
}

/* Every tick ends the sleep anyway. */
void board_clock_alarm(uint64_t at_ms) {
    (void)at_ms;
}

uint64_t board_rtc_read(void) {
    return world.is.rtc_ms && !options.no_rtc ? world.is.rtc_ms + world.is.ticks * TICK_MS : 0;
}

void board_rtc_write(uint64_t utc_ms) {
    world.is.rtc_ms = utc_ms - world.is.ticks * TICK_MS;
}

uint16_t board_battery_mv(void) {
    const uint64_t span = BOARD_BATTERY_FULL_MV - BOARD_BATTERY_EMPTY_MV;
    const uint64_t used = options.battery_life ? span * world.is.ticks / options.battery_life : 0;
    return (uint16_t)(BOARD_BATTERY_FULL_MV - (used < span ? used : span));
}

bool board_front_end_present(void) {
    front_end_failed = false;
    return counts_file && world.is.ticks >= options.front_end_dead_until;
}

void board_front_end_start(void) {
    front_end_running = true;
}

void board_front_end_stop(void) {
    front_end_running = false;
}

static bool read_counts(int32_t counts[QRST_LEADS]) {
    uint8_t bytes[QRST_LEADS][4];
    if (fread(bytes, sizeof bytes, 1, counts_file) != 1) {
        return false;
    }
    for (int lead = 0; lead < QRST_LEADS; lead++) {
        const uint8_t *b = bytes[lead];
        counts[lead] = (int8_t)b[3] * 16777216 + (b[2] << 16 | b[1] << 8 | b[0]);
    }
    return true;
}

static void deliver(int32_t counts[QRST_LEADS]) {
    const uint64_t every = options.electrodes_off_every;
    const bool are_off = every && world.is.ticks >= every &&
                         (world.is.ticks - every) % (every + options.electrodes_off_for) <
                             options.electrodes_off_for;
    for (int lead = 0; are_off && lead < QRST_LEADS; lead++) {
        counts[lead] = options.electrodes_off_leads >> lead & 1 ? QRST_NO_SAMPLE : counts[lead];
    }
    if (front_end_running) {
        app_front_end_frame(counts);
    }
}

static void sample(void) {
    int32_t counts[QRST_LEADS];
    frames_due += QRST_ADC_RATE_HZ * (MILLION + options.drift_ppm);
    for (; frames_due >= QRST_RATE_HZ * MILLION; frames_due -= QRST_RATE_HZ * MILLION) {
        if (read_counts(counts) ||
            (options.looping && !fseek(counts_file, 0, SEEK_SET) && read_counts(counts))) {
            deliver(counts);
        } else {
            counts_ended = true;
        }
    }
}

static bool is_heard(void) {
    return !world.is.link_is_down && !host_is_away;
}

static void tell_link_state(void) {
    if (is_heard()) {
        app_link_up(options.bond);
    } else {
        app_link_down();
    }
}

static void toggle_link(void) {
    world.is.link_is_down = !world.is.link_is_down;
    if (world.is.link_is_down) {
        world.is.link_tick = options.outage ? tick_after(options.outage) : world.is.ticks;
        write_out(link_down, sizeof link_down);
    } else {
        world.is.link_tick = tick_after(options.disconnect_every);
        wait_until_ms = world.is.was_followed ? platform_milliseconds() + KNOWN_HOST_MS : 0;
        write_out(link_up, sizeof link_up);
    }
    tell_link_state();
}

/* Watch the input for the words by which the host goes and comes. */
static void watch_for_host(uint8_t byte) {
    static char recent[sizeof link_down];
    memmove(recent, &recent[1], sizeof recent - 1);
    recent[sizeof recent - 1] = (char)byte;
    if (host_is_away ? !memcmp(&recent[sizeof recent - sizeof link_up], link_up, sizeof link_up)
                     : !memcmp(recent, link_down, sizeof link_down)) {
        host_is_away = !host_is_away;
        world.is.was_followed = false;
        wait_until_ms = platform_milliseconds() + NEW_HOST_MS;
        tell_link_state();
    }
}

static bool finished(void) {
    return counts_ended || (options.last_tick ? has_come(options.last_tick) : input_ended);
}

static void pass_ticks(uint64_t due) {
    for (; due && !finished(); due--) {
        world.is.ticks++;
        nor_pass_us(1000 * TICK_MS);
        /* The heart beats on while the front end is down between two windows. */
        if (counts_file && !front_end_failed && (front_end_running || app_is_paused())) {
            sample();
        }
        front_end_failed = front_end_failed || recurs_now(options.front_end_fails_every);
        if (recurs_now(options.button_every)) {
            app_button_pressed();
        }
        if (world.is.ticks == options.stall_tick) {
            due += QRST_RATE_HZ;
        }
    }
}

static void pass_real_time(void) {
    const uint64_t now_ms = platform_milliseconds();
    uint64_t due = now_ms >= next_tick_ms ? (now_ms - next_tick_ms) / TICK_MS + 1 : 0;
    /* A patch with a store never waits for its link, but this process waits for its reader. */
    due = options.store && due > BURST_TICKS ? BURST_TICKS : due;
    next_tick_ms += due * TICK_MS;
    pass_ticks(due);
}

void board_serial_send(void) {
    uint8_t bytes[4096];
    size_t count = 0;
    while (count < sizeof bytes && app_serial_next(&bytes[count])) {
        count++;
    }
    if (is_heard()) {
        write_out(bytes, count);
    }
    /* The application does not sleep while it sends a backlog. */
    if (!is_full_speed() && app_is_fetching()) {
        pass_real_time();
    }
}

static void receive(int wait_ms) {
    uint8_t bytes[READ_BYTES];
    if (input_ended) {
        if (wait_ms) {
            platform_sleep(wait_ms);
        }
        return;
    }
    const int count = platform_read(bytes, READ_BYTES, wait_ms);
    input_ended = count == PLATFORM_INPUT_ENDED;
    for (int i = 0; i < count; i++) {
        watch_for_host(bytes[i]);
        if (is_heard()) {
            app_serial_received(bytes[i]);
        }
    }
}

/* Whether time must stand still, so that the host can catch up to within this many windows. */
static bool awaits_host(int32_t most_lag) {
    const int32_t lag = app_host_lag();
    if (input_ended || !is_heard()) {
        return false;
    }
    if (lag == APP_NOT_FOLLOWED) {
        return wait_until_ms && platform_milliseconds() < wait_until_ms;
    }
    wait_until_ms = 0;
    return lag > most_lag;
}

/* Exit once the application has stored and sent all that it owes. */
static void wind_down(void) {
    if (nor_is_busy()) {
        nor_pass_us(UINT32_MAX);
    } else if (!has_flushed) {
        has_flushed = true;
        app_flush();
    } else if (world.is.link_is_down) {
        toggle_link();
    } else if (awaits_host(0)) {
        receive(PAUSE_MS);
    } else {
        exit(0);
    }
}

static void meet_faults(void) {
    if (has_come(world.is.reset_tick)) {
        world.is.reset_tick = tick_after(options.reset_every);
        reboot(BOARD_RESET_PIN, world.is.ticks + RESET_TICKS);
    }
    if (has_come(world.is.link_tick)) {
        toggle_link();
    }
}

void board_sleep(void) {
    world.is.was_followed |= !host_is_away && app_host_lag() != APP_NOT_FOLLOWED;
    if (finished()) {
        wind_down();
    } else if (options.full_speed && awaits_host(MOST_LAG_WINDOWS)) {
        receive(nor_is_busy() ? 0 : PAUSE_MS);
        nor_pass_us(UINT32_MAX);
        next_tick_ms = platform_milliseconds() + TICK_MS;
    } else if (options.full_speed && host_is_away && !is_worn_unheard()) {
        /* About a minute passes in a second. */
        receive(1);
        pass_ticks(BURST_TICKS);
        meet_faults();
        next_tick_ms = platform_milliseconds() + TICK_MS;
    } else if (is_full_speed() && world.is.link_is_down) {
        /* Seldom, since a system call costs more than the samples do. */
        if (world.is.ticks % (10 * QRST_RATE_HZ) < BURST_TICKS) {
            receive(0);
        }
        pass_ticks(BURST_TICKS);
        meet_faults();
        next_tick_ms = platform_milliseconds() + TICK_MS;
    } else if (options.full_speed && app_is_sampling()) {
        receive(0);
        pass_ticks(BURST_TICKS);
        meet_faults();
        next_tick_ms = platform_milliseconds() + TICK_MS;
    } else {
        /* An idle board keeps real time even at full speed, or it would flood the link. */
        const uint64_t now_ms = platform_milliseconds();
        receive(now_ms >= next_tick_ms ? 0 : (int)(next_tick_ms - now_ms));
        pass_real_time();
        meet_faults();
    }
}

/* Nothing can interrupt the one thread, and the operating system is its watchdog. */

void board_interrupts_disable(void) {
}

void board_interrupts_enable(void) {
}

void board_watchdog_start(void) {
}

void board_watchdog_feed(void) {
}
