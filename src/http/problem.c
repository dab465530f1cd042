#include "http/problem.h"

#include <stdarg.h>
#include <stdio.h>

#define SHOWN_URL_LIMIT 200

bool problem_set(struct problem *problem, enum problem_kind kind, int status, const char *format,
                 ...)
{
    va_list arguments;

    problem->kind = kind;
    problem->status = status;
    problem->rule = NULL;
    va_start(arguments, format);
    vsnprintf(problem->cause, sizeof problem->cause, format, arguments);
    va_end(arguments);
    return false;
}

bool problem_of_request(struct problem *problem, const struct http_fault *fault)
{
    return problem_set(problem, PROBLEM_BAD_REQUEST, fault->status, "The request is refused: %s.",
                       fault->cause);
}

bool problem_of_response(struct problem *problem, struct slice host, const char *cause)
{
    return problem_set(problem, PROBLEM_BAD_RESPONSE, 502,
                       "The response from %.*s cannot be used: %s.", SLICE_PRINT(host), cause);
}

void problem_write_page(struct buffer *page, const struct problem *problem, struct slice url)
{
    const char *reason = http_reason(problem->status);

    buffer_printf(page, "<!DOCTYPE html>\n<title>%d %s</title>\n<h1>%d %s</h1>\n<p>",
                  problem->status, reason, problem->status, reason);
    buffer_append_html(page, slice_from(problem->cause));
    if (url.length > 0) {
        buffer_append(page, SLICE("\n<p>The request was for <code>"));
        buffer_append_html(page, slice_first(url, SHOWN_URL_LIMIT));
        buffer_append(page, url.length > SHOWN_URL_LIMIT ? SLICE("...</code>") : SLICE("</code>"));
    }
    buffer_append(page, SLICE("\n<hr>Larder, the proxy between you and this site\n"));
}
