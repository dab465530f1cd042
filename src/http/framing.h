/* What a head's fields say about its body and its connection (RFC 9112 sections 6 and 9). */
#pragma once

#include "http/message.h"

/* Given the start line and the fields, each sets the rest of the head. */
bool http_frame_request(struct http_head *request, struct http_fault *fault);
bool http_frame_response(struct http_head *response, enum http_verb method,
                         struct http_fault *fault);
