/* A layer's input, made ready for a convolution. */
#include "operators.h"

#if QRST_HELIUM
/* These are tail-predicated loops, which take 16 bytes at a time and touch none past the end. */
static inline void fill_bytes(int8_t *to, int32_t value, int32_t size) {
    __asm__ volatile("vdup.8 q0, %[value]\n"
                     "wlstp.8 lr, %[size], 2f\n"
                     "1: vstrb.8 q0, [%[to]], #16\n"
                     "letp lr, 1b\n"
                     "2:"
                     : [to] "+r"(to)
                     : [value] "r"(value), [size] "r"(size)
                     : "lr", "d0", "d1", "memory");
}

static inline void copy_bytes(int8_t *to, const int8_t *from, int32_t size) {
    __asm__ volatile("wlstp.8 lr, %[size], 2f\n"
                     "1: vldrb.8 q0, [%[from]], #16\n"
                     "vstrb.8 q0, [%[to]], #16\n"
                     "letp lr, 1b\n"
                     "2:"
                     : [to] "+r"(to), [from] "+r"(from)
                     : [size] "r"(size)
                     : "lr", "d0", "d1", "memory");
}
#else
static inline void fill_bytes(int8_t *to, int32_t value, int32_t size) {
    memset(to, value, (size_t)size);
}

static inline void copy_bytes(int8_t *to, const int8_t *from, int32_t size) {
    if (((uintptr_t)to | (uintptr_t)from | (uint32_t)size) % 4 == 0) {
        copy_words(to, from, (size_t)size / 4);
    } else {
        memcpy(to, from, (size_t)size);
    }
}
#endif

void qrst_pad(const int8_t *input, int32_t size, int32_t zero_point, int32_t before, int32_t after,
              int8_t *padded) {
    fill_bytes(padded, zero_point, before);
    copy_bytes(padded + before, input, size);
    fill_bytes(padded + before + size, zero_point, after);
}
