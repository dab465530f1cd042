/* HAProxy's PROXY header, versions 1 and 2, which tells who the real client is. */
#pragma once

#include "base/address.h"
#include "http/message.h"

#define HTTP_PROXY_HEADER_LIMIT (4 * KIB)

/*
 * On HTTP_COMPLETE, `length` is the header's, and `client` is changed if it names a TCP client.
 * Input that does not begin with such a header is HTTP_COMPLETE with length 0.
 */
enum http_progress http_parse_proxy_header(struct slice input, size_t *length,
                                           struct address *client);
