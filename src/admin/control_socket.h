/*
 * The socket between larderctl and the daemon, and what is said on it.
 *
 * A connection carries one request: a line with the command, and a space and the argument if it has
 * one. Each line of the answer begins with a tag, and the last line is CONTROL_DONE or
 * CONTROL_FAILED, so that an answer that was cut off cannot pass for a whole one.
 */
#pragma once

#include "base/clock.h"
#include "base/diagnostics.h"

#define CONTROL_SOCKET_NAME "control.sock"
#define CONTROL_REQUEST_LIMIT (32 * KIB)

enum control_tag {
    CONTROL_OUTPUT = ' ',
    CONTROL_DONE = '+',
    CONTROL_FAILED = '-', /* the rest of the line says why */
};

/* Both return a socket, or -1 with errno set. `state_dir` may be longer than a socket's address. */

/* Replaces any socket that is there with one that only its owner can use. It does not block. */
int control_socket_listen(const char *state_dir);
int control_socket_connect(const char *state_dir, int64_t patience);

/* Makes each later read or write fail with EAGAIN after this long. */
void control_socket_set_patience(int socket, int64_t patience);

/* Sends all of the bytes, or returns false with errno set. */
bool control_socket_send(int socket, const char *bytes, size_t length);
