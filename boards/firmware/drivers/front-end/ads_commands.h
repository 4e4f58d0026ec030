/* The SPI commands and the data format that the ADS1292R shares with the ADS1294/6/8.
 *
 * Define ADS_DECODE_US first: four of the chip's clocks, which it takes to decode a byte.
 */
#ifndef QRSTKIT_ADS_COMMANDS_H
#define QRSTKIT_ADS_COMMANDS_H

#include "front_end_chip.h"

enum { ADS_WAKEUP = 0x02, ADS_STANDBY = 0x04 };
enum { ADS_RESET = 0x06, ADS_START = 0x08, ADS_STOP = 0x0A, ADS_RDATAC = 0x10, ADS_SDATAC = 0x11 };
enum { ADS_RREG = 0x20, ADS_WREG = 0x40 };

/* Until the reference has settled. */
#define ADS_REFERENCE_MS 150
/* The longer of the two families' resets: 36 clocks of the ADS1292R. */
#define ADS_RESET_US 80

/* From standby. */
#define ADS_WAKE_MS 10
/* The chip may be reset only once VCAP1 has passed 1.1 V. With the usual 22 uF that takes 0.68 s;
 * the rest is for the capacitor's tolerance. */
#define ADS_POWER_ON_MS 1000

#define ADS_CHANNEL_DOWN_AND_SHORTED 0x81
/* CHnSET of a channel that is on its electrodes. */
#define ADS_CHANNEL_ON                                                                             \
    ((FRONT_END_GAIN == 6    ? 0                                                                   \
      : FRONT_END_GAIN == 8  ? 5                                                                   \
      : FRONT_END_GAIN == 12 ? 6                                                                   \
                             : FRONT_END_GAIN)                                                     \
     << 4)

static inline void ads_transfer(const uint8_t *out, uint8_t *in, int count) {
    front_end_select(true);
    front_end_transfer(out, in, count);
    front_end_delay_us(ADS_DECODE_US);
    front_end_select(false);
}

/* Returns the last byte that the chip sent. */
static inline uint8_t ads_send(int opcode, int value, int count) {
    /* The second byte of a register's command is the number of registers, less one. */
    uint8_t out[3] = {(uint8_t)opcode, 0, (uint8_t)value}, in[3];
    ads_transfer(out, in, count);
    front_end_delay_us(ADS_DECODE_US);
    return in[count - 1];
}

static inline void ads_command(int opcode) {
    ads_send(opcode, 0, 1);
}

static inline uint8_t ads_get(int address) {
    return ads_send(ADS_RREG | address, 0, 3);
}

/* Returns whether the register holds the value, but for its read-only bits. */
static inline bool ads_set_bits(int address, int value, int read_only) {
    ads_send(ADS_WREG | address, value, 3);
    return (ads_get(address) & ~read_only) == value;
}

static inline bool ads_set(int address, int value) {
    return ads_set_bits(address, value, 0);
}

/* In standby it heeds only WAKEUP, and while it streams only SDATAC. It may do either from before
 * our own reset. */
static inline void ads_listen(void) {
    ads_command(ADS_WAKEUP);
    ads_command(ADS_SDATAC);
}

/* Leaves the chip with its default registers, and listening for commands. Returns its ID. */
static inline uint8_t ads_reset(void) {
    static bool has_waited;
    /* Looking again for a chip that is not there must not hold up the application. */
    if (has_waited) {
        ads_listen();
        const uint8_t id = ads_get(0);
        if (id == 0 || id == 0xFF) {
            return id;
        }
    }
    has_waited = true;
    front_end_wait_ms(ADS_POWER_ON_MS);
    ads_listen();
    ads_command(ADS_RESET);
    front_end_delay_us(ADS_RESET_US);
    ads_command(ADS_SDATAC);
    return ads_get(0);
}

/* After a loss of supply the chip would start with its reference off, so that register is checked.
 */
static inline bool ads_start(int address, int value, int read_only) {
    ads_listen();
    front_end_wait_ms(ADS_WAKE_MS);
    if ((ads_get(address) & ~read_only) != value) {
        return false;
    }
    ads_command(ADS_START);
    ads_command(ADS_RDATAC);
    return true;
}

static inline void ads_stop(void) {
    ads_listen();
    ads_command(ADS_STOP);
    ads_command(ADS_STANDBY);
}

/* Read a frame of a chip with `channels`, into `frame` but for its lead-off masks. Returns the
 * status word, or 0 if that does not begin with binary 1100, as when the frame is out of step. */
static inline uint32_t ads_read_frame(front_end_frame_t *frame, int channels) {
    static uint8_t zeros[3 + 3 * FRONT_END_MAX_CHANNELS];
    uint8_t in[sizeof zeros];
    ads_transfer(zeros, in, 3 + 3 * channels);
    frame->over_range = frame->under_range = 0;
    for (int n = 0; n < FRONT_END_CHANNELS; n++) {
        const int32_t code =
            n < channels ? (int32_t)(front_end_word(&in[3 + 3 * n]) ^ 0x800000) - 0x800000 : 0;
        frame->codes[n] = code;
        frame->over_range |= (code >= 0x7FFFFF) << n;
        frame->under_range |= (code <= -0x7FFFFF) << n;
    }
    return in[0] >> 4 == 0xC ? front_end_word(in) : 0;
}

#endif
