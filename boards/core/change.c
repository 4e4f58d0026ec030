/* Lasting change in a wearer's results: a cumulative sum of bounded votes. The simulator's
 * change.py explains the constants. */
#include "stages.h"

/* A point is the direction of the QRS vector, that of the T vector, and the angle. */
enum { PARTS = 3, ANGLE = 6, POINT = 7 };
#define RADIAN 5730
#define HALF_TURN 18000
#define LONGEST_AGE 65535

#define LEARNING 18
#define SETTLED 90
#define RECENT 6
#define LIMIT_EIGHTHS 12
#if MARKS_AXIS_SHIFTS
static const int32_t floors[PARTS] = {600, 600, 1200};
#else
static const int32_t floors[PARTS] = {1000, 700, 1200};
#endif
#define VOTE 16
#define MAX_PENALTY 32
#define REFUSAL_PENALTY 1
#define THRESHOLD (12 * VOTE)

#define QRS_SIXTEENTHS 6
#define T_SIXTEENTHS 3
#define QRS_PLAY 700
#define ALONG_SIXTEENTHS 12
#define SLIP_SIXTEENTHS 24
#define SLIP_FLOOR 2000
#define MAX_SLIP 4000
#define SLIP_STEP 128

typedef char words_must_fill_the_state[sizeof(qrst_change_t) == 4 * QRST_CHANGE_WORDS ? 1 : -1];

static const int32_t origin[POINT] = {0};

static int32_t divide(int32_t value, int32_t divisor) {
    const int32_t quotient = (abs32(value) + divisor / 2) / divisor;
    return value < 0 ? -quotient : quotient;
}

/* (a - from) . (b - from), in one part. */
static int32_t dot(const int32_t *a, const int32_t *b, const int32_t *from, int part) {
    int32_t sum = 0;
    for (int i = 3 * part; i < min32(3 * part + 3, POINT); i++) {
        sum += (a[i] - from[i]) * (b[i] - from[i]);
    }
    return sum;
}

/* Rounds down. The square is under 2^30. */
static int32_t distance(const int32_t *to, const int32_t *from, int part) {
    const int32_t square = dot(to, to, from, part);
    int32_t root = 0;
    for (int32_t bit = 1 << 14; bit; bit >>= 1) {
        if ((root + bit) * (root + bit) <= square) {
            root += bit;
        }
    }
    return root;
}

static void approach(int32_t *mean, const int32_t *values, int size, int32_t count) {
    for (int i = 0; i < size; i++) {
        mean[i] += divide(values[i] - mean[i], count);
    }
}

static int32_t turn_centideg(const int32_t *before, const int32_t *after) {
    int16_t from[3], to[3];
    for (int i = 0; i < 3; i++) {
        from[i] = (int16_t)divide(before[i], 23);
        to[i] = (int16_t)divide(after[i], 23);
    }
    return max32(qrst_angle_centideg(from, to), 0);
}

static void bound(int32_t point[POINT]) {
    for (int i = 0; i < ANGLE; i++) {
        point[i] = clamp32(point[i], -RADIAN, RADIAN);
    }
    point[ANGLE] = clamp32(point[ANGLE], 0, HALF_TURN);
}

static void to_point(const qrst_result_t *result, int32_t point[POINT]) {
    for (int part = 0; part < 2; part++) {
        const int16_t *vector = part ? result->t_vector : result->qrs_vector;
        for (int i = 0; i < 3; i++) {
            point[3 * part + i] = 64 * clamp32(vector[i], -255, 255);
        }
        const int32_t length = max32(distance(point, origin, part), 1);
        for (int i = 3 * part; i < 3 * part + 3; i++) {
            point[i] = divide(point[i] * RADIAN, length);
        }
    }
    point[ANGLE] = min32(result->angle_centideg, HALF_TURN);
}

static int32_t limit_centideg(const qrst_change_t *change, int part) {
    return max32(floors[part], change->scatter[part] * LIMIT_EIGHTHS >> 3);
}

static int32_t vote(const qrst_change_t *change, const int32_t point[POINT]) {
    int32_t best = -MAX_PENALTY;
    for (int part = 0; part < PARTS; part++) {
        const int32_t limit = limit_centideg(change, part);
        const int32_t along = divide(dot(point, change->recent, change->baseline, part),
                                     max32(distance(change->recent, change->baseline, part), 1));
        best = max32(best, divide((along - limit) * 4 * VOTE, limit));
    }
    return min32(best, VOTE);
}

