/* Writing the head of a response, and handing it to the transport. */
#pragma once

#include "transaction/state.h"

/* For the response in `source`: relayed, or the whole of a stored one, a 304, or ranges. */
void head_send_of_source(struct transaction *transaction);

/* For an answer of the daemon's own, whose body is the source's `text`. `fields` is whole lines. */
void head_send_of_page(struct transaction *transaction, int status, struct slice fields);
void head_send_of_problem(struct transaction *transaction);

/* `text` is a status line and fields, after which the connection is no longer HTTP. */
void head_send_switch(struct transaction *transaction, int status, struct slice text);
