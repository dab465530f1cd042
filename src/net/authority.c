/* TLS towards clients whose connections are inspected, and the leaf certificates that it takes. */
#include "net/certificate.h"
#include "net/signer.h"
#include "net/tls_layer.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#define LEAF_LIMIT 1024
#define RENEW_AFTER (LEAF_LIFETIME / 2)

struct tls_authority {
    struct signer signer;
    STACK_OF(X509) * sent_chain; /* borrows from the signer's */
    struct buffer pem;
    SSL_CTX *context;
    EVP_PKEY *leaf_key; /* one for all leaves; it is never on disk */
    pthread_mutex_t lock;
    struct table leaves;
};

struct leaf {
    struct table_item item;
    X509 *certificate;
    int64_t made; /* by clock_wall(), like the certificate's own dates */
};

static int check_server_name(SSL *ssl, int *alert, void *argument)
{
    const char *name = SSL_get_servername(ssl, TLSEXT_NAMETYPE_host_name);

    (void)argument;
    if (name == NULL || strcmp(host_name_from(slice_from(name)).text, tls_layer_host(ssl)) == 0)
        return SSL_TLSEXT_ERR_OK;
    tls_layer_blame(ssl, "the TLS server name (SNI) is not the host of the CONNECT");
    *alert = SSL_AD_UNRECOGNIZED_NAME;
    return SSL_TLSEXT_ERR_ALERT_FATAL;
}

static int choose_protocol(SSL *ssl, const uint8_t **chosen, uint8_t *length,
                           const uint8_t *offered, unsigned offered_length, void *argument)
{
    struct slice spoken = tls_layer_protocols(ssl);

    (void)argument;
    if (SSL_select_next_proto((uint8_t **)chosen, length, (const uint8_t *)spoken.data,
                              (unsigned)spoken.length, offered,
                              offered_length) == OPENSSL_NPN_NEGOTIATED)
        return SSL_TLSEXT_ERR_OK;
    tls_layer_blame(ssl, "the client does not offer HTTP/1.1");
    return SSL_TLSEXT_ERR_ALERT_FATAL;
}

/* Written anew from the certificates, since a supplied file may hold the key as well. */
static void export_chain(struct tls_authority *authority)
{
    BIO *text = BIO_new(BIO_s_mem());
    char *bytes = NULL;

    authority->sent_chain = sk_X509_new_null();
    for (int index = 0; index < sk_X509_num(authority->signer.chain); index++) {
        X509 *certificate = sk_X509_value(authority->signer.chain, index);
        if (index >= authority->signer.first_published)
            ENSURE(PEM_write_bio_X509(text, certificate));
        if (X509_self_signed(certificate, 0) != 1) /* a root is of use only to those who have it */
            sk_X509_push(authority->sent_chain, certificate);
    }
    size_t length = (size_t)BIO_get_mem_data(text, &bytes);
    buffer_append(&authority->pem, (struct slice){bytes, length});
    BIO_free(text);
}

static bool prepare_to_serve(struct tls_authority *authority, struct failure *failure)
{
    authority->leaf_key = certificate_make_key();
    if (authority->leaf_key == NULL)
        return fail(failure, "cannot make a key: %s", tls_take_error());
    authority->context = tls_context_create(TLS_server_method(), failure);
    if (authority->context == NULL)
        return false;
    SSL_CTX_set_tlsext_servername_callback(authority->context, check_server_name);
    SSL_CTX_set_alpn_select_cb(authority->context, choose_protocol, NULL);
    /* Clients resume by ticket, which costs no memory here. */
    SSL_CTX_set_session_cache_mode(authority->context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(authority->context, 1);
    export_chain(authority);
    return true;
}

struct tls_authority *tls_authority_open(const char *state_dir, const char *certificate_file,
                                         const char *key_file, const struct domain_set *hosts,
                                         bool *is_outgrown, struct failure *failure)
{
    struct tls_authority *authority = allocate(sizeof *authority);

    pthread_mutex_init(&authority->lock, NULL);
    table_init(&authority->leaves);
    if (signer_open(&authority->signer, state_dir, certificate_file, key_file, hosts, failure) &&
        prepare_to_serve(authority, failure))
        return authority;
    if (is_outgrown != NULL)
        *is_outgrown = authority->signer.is_outgrown;
    tls_authority_destroy(authority);
    return NULL;
}

static void forget_leaf(struct tls_authority *authority, struct leaf *leaf)
{
    X509_free(leaf->certificate);
    table_delete(&authority->leaves, &leaf->item);
}

void tls_authority_destroy(struct tls_authority *authority)
{
    while (authority->leaves.count > 0)
        forget_leaf(authority, table_oldest(&authority->leaves));
    table_destroy(&authority->leaves);
    pthread_mutex_destroy(&authority->lock);
    SSL_CTX_free(authority->context);
    EVP_PKEY_free(authority->leaf_key);
    buffer_free(&authority->pem);
    sk_X509_free(authority->sent_chain);
    signer_free(&authority->signer);
    free(authority);
}

struct domain_set *tls_authority_select_hosts(const struct tls_authority *authority,
                                              const struct domain_set *hosts)
{
    return signer_select_hosts(&authority->signer, hosts);
}

struct slice tls_authority_pem(const struct tls_authority *authority)
{
    return buffer_slice(&authority->pem);
}

/* With the lock held. The cache keeps the result, which is NULL on failure. */
static X509 *find_or_make_leaf(struct tls_authority *authority, const char *host)
{
    struct leaf *leaf = table_find(&authority->leaves, slice_from(host));
    int64_t now = clock_wall();

    if (leaf != NULL && now >= leaf->made && now - leaf->made < RENEW_AFTER)
        return leaf->certificate;
    if (leaf != NULL || authority->leaves.count == LEAF_LIMIT)
        forget_leaf(authority, leaf != NULL ? leaf : table_oldest(&authority->leaves));

    X509 *certificate = signer_make_leaf(&authority->signer, host, authority->leaf_key);
    if (certificate != NULL) {
        leaf = table_add(&authority->leaves, slice_from(host), sizeof *leaf);
        leaf->certificate = certificate;
        leaf->made = now;
    }
    return certificate;
}

void tls_begin_as_server(struct connection *connection, struct tls_authority *authority,
                         struct slice host, struct slice early)
{
    SSL *ssl = tls_layer_add(connection, authority->context, host, 0, early);

    SSL_set_accept_state(ssl);
    pthread_mutex_lock(&authority->lock);
    X509 *leaf = find_or_make_leaf(authority, tls_layer_host(ssl));
    if (leaf == NULL ||
        !SSL_use_cert_and_key(ssl, leaf, authority->leaf_key, authority->sent_chain, 1))
        tls_layer_blame(ssl, tls_take_error());
    pthread_mutex_unlock(&authority->lock);
}