static void learn(qrst_change_t *change, const int32_t point[POINT]) {
    if (change->learned) {
        int32_t distances[PARTS];
        for (int part = 0; part < PARTS; part++) {
            distances[part] = min32(distance(point, change->recent, part), HALF_TURN);
        }
        approach(change->scatter, distances, PARTS, change->learned);
    }
    if (change->learned < SETTLED) {
        approach(change->baseline, point, POINT, ++change->learned);
    }
}

static bool turned_together(const qrst_change_t *change, int32_t qrs_turn, int32_t t_turn) {
    const int32_t *before = change->baseline, *after = change->recent;
    int32_t product = 0;
    for (int i = 0; i < 3; i++) {
        product += (after[i] - before[i]) * (after[3 + i] - before[3 + i]);
    }
    const int32_t along = divide(product, max32(distance(after, before, 0), 1));
    return 16 * qrs_turn > QRS_SIXTEENTHS * t_turn &&
           16 * t_turn + ALONG_SIXTEENTHS * along > T_SIXTEENTHS * (qrs_turn - QRS_PLAY);
}

static bool mark(qrst_change_t *change, qrst_change_event_t *event) {
    int moved = 0;
    for (int part = 0; part < PARTS; part++) {
        if (distance(change->recent, change->baseline, part) > limit_centideg(change, part)) {
            moved |= 1 << part;
        }
    }
    if (!moved) {
        return false;
    }
    const int32_t qrs_turn = turn_centideg(change->baseline, change->recent);
    const int32_t t_turn = turn_centideg(change->baseline + 3, change->recent + 3);
    int32_t before = change->baseline[ANGLE], slip = 0;
    if (MARKS_AXIS_SHIFTS && turned_together(change, qrs_turn, t_turn)) {
        const int32_t usual = clamp32(before - change->slip, 0, HALF_TURN);
        const int32_t allowed = clamp32(qrs_turn * SLIP_SIXTEENTHS >> 4, SLIP_FLOOR, MAX_SLIP);
        if (abs32(change->recent[ANGLE] - usual) < max32(allowed, abs32(change->slip))) {
            moved = QRST_MOVED_AXIS;
            slip = change->recent[ANGLE] - usual;
        } else {
            moved |= QRST_MOVED_ANGLE;
            before = usual;
        }
    }
    change->slip = (int16_t)slip;
    event->moved = (uint8_t)moved;
    event->windows_ago = (uint16_t)change->age;
    event->before_centideg = (int16_t)before;
    event->after_centideg = (int16_t)change->recent[ANGLE];
    event->qrs_turn_centideg = (int16_t)qrs_turn;
    event->t_turn_centideg = (int16_t)t_turn;
    memcpy(change->baseline, change->recent, sizeof change->baseline);
    change->learned = LEARNING;
    change->evidence = 0;
    return true;
}

void qrst_change_init(qrst_change_t *change) {
    memset(change, 0, sizeof *change);
}

bool qrst_change_push(qrst_change_t *change, const qrst_result_t *result,
                      qrst_change_event_t *event) {
    change->age = change->evidence ? min32(change->age + 1, LONGEST_AGE) : 0;
    if (result->angle_centideg < 0) {
        change->evidence = max32(change->evidence - REFUSAL_PENALTY, 0);
        return false;
    }
    int32_t point[POINT];
    to_point(result, point);
    if (change->learned >= LEARNING) {
        change->evidence = clamp32(change->evidence + vote(change, point), 0, THRESHOLD);
    }
    if (!change->evidence) {
        learn(change, point);
    }
    const int32_t windows = change->evidence ? change->age + 1 : change->learned;
    approach(change->recent, point, POINT, min32(windows, RECENT));
    return change->evidence == THRESHOLD && mark(change, event);
}

void qrst_change_get_words(const qrst_change_t *change, int32_t words[QRST_CHANGE_WORDS]) {
    memcpy(words, change, sizeof *change);
    words[0] = change->learned + SLIP_STEP * (int32_t)change->slip;
}

void qrst_change_resume(qrst_change_t *change, const int32_t words[QRST_CHANGE_WORDS]) {
    memcpy(change, words, sizeof *change);
    const int32_t learned = MARKS_AXIS_SHIFTS ? words[0] & (SLIP_STEP - 1) : words[0];
    change->learned = (int16_t)clamp32(learned, 0, SETTLED);
    change->slip = (int16_t)clamp32((words[0] - learned) / SLIP_STEP, -MAX_SLIP, MAX_SLIP);
    change->evidence = clamp32(change->evidence, 0, THRESHOLD);
    change->age = clamp32(change->age, 0, LONGEST_AGE);
    for (int part = 0; part < PARTS; part++) {
        change->scatter[part] = clamp32(change->scatter[part], 0, HALF_TURN);
    }
    bound(change->baseline);
    bound(change->recent);
}
