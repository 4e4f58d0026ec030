/* The wire protocol for your own firmware: it answers `qrstkit validate` and `qrstkit stream`.
 *
 * The link wraps the library. Give it your samples in place of qrst_push, and the bytes that come
 * from the host; it calls your function with bytes for the host. It needs no timer, no heap and no
 * interrupt. Make all calls on one link from one thread, and none from an interrupt handler.
 */
#ifndef QRSTKIT_LINK_H
#define QRSTKIT_LINK_H

#include "qrstkit.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Send or queue one whole frame of the protocol. The bytes last only for the call. With no room,
 * drop all of them: the host counts the loss, and skips that window. */
typedef void (*qrst_link_write_fn)(void *user, const uint8_t *bytes, size_t count);

typedef struct {
    qrst_link_write_fn write;
    /* Passed to `write`. */
    void *user;
    /* What the host calls your device, up to 24 characters. It must outlive the link. NULL is
     * "link". */
    const char *name;
    /* How many received bytes you can hold until your next qrst_link_receive. The host never sends
     * further ahead, and more makes --inject faster. At least 128; 0 is 256. */
    uint16_t receive_bytes;
} qrst_link_config_t;

/* The most that one call of `write` is given. */
#define QRST_LINK_FRAME_BYTES (192 + 4 * QRST_CARRY_WORDS + sizeof QRST_LEAD_NAMES)

/* Allocate it anywhere, and do not move it; its members are private and may change. */
typedef struct {
    qrst_t pipeline;
    union {
        void *pointer;
        uint32_t word;
        uint8_t bytes[640 + 60 * QRST_LEADS + QRST_LINK_FRAME_BYTES];
    } state;
} qrst_link_t;

/* Run the self-test, greet the host, and start cold. Returns what qrst_self_test does: 0 if it
 * passed. The link works either way, since validating is how to find the stage at fault. */
int qrst_link_init(qrst_link_t *link, const qrst_link_config_t *config);

/* Take bytes from the host, cut in any way. They may hold injected samples, so this can cost as
 * much as qrst_link_push. */
void qrst_link_receive(qrst_link_t *link, const uint8_t *bytes, size_t count);

/* As qrst_push_block, and send the samples and the result to the host. `result` may be NULL. While
 * the host injects a recording, your samples are dropped, and its results are never given to you.
 */
bool qrst_link_push(qrst_link_t *link, const int32_t *counts, size_t frames, qrst_result_t *result);

/* As qrst_configure. The host can change the settings too. */
void qrst_link_configure(qrst_link_t *link, const qrst_settings_t *settings);

/* False while the host injects a recording, or has stopped the stream. */
bool qrst_link_is_sampling(const qrst_link_t *link);

/* Go back to your own samples, if the host left in the middle of an injection. Call it when the
 * connection drops. It does nothing while qrst_link_is_sampling. */
void qrst_link_resume(qrst_link_t *link);

#ifdef __cplusplus
}
#endif

#endif
