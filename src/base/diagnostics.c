#include "base/diagnostics.h"

#include "base/buffer.h"

#include "base/clock.h"
#include <errno.h>
#include <poll.h>

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

bool fail(struct failure *failure, const char *format, ...)
{
    struct failure next; /* the arguments may quote the old message */
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(next.message, sizeof next.message, format, arguments);
    va_end(arguments);
    *failure = next;
    return false;
}

/* A reader that has stopped reading must not stop the daemon, so the line is then dropped. */
static void write_unless_blocked(struct slice line)
{
    struct pollfd output = {.fd = STDERR_FILENO, .events = POLLOUT};

    while (line.length > 0 && poll(&output, 1, 0) != 0) {
        ssize_t written = write(STDERR_FILENO, line.data, line.length);
        if (written < 0 && errno != EINTR)
            return;
        line = slice_skip(line, (size_t)MAX(written, 0));
    }
}

__attribute__((format(printf, 2, 0))) static void log_line(const char *level, const char *format,
                                                           va_list arguments)
{
    char message[1024];
    struct buffer line = {0};

    vsnprintf(message, sizeof message, format, arguments);
    buffer_printf(&line, "%s: %s", program_invocation_short_name, level);
    buffer_append_printable(&line, slice_from(message), false);
    buffer_append(&line, SLICE("\n"));
    write_unless_blocked(buffer_slice(&line));
    buffer_free(&line);
}

#define DEFINE_LEVEL(function, level)                                                              \
    void function(const char *format, ...)                                                         \
    {                                                                                              \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        log_line(level, format, arguments);                                                        \
        va_end(arguments);                                                                         \
    }

DEFINE_LEVEL(log_notice, "")
DEFINE_LEVEL(log_warning, "warning: ")
DEFINE_LEVEL(log_error, "error: ")

bool log_is_due(_Atomic int64_t *quiet_until, int64_t pause)
{
    int64_t now = clock_steady(), until = *quiet_until;

    return now >= until && atomic_compare_exchange_strong(quiet_until, &until, now + pause);
}
