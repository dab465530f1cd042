/* What the heads of all replies have in common. They are written to the exchange's `output`. */
#pragma once

#include "proxy/exchange.h"

#define CRLF SLICE("\r\n")

/* Notes the status and type for the log. It comes first, as the others go by that status. */
void reply_note(struct exchange *exchange, int status, struct slice content_type);

bool reply_has_body(const struct exchange *exchange, int status);
void reply_open_reader(struct exchange *exchange, struct http_span span);

void reply_write_date(struct buffer *output);
/* `time_to_live` is in seconds, and NULL unless the reply is from a stored response. */
void reply_write_cache_status(struct exchange *exchange, const int64_t *time_to_live);

/* Chooses the framing, ends the head and leads on to sending. */
enum step_result reply_finish_head(struct exchange *exchange, int64_t length);
