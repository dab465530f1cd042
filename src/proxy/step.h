/* Clients and fetches are state machines with one function for each step. */
#pragma once

enum step_result {
    STEP_AGAIN, /* run the machine's current step, which may be a new one */
    STEP_WAIT,  /* until a socket, a timer or a task wakes it */
    STEP_END,
};

/* After this many steps in a row a machine lets the others on its worker have a turn. */
#define STEPS_PER_TURN 32
/* Fewer than a fill's window has blocks, so that readers who keep up never need the disk. */
#define FETCH_STEPS_PER_TURN 8
