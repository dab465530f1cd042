#include "daemon/systemd.h"

#ifdef HAVE_SYSTEMD

#include <systemd/sd-daemon.h>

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
