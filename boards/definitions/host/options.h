/* The host board's command line. Times are in ticks of the timer, and 0 is never. */
#ifndef QRSTKIT_OPTIONS_H
#define QRSTKIT_OPTIONS_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const char *counts, *store, *resume;
    bool looping, full_speed, random, no_rtc;
    uint64_t last_tick, stall_tick;
    uint64_t disconnect_every, outage, reset_every, cut_every, button_every, battery_life;
    uint64_t front_end_fails_every, front_end_dead_until, worn_until;
    uint64_t electrodes_off_every, electrodes_off_for;
    /* A bit for each lead that is then off. */
    uint32_t electrodes_off_leads;
    uint32_t every_s, rtc_s, serial, wear_out_erases, bad_sectors;
    int32_t drift_ppm;
    uint32_t counter_start, seed, bond;
} board_options_t;

void options_parse(int argc, char **argv, board_options_t *options);

/* Print the cause and the usage, and exit with status 2. */
void options_refuse(const char *what, const char *why);

#endif
