/* Traces for tests, from text. */
#pragma once

#include "sim/trace.h"

bool try_to_load(struct trace *trace, const char *text, bool keep_versions,
                 struct failure *failure);

/* The caller frees the trace. */
struct trace load(const char *text);

/* Checks the objects that are requested: "aba" means the first, the second, and the first again. */
void assert_requests(const struct trace *trace, const char *expected);
