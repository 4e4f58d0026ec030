#include "riscv.h"

#include "qrstkit_runtime.h"

/* Every such core has the CSR instructions, but the name rv32imc no longer includes them. */
#define CSR(instruction) ".option push\n.option arch, +zicsr\n" instruction "\n.option pop"
#define MCAUSE_INTERRUPT 0x80000000u

__attribute__((noreturn)) void riscv_reset(void);

/* The first instructions in flash. */
__asm__(".pushsection .vectors.core, \"ax\", @progbits\n"
        ".global riscv_reset\n"
        ".type riscv_reset, @function\n"
        "riscv_reset:\n"
        "    la sp, image_stack_top\n"
        "    tail riscv_start\n"
        ".popsection");

__attribute__((interrupt("machine"), aligned(4))) static void trap(void) {
    uint32_t cause;
    __asm__ volatile(CSR("csrr %0, mcause") : "=r"(cause));
    if (!(cause & MCAUSE_INTERRUPT)) {
        uint32_t address;
        __asm__ volatile(CSR("csrr %0, mepc") : "=r"(address));
        runtime_note_crash(address);
        riscv_restart(BOARD_RESET_FAULT);
    }
    riscv_interrupt(cause & ~MCAUSE_INTERRUPT);
}

__attribute__((used)) void riscv_start(void) {
    board_interrupts_disable();
    __asm__ volatile(CSR("csrw mie, zero\n csrw mtvec, %0") : : "r"(trap));
    runtime_run_main();
    riscv_restart(BOARD_RESET_FAULT);
}

const char *board_name(void) {
    return BOARD_NAME;
}

/* Bit 3 of mstatus is MIE. */
void board_interrupts_disable(void) {
    __asm__ volatile(CSR("csrci mstatus, 8") : : : "memory");
}

void board_interrupts_enable(void) {
    __asm__ volatile(CSR("csrsi mstatus, 8") : : : "memory");
}

void board_sleep(void) {
    __asm__ volatile("wfi" : : : "memory");
}

void riscv_enable_interrupt(uint32_t number) {
    __asm__ volatile(CSR("csrs mie, %0") : : "r"(UINT32_C(1) << number));
}

void riscv_restart(board_reset_t cause) {
    runtime_note_restart(cause);
    riscv_reset();
}

board_reset_t riscv_reset_cause(board_reset_t from_chip) {
    return runtime_restart_cause(from_chip);
}
