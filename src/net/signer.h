/* A CA's certificate and key: read from disk, and proved fit for the inspected hosts. */
#pragma once

#include "base/domain_set.h"

#include <openssl/x509.h>

struct signer {
    STACK_OF(X509) * chain; /* the CA first, and then its issuers */
    int first_published;    /* the chain from here on is for clients to trust */
    EVP_PKEY *key;
    bool is_own;      /* not the administrator's */
    bool is_outgrown; /* it is sound, but does not cover the hosts */
};

/* See tls_authority_open(). A zeroed signer is to be freed either way. */
bool signer_open(struct signer *signer, const char *state_dir, const char *certificate_file,
                 const char *key_file, const struct domain_set *hosts, struct failure *failure);
void signer_free(struct signer *signer);

/* See tls_authority_select_hosts(). */
struct domain_set *signer_select_hosts(const struct signer *signer, const struct domain_set *hosts);

/* Returns NULL on failure. */
X509 *signer_make_leaf(const struct signer *signer, const char *host, EVP_PKEY *key);
