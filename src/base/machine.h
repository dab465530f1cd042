/* How much of the machine this process may use. */
#pragma once

#include "base/common.h"

size_t machine_cpu_count(void);
