/* The ADS1292R and ADS1292 at 250 Hz, with respiration off. Data sheet: TI SBAS502.
 *
 * The chip runs on its 512 kHz clock with its own 2.42 V reference. START is tied low; PWDN/RESET
 * and CLKSEL are tied high. GPIO1 and GPIO2 are driven low.
 */
#define ADS_DECODE_US 8
#include "ads_commands.h"

enum {
    CONFIG1 = 0x01,
    CONFIG2 = 0x02,
    LOFF = 0x03,
    CH1SET = 0x04,
    RLD_SENS = 0x06,
    LOFF_SENS = 0x07,
    RESP1 = 0x09,
    RESP2 = 0x0A,
    GPIO = 0x0B
};

#define CHANNELS 2
#define ID_ADS1292 0x53
#define ID_ADS1292R 0x73
#define CONFIG1_250_HZ 0x01
/* A bit that must be 1, the lead-off comparators, and the reference's buffer. */
#define CONFIG2_COMPARATORS_AND_REFERENCE 0xE0
/* 6 nA of direct current, with the comparators at 95% and 5%, and a bit that must be 1. */
#define LOFF_DIRECT_CURRENT 0x10
#define RLD_SENS_POWER 0x20
#define RESP1_OFF 0x02
/* The right-leg drive on its own reference, and two bits that an ADS1292 needs as 1. */
#define RESP2_DRIVE_REFERENCE 0x07
/* As inputs, which they are after a reset, the two pins must not float. Its low bits read the pins.
 */
#define GPIO_LOW_OUTPUTS 0x00
#define GPIO_LEVELS 0x03

/* This chip orders its inputs 1P, 1N, 2P, 2N from bit 0. */
static int inputs_of(int positive_channels, int negative_channels) {
    return (positive_channels & 1) | (negative_channels & 1) << 1 | (positive_channels & 2) << 1 |
           (negative_channels & 2) << 2;
}

static bool set_up(void) {
    const int positive = front_end_positive_inputs(), negative = front_end_negative_inputs();
    const int drive = front_end_config.drive_channels;
    const int used = positive | negative | drive;
    bool good = true;
    for (int n = 0; good && n < CHANNELS; n++) {
        good = ads_set(CH1SET + n, used >> n & 1 ? ADS_CHANNEL_ON : ADS_CHANNEL_DOWN_AND_SHORTED);
    }
    return good && ads_set(CONFIG1, CONFIG1_250_HZ) &&
           ads_set(CONFIG2, CONFIG2_COMPARATORS_AND_REFERENCE) &&
           ads_set(LOFF, LOFF_DIRECT_CURRENT) &&
           ads_set(LOFF_SENS, inputs_of(positive, negative)) &&
           ads_set(RLD_SENS, RLD_SENS_POWER | inputs_of(drive, drive)) &&
           ads_set(RESP1, RESP1_OFF) && ads_set(RESP2, RESP2_DRIVE_REFERENCE) &&
           ads_set_bits(GPIO, GPIO_LOW_OUTPUTS, GPIO_LEVELS);
}

bool front_end_chip_open(void) {
    const uint8_t id = ads_reset();
    if ((id != ID_ADS1292 && id != ID_ADS1292R) || !set_up()) {
        return false;
    }
    front_end_wait_ms(ADS_REFERENCE_MS);
    return true;
}

bool front_end_chip_start(void) {
    return ads_start(CONFIG2, CONFIG2_COMPARATORS_AND_REFERENCE, 0);
}

void front_end_chip_stop(void) {
    ads_stop();
}

void front_end_chip_read(void) {
    front_end_frame_t frame;
    /* Binary 1100, then whether the right leg, 2N, 2P, 1N and 1P are off. */
    const uint32_t status = ads_read_frame(&frame, CHANNELS);
    if (!status) {
        front_end_deliver_malformed();
        return;
    }
    frame.positive_off = (uint8_t)((status >> 15 & 1) | (status >> 16 & 2));
    frame.negative_off = (uint8_t)((status >> 16 & 1) | (status >> 17 & 2));
    front_end_deliver(&frame, FRONT_END_SCALE(FRONT_END_GAIN << 23, 2420));
}
