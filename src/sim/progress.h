/* One line on standard error that tells how far the work is, if that is a terminal. */
#pragma once

#include "base/common.h"

/* Requests between two reports. */
#define PROGRESS_STEP 65536

/* For the main thread only. */
PRINTF_LIKE(1) void progress_show(const char *format, ...);
void progress_clear(void);
