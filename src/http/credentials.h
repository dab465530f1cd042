/* The fields by which a request says who is asking. */
#pragma once

#include "http/message.h"

bool http_names_credential(struct slice field_name);

/*
 * Makes every field that carries a credential count as Authorization from here on: those with a
 * telling name, such as X-Api-Key or Private-Token, and those among `names`.
 */
void http_mark_credentials(struct http_head *request, char *const *names, size_t name_count);

/* Whether it has one of those, of which the origin cannot expect a cache to know. */
bool http_has_unofficial_credential(const struct http_head *request);

/* Tells apart users by their credentials and cookies; 0 for none. It proves nothing. */
uint64_t http_hash_credentials(const struct http_head *request);

void http_drop_credentials(struct http_head *request);

/* Takes the cookies out of a request, if all of them are among `names`. */
void http_drop_harmless_cookies(struct http_head *request, char *const *names, size_t name_count);
