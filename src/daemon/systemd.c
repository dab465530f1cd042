#include "daemon/systemd.h"

#include <unistd.h>

#ifdef HAVE_SYSTEMD

#include <systemd/sd-daemon.h>

static bool can_notify(void)
{
    return getenv("NOTIFY_SOCKET") != NULL;
}

void systemd_notify(const char *state)
{
    sd_notify(false, state);
}

size_t systemd_socket_count(void)
{
    int count = sd_listen_fds(false);

    return (size_t)MAX(count, 0);
}

int64_t systemd_watchdog_limit(void)
{
    uint64_t limit;

    return sd_watchdog_enabled(false, &limit) > 0 ? (int64_t)MIN(limit, INT64_MAX) : 0;
}

#else

static bool can_notify(void)
{
    return false;
}

void systemd_notify(const char *state)
{
    (void)state;
}

size_t systemd_socket_count(void)
{
    return 0;
}

int64_t systemd_watchdog_limit(void)
{
    return 0;
}

#endif

void systemd_name_main_process(pid_t process)
{
    char *state = format_string("MAINPID=%ld", (long)process);

    systemd_notify(state);
    free(state);
}

bool systemd_can_follow(void)
{
    const char *started = getenv("SYSTEMD_EXEC_PID");

    return started == NULL || strtol(started, NULL, 10) != getpid() || can_notify();
}
