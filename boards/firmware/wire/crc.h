/* CRC-32 as in zlib: begin with CRC_START, add the bytes, and invert the end result. */
#ifndef QRSTKIT_CRC_H
#define QRSTKIT_CRC_H

#include <stdint.h>

/* With WIRE_SMALL, as in `export --link`, the code here is short, not quick, and has no identity.
 */
#if defined(__GNUC__) && !defined(WIRE_SMALL)
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define UNROLLED
#endif

#define CRC_START UINT32_C(0xFFFFFFFF)
#define CRC_POLYNOMIAL UINT32_C(0xEDB88320)

uint32_t crc_add(uint32_t crc, uint8_t byte);
uint32_t crc_add_bytes(uint32_t crc, const uint8_t *bytes, uint32_t count);
/* Each word as four bytes, lowest first. */
uint32_t crc_add_words(uint32_t crc, const int32_t *words, int count);

#endif
