#include "spi_nor.h"

#include "board_optional.h"

enum {
    WRITE_STATUS = 0x01,
    PAGE_PROGRAM = 0x02,
    READ = 0x03,
    READ_STATUS = 0x05,
    WRITE_ENABLE = 0x06,
    READ_CONFIGURATION = 0x15,
    SECTOR_ERASE = 0x20,
    READ_ID = 0x9F,
    RELEASE_POWER_DOWN = 0xAB,
    DEEP_POWER_DOWN = 0xB9
};
enum { STATUS_BUSY = 0x01, STATUS_WRITE_ENABLED = 0x02, STATUS_PROTECTED = 0x3C };
/* An MX25R, and the bit of its second configuration register that chooses its mode. */
enum { MACRONIX = 0xC2, MX25R = 0x28, HIGH_PERFORMANCE = 0x02 };

#define PAGE_BYTES 256u
/* The third byte of the ID is the size as a power of two. An address has 24 bits. */
#define SMALLEST_LOG2 16
#define ADDRESS_BITS 24
/* Enough to enter deep power-down or to leave it, even for the slow MX25R. */
#define POWER_DOWN_US 50
#define POLL_US 1000
#define LONGEST_PROGRAM_MS 50
#define LONGEST_ERASE_MS 1000

static bool powered_down;

static void send(uint8_t opcode) {
    spi_nor_transfer(&opcode, 1, NULL, NULL, 0);
}

static void send_at(uint8_t opcode, uint32_t address, const uint8_t *out, uint8_t *in,
                    uint32_t bytes) {
    uint8_t command[] = {opcode, (uint8_t)(address >> 16), (uint8_t)(address >> 8),
                         (uint8_t)address};
    spi_nor_transfer(command, sizeof command, out, in, bytes);
}

static void wake(void) {
    if (powered_down) {
        send(RELEASE_POWER_DOWN);
        spi_nor_delay_us(POWER_DOWN_US);
        powered_down = false;
    }
}

static uint8_t read_status(void) {
    uint8_t opcode = READ_STATUS, status;
    spi_nor_transfer(&opcode, 1, NULL, &status, 1);
    return status;
}

static bool wait_until_idle(int most_ms) {
    for (; most_ms > 0; most_ms--) {
        spi_nor_delay_us(POLL_US);
        if (!(read_status() & STATUS_BUSY)) {
            return true;
        }
    }
    return false;
}

/* A chip that has come loose reads as all zeros or all ones, and fails this either way. */
static bool enable_write(void) {
    wake();
    send(WRITE_ENABLE);
    return (read_status() & (STATUS_WRITE_ENABLED | STATUS_BUSY)) == STATUS_WRITE_ENABLED;
}

/* It then draws more, but for so much less time that a write takes under half the charge. */
static bool choose_high_performance(void) {
    uint8_t opcode = READ_CONFIGURATION, command[4] = {WRITE_STATUS, read_status()};
    spi_nor_transfer(&opcode, 1, NULL, &command[2], 2);
    if (!(command[3] & HIGH_PERFORMANCE) && enable_write()) {
        command[3] |= HIGH_PERFORMANCE;
        spi_nor_transfer(command, sizeof command, NULL, NULL, 0);
    }
    return wait_until_idle(LONGEST_ERASE_MS);
}

uint32_t board_flash_init(void) {
    uint8_t opcode = READ_ID, id[3];
    spi_nor_bus_init();
    /* A reset of the processor leaves the chip as it was: powered down, or still erasing. */
    powered_down = true;
    wake();
    if (read_status() == 0xFF || !wait_until_idle(LONGEST_ERASE_MS)) {
        return 0;
    }
    spi_nor_transfer(&opcode, 1, NULL, id, sizeof id);
    if (id[0] == 0 || id[0] == 0xFF || id[2] < SMALLEST_LOG2) {
        return 0;
    }
    /* Some parts come with their blocks protected, and would ignore every write. */
    if (read_status() & STATUS_PROTECTED) {
        uint8_t unprotect[] = {WRITE_STATUS, 0};
        if (enable_write()) {
            spi_nor_transfer(unprotect, sizeof unprotect, NULL, NULL, 0);
        }
        if (!wait_until_idle(LONGEST_ERASE_MS) || read_status() & STATUS_PROTECTED) {
            return 0;
        }
    }
    if (id[0] == MACRONIX && id[1] == MX25R && !choose_high_performance()) {
        return 0;
    }
    /* Macronix's 1.8 V parts add 0x20 to the size. Others go on from 0x19 with 0x20. */
    const int size_log2 = id[2] > 0x30 ? id[2] - 0x20 : id[2];
    return UINT32_C(1) << (size_log2 < ADDRESS_BITS ? size_log2 : ADDRESS_BITS);
}

void board_flash_read(uint32_t address, void *data, uint32_t bytes) {
    wake();
    send_at(READ, address, NULL, data, bytes);
}

bool board_flash_write(uint32_t address, const void *data, uint32_t bytes) {
    for (const uint8_t *next = data; bytes;) {
        /* Past a page's end the chip would wrap round to its start. */
        const uint32_t room = PAGE_BYTES - address % PAGE_BYTES;
        const uint32_t part = bytes < room ? bytes : room;
        if (!enable_write()) {
            return false;
        }
        send_at(PAGE_PROGRAM, address, next, NULL, part);
        if (!wait_until_idle(LONGEST_PROGRAM_MS)) {
            return false;
        }
        address += part;
        next += part;
        bytes -= part;
    }
    return true;
}

bool board_flash_erase(uint32_t address) {
    if (!enable_write()) {
        return false;
    }
    send_at(SECTOR_ERASE, address, NULL, NULL, 0);
    return true;
}

bool board_flash_busy(void) {
    wake();
    return read_status() & STATUS_BUSY;
}

void board_flash_sleep(void) {
    if (!powered_down) {
        send(DEEP_POWER_DOWN);
        spi_nor_delay_us(POWER_DOWN_US);
        powered_down = true;
    }
}
