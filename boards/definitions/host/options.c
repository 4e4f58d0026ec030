#include "options.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "wear_messages.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

static const char usage[] =
    "options:\n"
    "  --counts FILE         the front end: little-endian int32 counts, lead after lead\n"
    "  --loop                begin the file again at its end, instead of exiting\n"
    "  --full-speed          sample as fast as the output is read\n"
    "  --seconds N           exit after N s of the board's time, not when the input ends\n"
    "  --stall-at N          be busy for 1 s after N s, which causes an overrun\n"
    "  --counter-start N     the first value of every counter\n"
    "  --store FILE          the flash: an image of 64 kB to 16 MB, a power of two\n"
    "  --bond N              the host's pairing; another one needs the key\n"
    "  --serial N            the serial number, unless the store keeps one\n"
    "  --every N             one window in N s, unless a host names a wear\n"
    "  --worn N              first run for N s at full speed, and print \"link up\" then\n"
    "  --wear-out N          each sector fails after N to 2 N erases in this boot\n"
    "  --bad-sectors N       N sectors have failed already\n"
    "  --electrodes-off-every N  for --electrodes-off-for N s, the leads with their bit\n"
    "                        in --electrodes-off-leads N give no samples\n"
    "  --front-end-dead-for N  it does not answer for the first N s\n"
    "  --rtc N               UTC at the first boot, in seconds since 1970\n"
    "  --no-rtc              lose UTC at each reset\n"
    "  --drift PPM           the error of the front end's oscillator\n"
    "  --battery-life N      the battery is empty after N s\n"
    "  --button-every N      press the button\n"
    "  --front-end-fails-every N  it gives no samples until it is restarted\n"
    "  --disconnect-every N  print \"link down\", and \"link up\" after --outage N s\n"
    "  --reset-every N       exit with status 3, and print on stderr what --resume takes\n"
    "  --cut-every N         the same, in the middle of a write or an erase\n"
    "  --random, --seed N    draw those four times at random, with N as their mean\n"
    "\"link down\" and \"link up\" on the input, between zeros, say that the host goes and "
    "comes.\n";

void options_refuse(const char *what, const char *why) {
    fprintf(stderr, "%s: %s\n%s", what, why, usage);
    exit(2);
}

static double number(const char *text, double least, double most) {
    char *end;
    const double value = strtod(text, &end);
    if (end == text || *end || !(value >= least && value <= most)) {
        options_refuse(text, "not a number in this option's range");
    }
    return value;
}

static bool take_flag(const char *name, board_options_t *options) {
    const struct {
        const char *name;
        bool *value;
    } flags[] = {{"--loop", &options->looping},
                 {"--full-speed", &options->full_speed},
                 {"--random", &options->random},
                 {"--no-rtc", &options->no_rtc}};
    for (size_t i = 0; i < COUNT(flags); i++) {
        if (!strcmp(name, flags[i].name)) {
            return *flags[i].value = true;
        }
    }
    return false;
}

static bool take_value(const char *name, const char *text, board_options_t *options) {
    const struct {
        const char *name, **text;
        uint64_t *ticks;
        uint32_t *count;
    } values[] = {{"--counts", &options->counts, NULL, NULL},
                  {"--store", &options->store, NULL, NULL},
                  {"--resume", &options->resume, NULL, NULL},
                  {"--seconds", NULL, &options->last_tick, NULL},
                  {"--stall-at", NULL, &options->stall_tick, NULL},
                  {"--disconnect-every", NULL, &options->disconnect_every, NULL},
                  {"--outage", NULL, &options->outage, NULL},
                  {"--reset-every", NULL, &options->reset_every, NULL},
                  {"--cut-every", NULL, &options->cut_every, NULL},
                  {"--button-every", NULL, &options->button_every, NULL},
                  {"--battery-life", NULL, &options->battery_life, NULL},
                  {"--front-end-fails-every", NULL, &options->front_end_fails_every, NULL},
                  {"--front-end-dead-for", NULL, &options->front_end_dead_until, NULL},
                  {"--worn", NULL, &options->worn_until, NULL},
                  {"--electrodes-off-every", NULL, &options->electrodes_off_every, NULL},
                  {"--electrodes-off-for", NULL, &options->electrodes_off_for, NULL},
                  {"--electrodes-off-leads", NULL, NULL, &options->electrodes_off_leads},
                  {"--every", NULL, NULL, &options->every_s},
                  {"--rtc", NULL, NULL, &options->rtc_s},
                  {"--serial", NULL, NULL, &options->serial},
                  {"--wear-out", NULL, NULL, &options->wear_out_erases},
                  {"--bad-sectors", NULL, NULL, &options->bad_sectors},
                  {"--counter-start", NULL, NULL, &options->counter_start},
                  {"--seed", NULL, NULL, &options->seed},
                  {"--bond", NULL, NULL, &options->bond}};
    if (!strcmp(name, "--drift")) {
        options->drift_ppm = (int32_t)number(text, -100000, 100000);
        return true;
    }
    for (size_t i = 0; i < COUNT(values); i++) {
        if (strcmp(name, values[i].name)) {
            continue;
        }
        if (values[i].text) {
            *values[i].text = text;
        } else if (values[i].ticks) {
            *values[i].ticks = (uint64_t)(number(text, 0, UINT32_MAX) * QRST_RATE_HZ + 0.5);
        } else {
            *values[i].count = (uint32_t)number(text, 0, UINT32_MAX);
        }
        return true;
    }
    return false;
}

void options_parse(int argc, char **argv, board_options_t *options) {
    for (int i = 1; i < argc; i++) {
        if (take_flag(argv[i], options)) {
            continue;
        }
        if (i + 1 == argc || !take_value(argv[i], argv[i + 1], options)) {
            options_refuse(argv[i], "no such option, or it lacks its value");
        }
        i++;
    }
    if (options->every_s &&
        (options->every_s < SHORTEST_EVERY_S || options->every_s > LONGEST_EVERY_S)) {
        options_refuse("--every", "takes 20 to 3600 s");
    }
}
