#include "base/machine.h"

#include "base/cgroup.h"

#include <sched.h>
#include <unistd.h>

static int64_t count_allowed_cpus(void)
{
    cpu_set_t allowed;

    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0)
        return CPU_COUNT(&allowed);
    return MAX(sysconf(_SC_NPROCESSORS_ONLN), 1);
}

size_t machine_cpu_count(void)
{
    int64_t allowed = count_allowed_cpus(), quota = cgroup_cpu_limit("/proc/self");

    return (size_t)MIN(allowed, quota);
}

int64_t machine_memory_limit(void)
{
    return cgroup_memory_limit("/proc/self");
}
