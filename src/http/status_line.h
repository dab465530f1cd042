/* The first line of a response, in every form that browsers take for one. */
#pragma once

#include "http/message.h"

/*
 * Moves `text` past what may stand before a status line. HTTP_INCOMPLETE while it is too short to
 * tell whether one is coming, and HTTP_INVALID if none is.
 */
enum http_progress http_seek_status_line(struct slice *text);

/* Reads the line off `rest`, and sets the status, the reason, the version and `doubtful`. */
bool http_read_status_line(struct slice *rest, struct http_head *response,
                           struct http_fault *fault);
