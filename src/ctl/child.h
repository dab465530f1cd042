/* Other programs, as children of larderctl. */
#pragma once

#include "base/buffer.h"

/* The first program of that name in PATH, which the caller frees, or NULL. */
char *child_find(const char *name);

/* Appends what a quick command prints. One that is missing or hangs prints nothing. */
void child_ask(const char *const *command, struct buffer *output);

/* Whether this process comes from child_ask(), as when "npm" is a script that calls larderctl. */
bool child_is_being_asked(void);

/*
 * Runs a command in larderctl's stead: with its streams, and with the signals that it is sent.
 * Returns the status from waitpid(). Signals stay blocked, so that larderctl can finish.
 */
int child_run(char *const *command);

/* Returns the exit status, or dies of the signal that the command died of. */
int child_end_alike(int status);
