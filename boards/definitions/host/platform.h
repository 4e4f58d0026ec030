/* What the host board needs from its operating system, beyond standard C. */
#ifndef QRSTKIT_PLATFORM_H
#define QRSTKIT_PLATFORM_H

#include <stdint.h>

#define PLATFORM_INPUT_ENDED (-1)

/* Make standard input and output carry bytes unchanged. */
void platform_init(void);

/* A clock that never steps. */
uint64_t platform_milliseconds(void);

/* Different in every process, and no secret. */
uint64_t platform_unique_number(void);

void platform_sleep(int milliseconds);

/* Wait at most this long for standard input. Returns the bytes read, or PLATFORM_INPUT_ENDED. */
int platform_read(uint8_t *bytes, int most, int milliseconds);

/* A file as memory, whose every change reaches it even if the process is killed. NULL on failure.
 */
uint8_t *platform_map(const char *path, uint32_t *bytes);

#endif
