/* Drives store.c, through the SPI driver, on the model of a NOR chip. See test_store.py.
 *
 * A record's payload follows from its number, so whatever is read can be checked.
 */
#define _DEFAULT_SOURCE
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "nor_model.h"
#include "store.h"

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))
#define SAMPLES_TYPE 7
#define SUMMARY_TYPE 8
#define SUMMARY_BYTES 25
/* Numbers are left free within a window, since a sector that fails can take one. */
#define SUMMARY_AT 100
#define MOST_NUMBERS 65536

static uint8_t cells[8u << 20];
static uint32_t erases[sizeof cells / 4096], now_ms, window, worn_every, worn_from;
static nor_chip_t chip;
static const store_info_t *store;
static jmp_buf power_is_off;
static bool cutting;
static long cut_writes, cut_erases;

/* By number: whether it is read before a step, after it, after every cut in it, and after any. */
typedef struct {
    uint8_t before[MOST_NUMBERS], after[MOST_NUMBERS], always[MOST_NUMBERS], ever[MOST_NUMBERS];
} seen_t;
static seen_t *seen;

static void fail(const char *condition, int line) {
    printf("line %d, window %u: %s\n", line, window, condition);
    exit(1);
}

void board_watchdog_feed(void) {
}

/* At each write and erase, a copy of this process has its power cut, and this one goes on. */
static bool power_fails(bool is_erase, uint32_t address) {
    int status;
    erases[address / 4096] += is_erase;
    if (!cutting) {
        return false;
    }
    *(is_erase ? &cut_erases : &cut_writes) += 1;
    const pid_t child = fork();
    if (!child) {
        cutting = false;
        return true;
    }
    CHECK(waitpid(child, &status, 0) == child && status == 0);
    return false;
}

static void power_off(void) {
    longjmp(power_is_off, 1);
}

/* Every `worn_every`th sector fails from window `worn_from` on: by turns in its erases, in all its
 * writes, and in those to its second half. */
static bool is_worn(bool is_erase, uint32_t address) {
    const uint32_t sector = address / 4096;
    if (!worn_every || window < worn_from || sector % worn_every) {
        return false;
    }
    const uint32_t way = sector / worn_every % 3;
    return way ? !is_erase && address % 4096 >= (way - 1) * 2048 : is_erase;
}

static void boot(void) {
    chip.random += 2;
    nor_power_on(&chip);
    store_mount();
    store = store_info();
    CHECK(store->present);
}

static void await_flash(void) {
    while (!store_ready(now_ms)) {
        now_ms += 20;
        nor_pass_us(20000);
    }
    CHECK(!store->failed);
}

static void append(uint32_t number, int length) {
    uint8_t bytes[STORE_RECORD_BYTES(600)], *payload = &bytes[STORE_HEAD_BYTES];
    const bool is_summary = length == SUMMARY_BYTES;
    memcpy(payload, &number, 4);
    for (int i = 4; i < length; i++) {
        payload[i] = (uint8_t)(number * 37 + (uint32_t)(i * length));
    }
    store_append(
        is_summary ? STORE_EVENTS : STORE_SAMPLES, number,
        &(store_record_t){bytes, (uint16_t)length, is_summary ? SUMMARY_TYPE : SAMPLES_TYPE});
}

/* Read everything, checking its order and its bytes, and set a flag for each number. */
static void read_all(uint8_t *found, uint32_t numbers) {
    uint8_t out[STORE_TAG_BYTES + STORE_LONGEST_PAYLOAD];
    uint32_t first = 0, next = 0, number;
    memset(found, 0, numbers);
    while (first < store->end) {
        const int used = store_read(&first, store->end, 0x7FFF, true, out, 700);
        for (int at = 0, length; at < used; at += 2 + length) {
            length = (out[at] | out[at + 1] << 8) & 0xFFF;
            memcpy(&number, &out[at + 2], 4);
            CHECK(next <= number && number < first && number < numbers);
            for (int i = 4; i < length; i++) {
                CHECK(out[at + 2 + i] == (uint8_t)(number * 37 + (uint32_t)(i * length)));
            }
            found[number] = 1;
            next = number + 1;
        }
    }
}

