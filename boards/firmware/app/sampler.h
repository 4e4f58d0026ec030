/* The queue of samples between the front end's interrupt, or the test signal, and the main loop. */
#ifndef QRSTKIT_SAMPLER_H
#define QRSTKIT_SAMPLER_H

#include <stdbool.h>
#include <stdint.h>

/* With a store, the queue is long enough to outlast the flash's erases. */
void sampler_init(bool has_store);

/* Queue what comes from SOURCE_FRONT_END, which the caller then starts, or the test signal. */
void sampler_start(uint8_t source);

/* Queue no more, and empty the queue. */
void sampler_stop(void);

/* Queue as much of the test signal as is due. For a board without a timer tick. */
void sampler_poll(void);

bool sampler_has_batch(void);

/* Whether a third of the queue is used. */
bool sampler_is_filling(void);

/* Take BATCH_SAMPLES, as 24-bit counts. They last until the next call of any function here but
 * sampler_taken_ms. */
const uint8_t *sampler_take(void);

/* Whether the queue has been full, so that samples were dropped behind those in it. */
bool sampler_has_overrun(void);

/* Empty the queue, and return how many samples were in it or dropped behind it. */
uint32_t sampler_discard(void);

/* When the last sample that has left the queue was taken, as timebase_now_ms. */
uint32_t sampler_taken_ms(void);

/* How long ago the latest batch was completed, or sampling was started. */
uint32_t sampler_silence_ms(void);

#endif
