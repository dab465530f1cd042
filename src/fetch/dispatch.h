/* What a final response is for: a new object, part of an old one, its validation, or a relay. */
#pragma once

#include "fetch/state.h"

/* Tells the owner and the waiters, or has the request sent again in another form. */
enum step fetch_dispatch(struct fetch *fetch, const struct http_head *head);
