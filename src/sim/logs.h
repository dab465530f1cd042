/*
 * Formats whose fields have fixed places. Each function splits a line into fields that point into
 * it, or returns false. It sets `failure` only if the line looks meant to be in its format.
 */
#pragma once

#include "sim/record.h"

/* Squid's native format, which is Larder's default. */
bool split_squid(struct slice line, struct fields *fields, struct failure *failure);

/* The common and combined formats, with or without a virtual host in front, and Nexus's. */
bool split_common(struct slice line, struct fields *fields, struct failure *failure);

/* "sequence id size" */
bool split_ids(struct slice line, struct fields *fields, struct failure *failure);

/* Moves the line past a syslog header, if it starts with one (RFC 3164, RFC 5424, or a file's). */
bool skip_syslog_header(struct slice *line);
