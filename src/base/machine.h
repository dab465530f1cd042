/* How much of the machine this process may use. */
#pragma once

#include "base/common.h"

/* The CPUs that it may run on, or fewer if its cgroup has a quota. */
size_t machine_cpu_count(void);

/* In bytes. INT64_MAX if its cgroup has none. */
int64_t machine_memory_limit(void);
