/* From reset to main(). */
#include "cortex_m.h"
#include "qrstkit_runtime.h"

#define SCB_VTOR REGISTER(0xE000ED08)
#define SCB_CCR REGISTER(0xE000ED14)
#define SCB_CPACR REGISTER(0xE000ED88)
#define CCR_LOOP_CACHE (1u << 19)

/* From the linker script. */
extern uint32_t image_start[], image_stack_top[];

void cortex_m_reset(void);

void cortex_m_fault(void);
void cortex_m_crashed(uint32_t address);

/* A patch that hangs is worse than one that starts again and says why. */
__attribute__((used)) void cortex_m_crashed(uint32_t address) {
    runtime_note_crash(address);
    cortex_m_restart(BOARD_RESET_FAULT);
}

/* The seventh word that the core has pushed is where it was. */
__asm__(".pushsection .text.cortex_m_fault, \"ax\", %progbits\n"
        ".global cortex_m_fault\n"
        ".type cortex_m_fault, %function\n"
        ".balign 2\n"
        ".thumb_func\n"
        "cortex_m_fault:\n"
        "    ldr r0, [sp, #24]\n"
        "    bl cortex_m_crashed\n"
        ".popsection");

__attribute__((weak)) void cortex_m_systick(void) {
    cortex_m_crashed(0);
}

void cortex_m_reset(void) {
#if __ARM_ARCH >= 7
    /* For an image that a boot loader starts. */
    SCB_VTOR = (uint32_t)image_start;
#endif
#if defined(__ARM_FP) || defined(__ARM_FEATURE_MVE)
    /* The library has no floats, but Helium and the compiler use the FPU's registers. */
    SCB_CPACR |= 0xFu << 20;
#endif
#ifdef __ARM_FEATURE_MVE
    /* Without their cache, Helium's loops run their end instruction on every turn. */
    SCB_CCR |= CCR_LOOP_CACHE;
#endif
    __asm__ volatile("dsb\n isb" ::: "memory");
    runtime_run_main();
    cortex_m_crashed(0);
}

__attribute__((section(".vectors.core"), used)) static const struct {
    uint32_t *stack_top;
    cortex_m_handler_t handlers[15];
} vectors = {
    image_stack_top,
    {cortex_m_reset, cortex_m_fault, cortex_m_fault, cortex_m_fault, cortex_m_fault, cortex_m_fault,
     cortex_m_fault, 0, 0, 0, cortex_m_fault, cortex_m_fault, 0, cortex_m_fault, cortex_m_systick},
};
