/* The C run-time of a bare core, which the start-up code of every architecture shares. */
#ifndef QRSTKIT_RUNTIME_H
#define QRSTKIT_RUNTIME_H

#include "board_optional.h"

/* Initialise the variables, run the constructors, and call main(). */
void runtime_run_main(void);

/* Leave the cause of a restart in RAM, where it outlasts the reset. */
void runtime_note_restart(board_reset_t cause);

/* Before that, for board_crash_address: where the program was at a fault. */
void runtime_note_crash(uint32_t address);

/* The cause that runtime_note_restart left, or else `otherwise`. Call it once. */
board_reset_t runtime_restart_cause(board_reset_t otherwise);

#endif
