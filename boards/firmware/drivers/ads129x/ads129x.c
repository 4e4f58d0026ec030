/* The ADS1294, ADS1296 and ADS1298 (and their R versions) at 250 Hz. Data sheet: TI SBAS459.
 *
 * The chip runs on a clock of 2.048 MHz with its own 2.4 V reference. START is tied low; RESET and
 * PWDN are tied high.
 */
#define ADS_DECODE_US 2
#include "ads_commands.h"

enum {
    CONFIG1 = 0x01,
    CONFIG3 = 0x03,
    LOFF = 0x04,
    CH1SET = 0x05,
    RLD_SENSP = 0x0D,
    RLD_SENSN = 0x0E,
    LOFF_SENSP = 0x0F,
    LOFF_SENSN = 0x10,
    CONFIG4 = 0x17,
    WCT1 = 0x18,
    WCT2 = 0x19
};

/* Bit 6 marks an R version, and the low bits count 4, 6 or 8 channels. */
#define ID_FAMILY_MASK 0xB8
#define ID_FAMILY 0x90
#define CONFIG1_LOW_POWER_250_HZ 0x06
/* The reference's buffer, a bit that must be 1, and the right-leg drive on its own reference. */
#define CONFIG3_REFERENCE_AND_DRIVE 0xCC
/* Read-only. */
#define CONFIG3_RLD_STAT 0x01
/* 6 nA of direct current, with the comparators at 95% and 5%. */
#define LOFF_DIRECT_CURRENT 0x03
#define CONFIG4_COMPARATORS 0x02
#define WCT1_POWER_A 0x08
#define WCT2_POWER_B_C 0xC0

static uint8_t channels;

/* The mean of the arms and the left leg: both inputs of lead I, and the positive one of II. */
static bool set_wilson_terminal(void) {
    const uint8_t *limbs = front_end_config.wilson_channels;
    if (!limbs[0]) {
        return true;
    }
    const int left_arm = 2 * (limbs[0] - 1);
    const int right_arm = left_arm + 1;
    const int left_leg = 2 * (limbs[1] - 1);
    return ads_set(WCT1, WCT1_POWER_A | right_arm) &&
           ads_set(WCT2, WCT2_POWER_B_C | left_arm << 3 | left_leg);
}

static bool set_up(void) {
    const int positive = front_end_positive_inputs(), negative = front_end_negative_inputs();
    const int drive = front_end_config.drive_channels;
    const int used = positive | negative | drive;
    bool good = used >> channels == 0;
    for (int n = 0; good && n < channels; n++) {
        good = ads_set(CH1SET + n, used >> n & 1 ? ADS_CHANNEL_ON : ADS_CHANNEL_DOWN_AND_SHORTED);
    }
    return good && ads_set(CONFIG1, CONFIG1_LOW_POWER_250_HZ) &&
           ads_set_bits(CONFIG3, CONFIG3_REFERENCE_AND_DRIVE, CONFIG3_RLD_STAT) &&
           ads_set(RLD_SENSP, drive) && ads_set(RLD_SENSN, drive) &&
           ads_set(LOFF, LOFF_DIRECT_CURRENT) && ads_set(LOFF_SENSP, positive) &&
           ads_set(LOFF_SENSN, negative) && ads_set(CONFIG4, CONFIG4_COMPARATORS) &&
           set_wilson_terminal();
}

bool front_end_chip_open(void) {
    const uint8_t id = ads_reset();
    channels = (uint8_t)(4 + 2 * (id & 3));
    if ((id & ID_FAMILY_MASK) != ID_FAMILY || (id & 7) > 2 || !set_up()) {
        return false;
    }
    front_end_wait_ms(ADS_REFERENCE_MS);
    return true;
}

bool front_end_chip_start(void) {
    return ads_start(CONFIG3, CONFIG3_REFERENCE_AND_DRIVE, CONFIG3_RLD_STAT);
}

void front_end_chip_stop(void) {
    ads_stop();
}

void front_end_chip_read(void) {
    front_end_frame_t frame;
    /* Binary 1100, then which positive inputs are off, which negative ones, and four GPIO pins. */
    const uint32_t status = ads_read_frame(&frame, channels);
    if (!status) {
        front_end_deliver_malformed();
        return;
    }
    frame.positive_off = (uint8_t)(status >> 12);
    frame.negative_off = (uint8_t)(status >> 4);
    front_end_deliver(&frame, FRONT_END_SCALE(FRONT_END_GAIN << 23, 2400));
}
