/* Messages for the administrator, and failures that carry their own explanation. */
#pragma once

#include "base/common.h"

struct failure {
    char message[512];
};

/* Sets the message and returns false, so that a function can end in `return fail(...)`. */
PRINTF_LIKE(2) bool fail(struct failure *failure, const char *format, ...);

/* Each writes one line to standard error, from any thread, with control characters escaped. */
PRINTF_LIKE(1) void log_notice(const char *format, ...);
PRINTF_LIKE(1) void log_warning(const char *format, ...);
PRINTF_LIKE(1) void log_error(const char *format, ...);

/* For a message that could come again and again: true at most once in each `pause`. */
bool log_is_due(_Atomic int64_t *quiet_until, int64_t pause);
