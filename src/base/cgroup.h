/*
 * The limits that cgroups, of either version, put on a process: the tightest of its own group and
 * of those around it. `process` is its folder in /proc. What cannot be read is no limit.
 */
#pragma once

#include "base/common.h"

#define CGROUP_UNLIMITED INT64_MAX

/* In CPUs, rounded up. */
int64_t cgroup_cpu_limit(const char *process);

/* In bytes. */
int64_t cgroup_memory_limit(const char *process);
