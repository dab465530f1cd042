/* Tells of each finished request: in the access log, the counters, the usage and every tail. */
#pragma once

#include "log/record.h"

/* The daemon's one log and its writing thread. */
struct reports;
/* One worker's way into it. */
struct reporter;

/* Takes over `log_file`, which is from log_file_open(). Returns NULL on failure. */
struct reports *reports_create(int log_file, struct failure *failure);
/* Writes what is buffered, or gives it up if the log is blocked. All reporters must be gone. */
void reports_destroy(struct reports *reports);

/* Takes over another log file. Lines that are submitted after the call go there. */
void reports_replace_log(struct reports *reports, int log_file);

/* For any thread. See usage.h and tail.h. */
struct usage *reports_usage(struct reports *reports);
struct tails *reports_tails(struct reports *reports);

struct reporter *reporter_create(struct reports *reports);
/* What it has buffered is still written. */
void reporter_destroy(struct reporter *reporter);

/*
 * Never waits for the log and, once warm, never allocates. RESULT_LOCAL is not counted, and the
 * pages that monitors poll are logged only when they fail.
 */
void reporter_submit(struct reporter *reporter, const struct log_settings *settings,
                     const struct report *report);
