/*
 * A bundle of trusted certificates, held in memory and decoded one by one when a chain calls for
 * them. OpenSSL 3.0 is too slow at decoding to take a whole system bundle at each start and reload.
 */
#pragma once

#include "base/diagnostics.h"

#include <openssl/x509.h>

struct roots;

/* Returns NULL if the file cannot be read, is damaged, or holds no certificate. */
struct roots *roots_load(const char *path, struct failure *failure);
/* NULL is ignored. */
void roots_destroy(struct roots *roots);

/* Puts those with this subject into the store, which must be the same each time. Any thread. */
void roots_supply(struct roots *roots, X509_STORE *store, const X509_NAME *subject);