/* In the copy whose power was cut: what is there, and whether the log goes on. */
static void recover(uint32_t numbers) {
    static uint8_t found[MOST_NUMBERS];
    boot();
    read_all(found, numbers);
    for (uint32_t i = 0; i < numbers; i++) {
        seen->always[i] &= found[i];
        seen->ever[i] |= found[i];
    }
    const uint32_t first = store->end;
    for (uint32_t i = 0; i < 4; i++) {
        await_flash();
        append(first + i, i % 2 ? SUMMARY_BYTES : 500);
    }
    boot();
    read_all(found, numbers);
    CHECK(found[first] && found[first + 1] && found[first + 2] && found[first + 3]);
    _exit(0);
}

enum { PREPARE, APPEND_SAMPLES, APPEND_SUMMARY, KEEP, ERASE };

static void step_with_cuts(int step) {
    const uint32_t numbers = store->end + 16;
    memcpy(seen->before, seen->after, numbers);
    memset(seen->always, 1, numbers);
    memset(seen->ever, 0, numbers);
    if (setjmp(power_is_off)) {
        recover(numbers);
    }
    cutting = true;
    if (step == PREPARE) {
        store_idle(now_ms);
        await_flash();
    } else if (step == KEEP) {
        store_keep(store->end - 10, store->end + 5);
    } else if (step == ERASE) {
        store_erase();
    } else {
        append(store->end, step == APPEND_SUMMARY ? SUMMARY_BYTES : 400 + (int)(window * 7 % 200));
    }
    cutting = false;
    read_all(seen->after, numbers);
    for (uint32_t i = 0; i < numbers; i++) {
        CHECK(seen->always[i] || !seen->before[i] || !seen->after[i]);
        CHECK(!seen->ever[i] || seen->before[i] || seen->after[i]);
        CHECK(step != ERASE || !seen->after[i]);
        CHECK(step == ERASE || step == PREPARE || seen->after[i] || !seen->before[i]);
    }
    CHECK(step == ERASE || step == PREPARE || step == KEEP || seen->after[store->end - 1]);
}

static int moved_sectors(void) {
    int count = 0;
    for (uint32_t at = 0; at < chip.bytes; at += 4096) {
        count += !memcmp(&cells[at], "QLOG", 4) && cells[at + 20] != 0xFF;
    }
    return count;
}

