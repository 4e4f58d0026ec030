/* The ADS1293, in its low-power mode. Data sheet: TI SNAS602.
 *
 * The chip runs on its crystal with its own 2.4 V reference. RSTB is tied high, and it has no reset
 * command, so every register that matters is written. A frame is one transfer. Only while the chip
 * reports an alarm does a second one fetch the cause.
 */
#include "board_optional.h"
#include "front_end_chip.h"

enum {
    CONFIG = 0x00,
    FLEX_CH1_CN = 0x01,
    FLEX_PACE_CN = 0x04,
    FLEX_VBAT_CN = 0x05,
    LOD_CN = 0x06,
    LOD_EN = 0x07,
    LOD_CURRENT = 0x08,
    CMDET_EN = 0x0A,
    CMDET_CN = 0x0B,
    RLD_CN = 0x0C,
    WILSON_EN1 = 0x0D,
    WILSON_CN = 0x10,
    REF_CN = 0x11,
    OSC_CN = 0x12,
    AFE_RES = 0x13,
    AFE_SHDN_CN = 0x14,
    AFE_FAULT_CN = 0x15,
    AFE_PACE_CN = 0x17,
    ERROR_LOD = 0x18,
    R2_RATE = 0x21,
    R3_RATE_CH1 = 0x22,
    R1_RATE = 0x25,
    DIS_EFILTER = 0x26,
    DRDYB_SRC = 0x27,
    SYNCB_CN = 0x28,
    MASK_DRDYB = 0x29,
    MASK_ERR = 0x2A,
    CH_CNFG = 0x2F,
    REVID = 0x40,
    DATA_LOOP = 0x50,
    READ = 0x80
};

#define CHANNELS 3
#define CONFIG_START_CON 0x01
#define CONFIG_STANDBY 0x02
#define CONFIG_PWR_DOWN 0x04
#define LOD_CN_DIRECT_CURRENT 0x00
/* An electrode that three channels share is loaded by their three inputs of 500 MOhm, and 8 nA
 * might not lift it to the comparator's threshold. */
#define LOD_CURRENT_32_NA 0x04
#define WILSON_CN_TO_IN6 0x01
#define OSC_CN_STRTCLK 0x04
#define AFE_PACE_CN_SHDN 0x01
#define SYNCB_CN_INPUT 0x40
/* Synchronisation, and the right-leg drive's two: none says that a sample is wrong. */
#define MASK_ERR_HARMLESS 0x83
#define CH_CNFG_STATUS 0x01
#define DATA_STATUS_ALARMB 0x02
#define DATA_STATUS_ZERO 0x01
#define ERROR_MISC_BATLOW 0x04
#define ERROR_RANGE_SIGN 0x20
#define ERROR_RANGE_FAULTS 0x5F

/* The rate is the crystal over 160 and the decimation, which is R2 times R3. ADC_MAX is the code of
 * 2.4 V at the modulator, from the data sheet's table 8. */
#if FRONT_END_DECIMATION == 64
enum { R2_CODE = 0x01, R3_CODE = 0x10, ADC_MAX = 0x800000 };
#elif FRONT_END_DECIMATION == 80
enum { R2_CODE = 0x02, R3_CODE = 0x10, ADC_MAX = 0xC35000 };
#elif FRONT_END_DECIMATION == 96
enum { R2_CODE = 0x04, R3_CODE = 0x10, ADC_MAX = 0xF30000 };
#elif FRONT_END_DECIMATION == 128
enum { R2_CODE = 0x01, R3_CODE = 0x20, ADC_MAX = 0x800000 };
#else
#error "the ADS1293's driver has no such decimation"
#endif

/* ADC_MAX spans twice 2.4 V, over the amplifier's gain of 3.5. */
#define SCALE_Q32 FRONT_END_SCALE(7 * (ADC_MAX / 2), 4800)
/* From power-down, for the references and the crystal. */
#define WAKE_MS 100
/* A sinc^5 filter remembers a fault for this many frames. */
#define SETTLING_FRAMES 5

