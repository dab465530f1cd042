/* Makes X.509 certificates that strict clients accept. Each function returns NULL on failure. */
#pragma once

#include "base/clock.h"
#include "base/domain_set.h"

#include <openssl/x509.h>

#define CA_LIFETIME (3650 * DAY)
#define LEAF_LIFETIME (7 * DAY)

EVP_PKEY *certificate_make_key(void);

/* A root whose name constraints let it sign for `hosts`, names below them, and nothing else. */
X509 *certificate_make_ca(EVP_PKEY *key, const struct domain_set *hosts);

/* `host` is a name or an IP literal. */
X509 *certificate_make_leaf(const char *host, EVP_PKEY *key, X509 *issuer, EVP_PKEY *issuer_key);

/* The name that a pattern of a domain set is about: "a.com" for "*.a.com". */
const char *certificate_domain_of(const char *pattern);