static void cut_everywhere(uint32_t windows) {
    seen = mmap(NULL, sizeof *seen, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int moved = 0;
    for (window = 0; window < windows; window++) {
        const int steps[] = {APPEND_SAMPLES, APPEND_SAMPLES, APPEND_SAMPLES, APPEND_SUMMARY,
                             window == windows - 20 ? ERASE
                             : window % 100 == 30   ? KEEP
                                                    : APPEND_SUMMARY};
        for (int i = 0; i < 5; i++) {
            step_with_cuts(PREPARE);
            step_with_cuts(steps[i]);
        }
        moved |= moved_sectors();
    }
    printf("{\"writes\": %ld, \"erases\": %ld, \"moved\": %d}\n", cut_writes, cut_erases, moved);
}

/* As the application stores a window. `blocks` of 0 leaves only its summary. */
static void store_window(int blocks, int block_bytes) {
    const uint32_t number = window * STORE_WINDOW_NUMBERS;
    for (int i = 0; i < blocks; i++) {
        await_flash();
        append(number + 2 * (uint32_t)i, block_bytes);
    }
    await_flash();
    append(number + SUMMARY_AT, SUMMARY_BYTES);
}

static void wear(uint32_t windows, uint32_t boot_every) {
    for (window = 0; window < windows; window++) {
        store_window(8, 500);
        if (window % boot_every == 0) {
            boot();
        }
    }
    printf("[");
    for (uint32_t i = 0; i < chip.bytes / 4096; i++) {
        printf("%s%u", i ? ", " : "", erases[i]);
    }
    printf("]\n");
}

/* Prints a letter for each window: 'w' if it is whole, 's' for its summary alone, else '-'. */
static void fill(uint32_t windows, uint32_t sampled, int block_bytes, uint32_t keep_every) {
    uint8_t *found = malloc(windows * STORE_WINDOW_NUMBERS);
    for (window = 0; window < windows; window++) {
        const uint32_t first = window * STORE_WINDOW_NUMBERS,
                       since = (windows - window) % keep_every;
        const bool has_samples =
            window >= windows - sampled || since <= 3 || since >= keep_every - 3;
        if (since == 0) {
            await_flash();
            store_keep(first - 3 * STORE_WINDOW_NUMBERS, first + 4 * STORE_WINDOW_NUMBERS);
        }
        /* 25 blocks, and one more that stands for the window's start and result. */
        store_window(has_samples ? 26 : 0, block_bytes);
    }
    printf("{\"bad\": %d, \"worn_out\": %d, ", store_usage().bad, store->worn_out);
    boot();
    read_all(found, windows * STORE_WINDOW_NUMBERS);
    printf("\"full\": %d, \"windows\": \"", store->full);
    for (window = 0; window < windows; window++) {
        const uint8_t *its = &found[window * STORE_WINDOW_NUMBERS];
        int blocks = 0;
        for (int i = 0; i < SUMMARY_AT; i++) {
            blocks += its[i];
        }
        putchar(!its[SUMMARY_AT] ? '-' : blocks < 26 ? 's' : 'w');
    }
    printf("\"}\n");
}

/* Flip every `step`th bit of the flash in turn, or with `bytes` spoil so many from there. Prints
 * the most summaries and blocks that one such damage cost. */
static void damage(uint32_t windows, uint32_t step, uint32_t bytes) {
    static uint8_t whole[MOST_NUMBERS], found[MOST_NUMBERS], saved[256];
    const uint32_t numbers = windows * STORE_WINDOW_NUMBERS;
    int worst[2] = {0, 0};
    for (window = 0; window < windows; window++) {
        store_window(window % 4 == 0, 300 + (int)window);
    }
    read_all(whole, numbers);
    for (uint32_t bit = 0; bit < 8 * (chip.bytes - bytes);
         bit += bit % (8 * 4096) < 8 * 40 && !bytes ? 1 : step) {
        uint8_t *at = &cells[bit / 8];
        int lost[2] = {0, 0};
        if (bytes && (bit / 8 % 4096 < 29 || bit / 8 % 4096 + bytes > 4096)) {
            continue;
        }
        memcpy(saved, at, bytes + 1);
        *at ^= (uint8_t)(1 << bit % 8);
        for (uint32_t i = 0; i < bytes; i++) {
            at[i] &= (uint8_t)nor_random(&chip.random);
        }
        boot();
        read_all(found, numbers);
        for (uint32_t i = 0; i < numbers; i++) {
            CHECK(whole[i] || !found[i]);
            lost[i % STORE_WINDOW_NUMBERS != SUMMARY_AT] += whole[i] - found[i];
        }
        for (int i = 0; i < 2; i++) {
            worst[i] = lost[i] > worst[i] ? lost[i] : worst[i];
        }
        memcpy(at, saved, bytes + 1);
    }
    printf("{\"summaries\": %d, \"blocks\": %d}\n", worst[0], worst[1]);
}

int main(int argc, char **argv) {
    uint32_t n[8] = {0};
    for (int i = 2; i < argc; i++) {
        n[i - 2] = (uint32_t)atol(argv[i]);
    }
    /* The chip's size in kB, a seed, and the windows. It begins with another program's data. */
    chip = (nor_chip_t){cells,       n[0] * 1024, n[1] * UINT64_C(0x9E3779B97F4A7C15) | 1,
                        power_fails, power_off,   is_worn};
    worn_every = n[6];
    worn_from = n[7];
    memset(cells, 0x5A, chip.bytes);
    boot();
    if (!strcmp(argv[1], "cut")) {
        cut_everywhere(n[2]);
    } else if (!strcmp(argv[1], "wear")) {
        wear(n[2], n[3]);
    } else if (!strcmp(argv[1], "damage")) {
        damage(n[2], n[3], n[4]);
    } else {
        fill(n[2], n[3], (int)n[4], n[5]);
    }
    return 0;
}
