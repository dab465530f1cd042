#include "spool/health.h"

#include "base/counters.h"
#include "spool/state.h"

#include <errno.h>

#define READ_ERROR_LOG_INTERVAL (10 * MINUTE)

bool spool_is_writable(const struct spool *spool)
{
    return !spool->health.out_of_order;
}

int64_t spool_stall(const struct spool *spool)
{
    const int64_t began[] = {spool->health.writer_stepped, spool->health.recovery_stepped,
                             readers_busy_since(spool->readers)};
    int64_t now = clock_steady(), stall = 0;

    for (size_t index = 0; index < COUNT_OF(began); index++)
        stall = began[index] != 0 ? MAX(stall, now - began[index]) : stall;
    return stall;
}

uint64_t spool_restarts(const struct spool *spool)
{
    return spool->health.restarts;
}

enum spool_status health_read_failed(struct spool *spool, bool may_wait)
{
    int cause = errno;

    if (cause == EAGAIN && !may_wait)
        return SPOOL_WOULD_BLOCK;
    counter_add(COUNTER_SPOOL_ERRORS, 1);

    int64_t now = clock_steady();
    if (atomic_exchange(&spool->health.reads_quiet_until, now + READ_ERROR_LOG_INTERVAL) <= now)
        log_error("cannot read in %s: %s", spool->folder.outer_path, strerror(cause));
    return SPOOL_FAILED;
}

enum spool_status health_fail(struct spool *spool, const char *action, int64_t offset)
{
    struct health *health = &spool->health;
    int cause = errno;

    counter_add(COUNTER_SPOOL_ERRORS, 1);
    if (health->out_of_order)
        return SPOOL_FAILED;
    if (cause != health->logged_cause) {
        log_error("cannot %s in %s: %s; nothing is stored on disk until that is mended", action,
                  spool->folder.outer_path, strerror(cause));
        health->logged_cause = cause;
        health->outage_logged = true;
    }
    health->failed_offset = offset;
    health->next_check = clock_steady() + HEALTH_INTERVAL;
    health->out_of_order = true;
    return SPOOL_FAILED;
}

enum spool_status health_wrote(struct spool *spool)
{
    spool->health.logged_cause = 0;
    return SPOOL_DONE;
}
