/* The angle between two vectors, atan2(|q x t|, q . t), by CORDIC. */
#include "stages.h"

#define STEPS 18
#define RIGHT_ANGLE (90 * 25600)

/* atan(2^-i), in 256ths of a hundredth of a degree. */
static const int32_t arctangents[STEPS] = {1152000, 680065, 359328, 182400, 91554, 45822,
                                           22916,   11459,  5730,   2865,   1432,  716,
                                           358,     179,    90,     45,     22,    11};

/* Rounds down. The value is under 2^54. */
static int32_t square_root(uint64_t value) {
    uint64_t root = 0;
    for (uint64_t bit = UINT64_C(1) << 52; bit; bit >>= 2) {
        if (value >= root + bit) {
            value -= root + bit;
            root = (root >> 1) + bit;
        } else {
            root >>= 1;
        }
    }
    return (int32_t)root;
}

int32_t qrst_angle_centideg(const int16_t qrs[3], const int16_t t[3]) {
    int32_t x = 0;
    uint64_t cross = 0;
    for (int i = 0, j = 2; i < 3; j = i++) {
        const int64_t component = qrs[i] * t[j] - qrs[j] * t[i];
        cross += (uint64_t)(component * component);
        x += qrs[i] * t[i] * 256;
    }
    int32_t y = square_root(cross << 16);
    if (x == 0 && y == 0) {
        return QRST_NO_ANGLE;
    }
    while (max32(abs32(x), y) < 1 << 26) {
        x *= 2;
        y *= 2;
    }
    int32_t angle = 0;
    if (x < 0) {
        const int32_t turned = -x;
        x = y;
        y = turned;
        angle = RIGHT_ANGLE;
    }
    for (int i = 0; i < STEPS; i++) {
        const int32_t sign = y >= 0 ? 1 : -1;
        const int32_t next_x = x + sign * (y >> i);
        y -= sign * (x >> i);
        x = next_x;
        angle += sign * arctangents[i];
    }
    return clamp32((angle + 128) >> 8, 0, 18000);
}
