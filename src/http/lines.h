/* The lines of a head (RFC 9112 section 2), checked for all that http-parser would let through. */
#pragma once

#include "http/message.h"

/* `text` without the few empty lines that may stand before a head. */
struct slice http_skip_empty_lines(struct slice text);

/* Returns the next line without its LF or CRLF, and moves `rest` past it. */
struct slice http_cut_line(struct slice *rest);

/* Each checks the shape and the version of a start line. */
bool http_check_request_line(struct slice line, struct http_fault *fault);
bool http_check_status_line(struct slice line, struct http_fault *fault);

/* Refuses stray control bytes among the field lines, and turns folds into spaces. */
bool http_clean_field_lines(char *text, size_t length, bool is_response, struct http_fault *fault);
