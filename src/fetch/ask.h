/* Asking the origin whether a client may have a guarded response, and whether anybody may. */
#pragma once

#include "fetch/state.h"

/* Sets what a new fetch is to guard, and whether it begins with a question. */
void ask_plan(struct fetch *fetch);

/* False if this is the response to go on with. Otherwise it sets the next step. */
bool ask_take_answer(struct fetch *fetch, struct http_head *head, enum step *next);
