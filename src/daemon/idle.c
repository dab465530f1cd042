#include "daemon/idle.h"

#include "admin/lease.h"
#include "base/clock.h"
#include "base/counters.h"

#include <unistd.h>

bool idle_has_lasted(struct idle *idle, const char *state_dir, int64_t limit)
{
    int64_t now = clock_steady(), requests = counter_read(COUNTER_REQUESTS);
    int lease = limit > 0 ? lease_open(state_dir) : -1; /* with no file, nobody has a share */

    if (limit == 0 || requests != idle->requests || counter_read(COUNTER_CLIENT_CONNECTIONS) > 0 ||
        (lease >= 0 && lease_is_held_by_others(lease))) {
        idle->since = now;
        idle->requests = requests;
    } else if (now - idle->since >= limit && (lease < 0 || lease_take(lease))) {
        idle->lease = lease;
        return true;
    }
    if (lease >= 0)
        close(lease);
    return false;
}
