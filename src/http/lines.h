/* The lines of a head (RFC 9112 section 2): checked in a request, and mended in a response. */
#pragma once

#include "http/message.h"

/* Checks the shape and the version. `simple` tells whether it is a whole Simple-Request. */
bool http_check_request_line(struct slice line, bool *simple, struct http_fault *fault);

/* Refuses stray control bytes among a request's field lines, and turns folds into spaces. */
bool http_clean_field_lines(char *text, size_t length, struct http_fault *fault);

bool http_check_response_end(struct slice head, struct http_fault *fault);

/* Turns a response's folds and stray CRs into spaces. It never clears `doubtful`. */
bool http_mend_field_lines(char *text, size_t length, bool *doubtful, struct http_fault *fault);

/* Returns the next of the mended lines, with no CR at either end, and moves `rest` past it. */
struct slice http_cut_field_line(struct slice *rest);

/* False if the line is no field. Blanks before the colon are dropped (section 5.1). */
bool http_split_field(struct slice line, struct http_field *field);
