/* Heads for tests. Each lives until the test has made many more. */
#pragma once

#include "base/clock.h"
#include "http/freshness.h"
#include "unit/unit.h"

/* The present moment in all tests, and some dates around it. */
#define NOW (INT64_C(1700000000) * SECOND)
#define DATE_NOW "Tue, 14 Nov 2023 22:13:20 GMT"
#define DATE_SECOND_AGO "Tue, 14 Nov 2023 22:13:19 GMT"
#define DATE_HOUR_AGO "Tue, 14 Nov 2023 21:13:20 GMT"
#define DATE_IN_AN_HOUR "Tue, 14 Nov 2023 23:13:20 GMT"

/* A tenth of the time since Last-Modified up to a day, and a minute for redirects. */
extern const struct http_overrides usual_overrides;

/* Searches and parses `text` as the proxy does. NULL and a fault if it is refused. */
const struct http_head *try_request(struct slice text, struct http_fault *fault);
const struct http_head *try_response(struct slice text, enum http_verb method,
                                     struct http_fault *fault);

/* Valid heads from field lines, which are separated by \n. The request has a Host as well. */
const struct http_head *request_with(const char *method, const char *fields);
const struct http_head *response_with(int status, const char *fields);

/* Of a response that arrives NOW. */
struct http_freshness freshness_of(const struct http_head *response);
struct http_directives asking(const char *fields);

/* An empty buffer, and `count` times the same text. Both live as long as a head does. */
struct buffer *scratch(void);
const char *repeated(const char *text, size_t count);
