/* Hints to the compiler, and the small steps that a Cortex-M3 or later does in fewer instructions
 * than a compiler finds. Each step has a portable form that gives the same bits. Define
 * QRST_PORTABLE to do without assembly. */
#ifndef QRST_INTRINSICS_H
#define QRST_INTRINSICS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__) && defined(__thumb2__) && defined(__ARM_FEATURE_SAT) &&                      \
    !defined(__ARM_BIG_ENDIAN) && !defined(QRST_PORTABLE)
#define QRST_THUMB2 1
#else
#define QRST_THUMB2 0
#endif
#if QRST_THUMB2 && defined(__ARM_FEATURE_DSP)
#define QRST_DSP 1
#else
#define QRST_DSP 0
#endif
#if QRST_DSP && defined(__ARM_FEATURE_MVE)
#define QRST_HELIUM 1
#else
#define QRST_HELIUM 0
#endif

/* For a short loop whose count is known. A sanitizer's checks would be unrolled too, slowly. */
#if defined(__SANITIZE_ADDRESS__)
#define UNROLLED
#elif defined(__clang__)
#define UNROLLED _Pragma("clang loop unroll(full)")
#elif defined(__GNUC__) && __GNUC__ >= 8
#define UNROLLED _Pragma("GCC unroll 64")
#else
#define UNROLLED
#endif

#ifdef __GNUC__
/* Keeps a hot loop's registers to itself, and a stage visible to a profiler. */
#define OUT_OF_LINE __attribute__((noinline))
#define RARELY(condition) __builtin_expect(!!(condition), 0)
/* Has a value computed by here. In an unrolled loop a compiler would else put its work off, or load
 * everything first, and then run out of registers. It emits no instruction. */
#define KEEP_ORDER(value) __asm__ volatile("" : "+r"(value) : : "memory")
/* Hides what the compiler knows of a value, so that it stays in a register and is used as written.
 * It emits no instruction. */
#define OPAQUE(value) __asm__("" : "+r"(value))
#else
#define OUT_OF_LINE
#define RARELY(condition) (condition)
#define KEEP_ORDER(value) (void)0
#define OPAQUE(value) (void)0
#endif

/* sum + |value| */
static inline int32_t add_abs(int32_t sum, int32_t value) {
#if QRST_THUMB2
    /* The shift leaves the sign in the carry, which makes the complement a negation. */
    __asm__("eors %1, %1, %1, asr #32\n"
            "adc %0, %0, %1"
            : "+r"(sum), "+&r"(value)
            :
            : "cc");
    return sum;
#else
    return sum + (value < 0 ? -value : value);
#endif
}

#if QRST_DSP
/* a - b, in each signed half of the words. */
static inline int32_t subtract_halves(int32_t a, int32_t b) {
    __asm__("ssub16 %0, %1, %2" : "=r"(a) : "r"(a), "r"(b) : "cc");
    return a;
}

/* sum + |a - b| of the low halves + |a - b| of the high halves. */
static inline int32_t add_distances_of_halves(int32_t sum, int32_t a, int32_t b) {
    uint32_t rise, fall;
    __asm__("ssub16 %1, %3, %2\n"
            "ssub16 %0, %2, %3\n"
            "sel %0, %0, %1"
            : "=r"(rise), "=&r"(fall)
            : "r"(a), "r"(b)
            : "cc");
    return sum + (int32_t)(rise & 0xFFFF) + (int32_t)(rise >> 16);
}
#endif

/* a * b / 2^32, rounded half up. */
static inline int32_t multiply_q32(int32_t a, int32_t b) {
#if QRST_DSP
    __asm__("smmulr %0, %1, %2" : "=r"(a) : "r"(a), "r"(b));
    return a;
#else
    /* A compiler would multiply by a positive constant in four steps. */
    OPAQUE(b);
    return (int32_t)(((int64_t)a * b + (INT64_C(1) << 31)) >> 32);
#endif
}

/* One range check for many values. After `seen = begin_checks()`, CHECKED_SHIFT sets `to` to
 * value >> shift, for a shift of 1 or more. all_fitted then tells whether every value fitted a
 * signed number of `bits` bits; if not, the results are void. */
#if QRST_THUMB2
/* SSAT shifts and checks at once. The core's sticky Q flag takes the place of `seen`. */
static inline uint32_t begin_checks(void) {
    __asm__ volatile("msr APSR_nzcvq, %0" : : "r"(0) : "cc");
    return 0;
}
#define CHECKED_SHIFT(seen, to, value, shift, bits)                                                \
    __asm__ volatile("ssat %0, %2, %1, asr %3"                                                     \
                     : "=r"(to)                                                                    \
                     : "r"(value), "n"((bits) - (shift)), "n"(shift))
static inline bool all_fitted(uint32_t seen, int bits) {
    (void)bits;
    __asm__ volatile("mrs %0, APSR" : "=r"(seen));
    return !(seen & UINT32_C(1) << 27);
}
#else
static inline uint32_t begin_checks(void) {
    return 0;
}
#define CHECKED_SHIFT(seen, to, value, shift, bits)                                                \
    do {                                                                                           \
        (seen) |= (uint32_t)(value) + (UINT32_C(1) << ((bits) - 1));                               \
        KEEP_ORDER(seen);                                                                          \
        (to) = (int32_t)(value) >> (shift);                                                        \
    } while (0)
static inline bool all_fitted(uint32_t seen, int bits) {
    return !(seen >> bits);
}
#endif

/* A word of an array of either type. */
typedef union {
    int32_t word;
    int16_t halves[2];
} word_t;

static inline void copy_eight_words(word_t **to, const word_t **from) {
#if QRST_THUMB2
    __asm__ volatile("ldmia %1!, {r2-r6, r8, r10, r12}\n"
                     "stmia %0!, {r2-r6, r8, r10, r12}"
                     : "+r"(*to), "+r"(*from)
                     :
                     : "r2", "r3", "r4", "r5", "r6", "r8", "r10", "r12", "memory");
#else
    /* A structure's assignment loads and stores several registers. */
    typedef struct {
        word_t words[4];
    } group_t;
    *(group_t *)*to = *(const group_t *)*from;
    *(group_t *)(*to + 4) = *(const group_t *)(*from + 4);
    *to += 8;
    *from += 8;
    KEEP_ORDER(*to);
#endif
}

/* Copy aligned words to a lower address, or between arrays. The C libraries of small targets often
 * copy a byte at a time. */
static inline void copy_words(void *to, const void *from, size_t words) {
    word_t *out = to;
    const word_t *in = from;
    for (const word_t *end = in + words / 16 * 16; in != end;) {
        copy_eight_words(&out, &in);
        copy_eight_words(&out, &in);
    }
    if (words & 8) {
        copy_eight_words(&out, &in);
    }
    if (words & 4) {
        UNROLLED for (int i = 0; i < 4; i++) {
            *out++ = *in++;
        }
    }
    if (words & 2) {
        *out++ = *in++;
        *out++ = *in++;
    }
    if (words & 1) {
        *out = *in;
    }
}

#endif
