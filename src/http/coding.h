/* Content codings (RFC 9110 sections 8.4 and 12.5.3). */
#pragma once

#include "http/message.h"

/* The Content-Encoding of a response whose Vary does not name Accept-Encoding; or nothing. */
struct slice http_unvaried_coding(const struct http_head *response);

/* With no Accept-Encoding the RFC allows any coding, but such clients really decode none. */
bool http_accepts_coding(const struct http_head *request, struct slice content_encoding);