/* Inputs are numbered from 1, with 0 for none. In a mask of inputs, bit 0 is IN1. */
static const struct {
    struct {
        uint8_t positive, negative;
        /* The inputs that must be on the skin. */
        uint8_t electrodes;
    } channels[CHANNELS];
    /* Those of RA, LA and LL, if Wilson's terminal is made of them. It is then on IN6. */
    uint8_t wilson[3];
    /* The input that the right-leg drive drives, and the mask of those that it senses. */
    uint8_t drive, common_mode;
} inputs = FRONT_END_INPUTS;

static uint8_t used_channels, frame_bytes, ready_bit;
static bool awake;
/* The chip raises an alarm only when a fault begins, so it is asked until the fault has ended. */
static uint8_t polled_frames;
static front_end_frame_t frame;

static void transfer(const uint8_t *out, uint8_t *in, int count) {
    front_end_select(true);
    front_end_transfer(out, in, count);
    front_end_select(false);
}

static uint8_t exchange(int command, int value) {
    uint8_t out[2] = {(uint8_t)command, (uint8_t)value}, in[2];
    transfer(out, in, 2);
    return in[1];
}

/* Only the register's `bits` are compared, as reserved ones may read as anything. */
static bool set(int address, int value, int bits) {
    exchange(address, value);
    return (exchange(READ | address, 0) & bits) == value;
}

static bool set_channels(void) {
    int electrodes = 0, first = 0;
    bool good = true;
    used_channels = front_end_positive_inputs() & 7;
    frame_bytes = 2;
    for (int n = CHANNELS - 1; n >= 0; n--) {
        int route = 0;
        if (used_channels >> n & 1) {
            route = inputs.channels[n].positive << 3 | inputs.channels[n].negative;
            electrodes |= inputs.channels[n].electrodes;
            frame_bytes += 3;
            first = n;
        }
        good = good && set(FLEX_CH1_CN + n, route, 0xFF) && set(R3_RATE_CH1 + n, R3_CODE, 0xFF);
    }
    ready_bit = (uint8_t)(0x20 << first);
    const int unused = ~used_channels & 7;
    return good && set(AFE_SHDN_CN, unused << 3 | unused, 0x3F) && set(AFE_FAULT_CN, unused, 7) &&
           set(DIS_EFILTER, unused, 7) && set(DRDYB_SRC, 0x08 << first, 0x3F) &&
           set(CH_CNFG, used_channels << 4 | CH_CNFG_STATUS, 0x7F) && set(LOD_EN, electrodes, 0x3F);
}

static bool set_body_references(void) {
    bool good = set(CMDET_EN, inputs.common_mode, 0x3F) && set(RLD_CN, inputs.drive, 0x7F) &&
                set(WILSON_CN, inputs.wilson[0] ? WILSON_CN_TO_IN6 : 0, 3);
    for (int n = 0; n < 3; n++) {
        good = good && set(WILSON_EN1 + n, inputs.wilson[n], 7);
    }
    return good;
}

static bool set_fixed_registers(void) {
    /* Zeros choose the lowest power: amplifiers, modulators at 102.4 kHz, bandwidths and drives. */
    static const struct {
        uint8_t address, value, bits;
    } settings[] = {{FLEX_PACE_CN, 0, 0xFF},
                    {FLEX_VBAT_CN, 0, 0x07},
                    {LOD_CN, LOD_CN_DIRECT_CURRENT, 0x1F},
                    {LOD_CURRENT, LOD_CURRENT_32_NA, 0xFF},
                    {CMDET_CN, 0, 0x07},
                    {REF_CN, 0, 0x03},
                    {AFE_RES, 0, 0x3F},
                    {AFE_PACE_CN, AFE_PACE_CN_SHDN, 0x07},
                    {R1_RATE, 0, 0x07},
                    {R2_RATE, R2_CODE, 0x0F},
                    {SYNCB_CN, SYNCB_CN_INPUT, 0x7F},
                    {MASK_DRDYB, 0, 0x03},
                    {MASK_ERR, MASK_ERR_HARMLESS, 0xFF}};
    bool good = true;
    for (unsigned i = 0; good && i < sizeof settings / sizeof *settings; i++) {
        good = set(settings[i].address, settings[i].value, settings[i].bits);
    }
    return good;
}

