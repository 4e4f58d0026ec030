#include "qrstkit_runtime.h"

typedef void (*constructor_t)(void);

/* From the linker script. */
extern uint32_t image_data_load[], image_data_start[], image_data_end[];
extern uint32_t image_bss_start[], image_bss_end[];
extern const constructor_t image_constructors_start[], image_constructors_end[];

int main(void);

/* Not inlined, as it may use the FPU's registers, which its caller first has to enable. */
__attribute__((noinline)) void runtime_run_main(void) {
    const uint32_t *from = image_data_load;
    for (uint32_t *to = image_data_start; to < image_data_end; to++) {
        *to = *from++;
    }
    for (uint32_t *to = image_bss_start; to < image_bss_end; to++) {
        *to = 0;
    }
    for (const constructor_t *f = image_constructors_start; f < image_constructors_end; f++) {
        (*f)();
    }
    main();
}

/* The cause is in the low byte. The rest is a pattern that RAM is unlikely to wake up with. */
#define RESTART_MARK 0x51A7C300u
static volatile uint32_t restart_note __attribute__((section(".noinit")));
/* The address and its complement, since a lock-up leaves none. */
static volatile uint32_t crash_note[2] __attribute__((section(".noinit")));

void runtime_note_crash(uint32_t address) {
    crash_note[0] = address;
    crash_note[1] = ~address;
}

uint32_t board_crash_address(void) {
    const uint32_t address = crash_note[0] == ~crash_note[1] ? crash_note[0] : 0;
    runtime_note_crash(0);
    return address;
}

void runtime_note_restart(board_reset_t cause) {
    restart_note = RESTART_MARK | (uint32_t)cause;
}

board_reset_t runtime_restart_cause(board_reset_t otherwise) {
    const uint32_t note = restart_note;
    restart_note = 0;
    return (note & ~0xFFu) == RESTART_MARK ? (board_reset_t)(note & 0xFF) : otherwise;
}

/* What -fstack-protector and -finstrument-functions call. A board may define its own. */
#define COMPILER_HOOK __attribute__((weak, used, no_instrument_function))

/* In flash, so that it is valid from reset. It catches mistakes, and is no secret. */
__attribute__((weak, used)) const uintptr_t __stack_chk_guard = 0xFF0A0D00u;

COMPILER_HOOK void __stack_chk_fail(void) {
    __builtin_trap();
}

COMPILER_HOOK void __cyg_profile_func_enter(void *function, void *caller) {
    (void)function;
    (void)caller;
}

COMPILER_HOOK void __cyg_profile_func_exit(void *function, void *caller) {
    (void)function;
    (void)caller;
}
