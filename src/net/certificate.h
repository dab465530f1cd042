/* Makes X.509 certificates that strict clients accept. Each function returns NULL on failure. */
#pragma once

#include "base/clock.h"
#include "base/domain_set.h"

#include <openssl/x509.h>

#define CA_LIFETIME (3650 * DAY)
#define LEAF_LIFETIME (7 * DAY)

EVP_PKEY *certificate_make_key(void);

/* Both have name constraints that admit `hosts`, and as little else as constraints can. */
X509 *certificate_make_root(EVP_PKEY *key, const struct domain_set *hosts);
X509 *certificate_make_intermediate(EVP_PKEY *key, const struct domain_set *hosts, X509 *root,
                                    EVP_PKEY *root_key);

/* `host` is a name or an IP literal. */
X509 *certificate_make_leaf(const char *host, EVP_PKEY *key, X509 *issuer, EVP_PKEY *issuer_key);

/* The name that a pattern of a domain set is about: "a.com" for "*.a.com". */
const char *certificate_domain_of(const char *pattern);