/* The clock may reach the logic only once the crystal runs. */
static bool wake(void) {
    exchange(CONFIG, CONFIG_STANDBY);
    exchange(OSC_CN, 0);
    front_end_wait_ms(WAKE_MS);
    awake = set(OSC_CN, OSC_CN_STRTCLK, 7);
    return awake;
}

bool front_end_chip_open(void) {
    /* Waking also ends any conversion from before our own reset, which locks registers. */
    const bool answers = wake();
    const uint8_t revision = exchange(READ | REVID, 0);
    return answers && revision != 0 && revision != 0xFF && set_fixed_registers() &&
           set_channels() && set_body_references();
}

bool front_end_chip_start(void) {
    if (!awake && !wake()) {
        return false;
    }
    frame.positive_off = frame.over_range = frame.under_range = 0;
    polled_frames = 1;
    /* After a loss of supply no channel drives DRDYB, so it stays silent by itself. */
    return set(CONFIG, CONFIG_START_CON, 7);
}

void front_end_chip_stop(void) {
    exchange(CONFIG, CONFIG_PWR_DOWN);
    awake = false;
}

/* Beyond 400 mV the chip converts 0 V in place of the input, so only these registers tell. */
/* Apart, so that a frame without an alarm does not pay for its registers. */
__attribute__((noinline)) static void poll_errors(void) {
    /* ERROR_LOD, ERROR_STATUS, ERROR_RANGE1 to 3, ERROR_SYNC and ERROR_MISC. Reading clears them,
     * and the alarm. */
    uint8_t out[8] = {READ | ERROR_LOD}, in[8];
    transfer(out, in, sizeof out);
    uint8_t off = 0, over = 0, under = 0;
    for (int n = 0; n < CHANNELS; n++) {
        const uint8_t channel = used_channels & 1 << n, range = in[3 + n];
        off |= in[1] & inputs.channels[n].electrodes ? channel : 0;
        if (range & ERROR_RANGE_FAULTS) {
            *(range & ERROR_RANGE_SIGN ? &under : &over) |= channel;
        }
    }
    const bool supply_is_low = in[7] & ERROR_MISC_BATLOW;
    if (supply_is_low) {
        app_supply_is_low();
    }
    if (off | over | under || supply_is_low) {
        polled_frames = 1 + SETTLING_FRAMES;
    } else if (--polled_frames) {
        return;
    }
    frame.positive_off = off;
    frame.over_range = over;
    frame.under_range = under;
}

void front_end_chip_read(void) {
    static uint8_t out[2 + 3 * CHANNELS] = {READ | DATA_LOOP};
    uint8_t in[sizeof out];
    transfer(out, in, frame_bytes);
    const uint8_t status = in[1];
    if ((status & (ready_bit | DATA_STATUS_ZERO)) != ready_bit) {
        front_end_deliver_malformed();
        return;
    }
    if (status & DATA_STATUS_ALARMB && !polled_frames) {
        polled_frames = 1;
    }
    if (polled_frames) {
        poll_errors();
    }
    const uint8_t *next = &in[2];
#pragma GCC unroll 3
    for (int n = 0; n < FRONT_END_CHANNELS; n++) {
        if (used_channels >> n & 1) {
            frame.codes[n] = (int32_t)front_end_word(next) - ADC_MAX / 2;
            next += 3;
        }
    }
    front_end_deliver(&frame, SCALE_Q32);
}
