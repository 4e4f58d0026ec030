#include "nor_model.h"

#include <string.h>

#include "spi_nor.h"

#define PAGE_BYTES 256u
#define SECTOR_BYTES 4096u
#define PROGRAM_US 900
/* Most erases take the typical time of a data sheet, and one in 16 its longest. */
#define ERASE_US 50000
#define LONGEST_ERASE_US 400000
#define WAKE_US 35
/* Of a worn sector: the bytes that an erase leaves a zero in, and the bits that a write leaves. */
#define STUCK_BYTES 5
#define STUCK_BITS 0x24

static nor_chip_t chip;
static bool write_enabled, powered_down, erasing;
static uint32_t busy_us, waking_us, erase_address;

uint32_t nor_random(uint64_t *state) {
    *state ^= *state << 13;
    *state ^= *state >> 7;
    *state ^= *state << 17;
    return (uint32_t)(*state >> 32);
}

void nor_power_on(const nor_chip_t *given) {
    chip = *given;
    write_enabled = powered_down = erasing = false;
    busy_us = waking_us = 0;
}

void nor_pass_us(uint32_t microseconds) {
    waking_us -= waking_us < microseconds ? waking_us : microseconds;
    busy_us -= busy_us < microseconds ? busy_us : microseconds;
    if (erasing && !busy_us) {
        const bool is_worn = chip.is_worn && chip.is_worn(true, erase_address);
        memset(&chip.cells[erase_address], 0xFF, SECTOR_BYTES);
        for (int i = 0; is_worn && i < STUCK_BYTES; i++) {
            chip.cells[erase_address + nor_random(&chip.random) % SECTOR_BYTES] = 0xEF;
        }
        erasing = false;
    }
}

bool nor_is_busy(void) {
    return busy_us > 0;
}

/* How far a cut operation got: through the first bytes, or through a share of all the bits. */
typedef struct {
    bool in_order;
    uint32_t bytes, share_in_256;
} progress_t;

static progress_t draw_progress(uint32_t bytes) {
    static const uint32_t shares[] = {0, 1, 16, 128, 240, 255, 256};
    progress_t progress;
    progress.in_order = nor_random(&chip.random) % 2;
    progress.bytes = nor_random(&chip.random) % bytes;
    progress.share_in_256 = shares[nor_random(&chip.random) % (sizeof shares / sizeof *shares)];
    return progress;
}

static uint8_t bits_done(const progress_t *progress, uint32_t index) {
    uint8_t bits = 0;
    if (progress->in_order && index != progress->bytes) {
        return index < progress->bytes ? 0xFF : 0;
    }
    for (int bit = 0; bit < 8; bit++) {
        bits |= (uint8_t)((nor_random(&chip.random) % 256 < progress->share_in_256) << bit);
    }
    return bits;
}

static void program(uint32_t address, const uint8_t *data, uint32_t bytes) {
    const bool is_cut = chip.power_fails(false, address);
    const progress_t progress = is_cut ? draw_progress(bytes) : (progress_t){true, bytes, 0};
    uint8_t *page = &chip.cells[address - address % PAGE_BYTES];
    const uint8_t stuck = chip.is_worn && chip.is_worn(false, address) ? STUCK_BITS : 0;
    for (uint32_t i = 0; i < bytes; i++) {
        page[(address + i) % PAGE_BYTES] &= data[i] | stuck | (uint8_t)~bits_done(&progress, i);
    }
    if (is_cut) {
        chip.power_off();
    }
    busy_us = PROGRAM_US;
}

static void erase(uint32_t address) {
    erase_address = address - address % SECTOR_BYTES;
    if (chip.power_fails(true, erase_address)) {
        const progress_t progress = draw_progress(SECTOR_BYTES);
        /* From the end, so that a header can outlast the records behind it. */
        for (uint32_t i = 0; i < SECTOR_BYTES; i++) {
            chip.cells[erase_address + SECTOR_BYTES - 1 - i] |= bits_done(&progress, i);
        }
        chip.power_off();
    }
    erasing = true;
    busy_us = nor_random(&chip.random) % 16 ? ERASE_US : LONGEST_ERASE_US;
}

static void send_id(uint8_t *in, uint32_t bytes) {
    /* A Macronix MX25R of this size. */
    uint8_t id[] = {0xC2, 0x28, 0};
    while (chip.bytes >> id[2] > 1) {
        id[2]++;
    }
    memcpy(in, id, bytes < sizeof id ? bytes : sizeof id);
}

void spi_nor_bus_init(void) {
}

void spi_nor_delay_us(uint32_t microseconds) {
    nor_pass_us(microseconds);
}

void spi_nor_transfer(const uint8_t *command, uint32_t command_bytes, const uint8_t *out,
                      uint8_t *in, uint32_t bytes) {
    const uint8_t opcode = command[0];
    if (in) {
        /* What a line that nobody drives reads as. */
        memset(in, 0xFF, bytes);
    }
    if (powered_down && opcode == 0xAB) {
        powered_down = false;
        waking_us = WAKE_US;
    }
    if (!chip.cells || powered_down || waking_us || (busy_us && opcode != 0x05)) {
        return;
    }
    const bool has_address = command_bytes == 4;
    const uint32_t address =
        has_address ? (uint32_t)(command[1] << 16 | command[2] << 8 | command[3]) % chip.bytes : 0;
    if (opcode == 0x05 && in) {
        memset(in, (busy_us ? 3 : 0) | (write_enabled ? 2 : 0), bytes);
    } else if (opcode == 0x9F && in) {
        send_id(in, bytes);
    } else if (opcode == 0x15 && in) {
        /* It is in high-performance mode from the start. */
        memset(in, 0x02, bytes);
    } else if (opcode == 0x03 && has_address && in) {
        for (uint32_t i = 0; i < bytes; i++) {
            in[i] = chip.cells[(address + i) & (chip.bytes - 1)];
        }
    } else if (opcode == 0x06) {
        write_enabled = true;
    } else if (opcode == 0xB9) {
        powered_down = true;
    } else if (opcode == 0x02 && has_address && out && bytes && write_enabled) {
        write_enabled = false;
        program(address, out, bytes);
    } else if (opcode == 0x20 && has_address && write_enabled) {
        write_enabled = false;
        erase(address);
    }
}
