/* TLS towards origins: verification, and sessions to resume. */
#include "net/roots.h"
#include "net/tls_layer.h"

#include <openssl/x509v3.h>
#include <stdio.h>

#define SESSION_LIMIT 1024

/* The context owns it, so it lives for as long as any connection that began with it. */
struct tls_trust {
    SSL_CTX *context;
    struct roots *roots; /* NULL: the system has no bundle, and its directory is used */
    pthread_mutex_t lock;
    struct table sessions;
};

struct saved_session {
    struct table_item item;
    SSL_SESSION *session;
};

struct origin_name {
    char text[HOST_LIMIT + sizeof " 65535"];
};

static pthread_once_t slot_once = PTHREAD_ONCE_INIT;
static int trust_slot;

static void forget_oldest_session(struct tls_trust *trust)
{
    struct saved_session *saved = table_oldest(&trust->sessions);

    SSL_SESSION_free(saved->session);
    table_delete(&trust->sessions, &saved->item);
}

static void free_with_context(void *context, void *pointer, CRYPTO_EX_DATA *data, int slot,
                              long number, void *argument)
{
    struct tls_trust *trust = pointer;

    (void)context, (void)data, (void)slot, (void)number, (void)argument;
    if (trust == NULL)
        return;
    while (trust->sessions.count > 0)
        forget_oldest_session(trust);
    table_destroy(&trust->sessions);
    roots_destroy(trust->roots);
    pthread_mutex_destroy(&trust->lock);
    free(trust);
}

static void reserve_slot(void)
{
    trust_slot = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, free_with_context);
}

static struct origin_name name_origin(const SSL *ssl)
{
    struct origin_name name;

    snprintf(name.text, sizeof name.text, "%s %d", tls_layer_host(ssl), tls_layer_port(ssl));
    return name;
}

/* Copies go in and out, since OpenSSL spoils the session of a connection that ends abruptly. */
static int save_session(SSL *ssl, SSL_SESSION *session)
{
    struct tls_trust *trust = SSL_CTX_get_ex_data(SSL_get_SSL_CTX(ssl), trust_slot);
    struct origin_name name = name_origin(ssl);
    SSL_SESSION *copy = SSL_SESSION_dup(session);

    pthread_mutex_lock(&trust->lock);
    struct saved_session *saved = table_find(&trust->sessions, slice_from(name.text));
    if (saved == NULL)
        saved = table_add(&trust->sessions, slice_from(name.text), sizeof *saved);
    SSL_SESSION_free(saved->session);
    saved->session = copy;
    if (trust->sessions.count > SESSION_LIMIT)
        forget_oldest_session(trust);
    pthread_mutex_unlock(&trust->lock);
    return 0;
}

/* Resuming skips verification, so it must not outlast the certificate. */
static bool is_worth_resuming(SSL_SESSION *session)
{
    const X509 *certificate = session != NULL ? SSL_SESSION_get0_peer(session) : NULL;

    return certificate != NULL && X509_cmp_current_time(X509_get0_notAfter(certificate)) > 0;
}

static void offer_session(struct tls_trust *trust, SSL *ssl)
{
    struct origin_name name = name_origin(ssl);
    SSL_SESSION *copy = NULL;

    pthread_mutex_lock(&trust->lock);
    struct saved_session *saved = table_find(&trust->sessions, slice_from(name.text));
    if (saved != NULL && is_worth_resuming(saved->session))
        copy = SSL_SESSION_dup(saved->session);
    pthread_mutex_unlock(&trust->lock);
    if (copy != NULL)
        SSL_set_session(ssl, copy);
    SSL_SESSION_free(copy);
}

static int verify_chain(X509_STORE_CTX *verification, void *roots)
{
    X509_STORE *store = X509_STORE_CTX_get0_store(verification);
    STACK_OF(X509) *chain = X509_STORE_CTX_get0_untrusted(verification);

    for (int index = 0; index < sk_X509_num(chain); index++) {
        roots_supply(roots, store, X509_get_subject_name(sk_X509_value(chain, index)));
        roots_supply(roots, store, X509_get_issuer_name(sk_X509_value(chain, index)));
    }
    return X509_verify_cert(verification) > 0;
}

static void configure_context(struct tls_trust *trust)
{
    SSL_CTX *context = trust->context;
    X509_VERIFY_PARAM *parameters = SSL_CTX_get0_param(context);

    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    /* A TLS 1.2 origin may start over to ask for a client's certificate, and go on without. */
    SSL_CTX_clear_options(context, SSL_OP_NO_RENEGOTIATION);
    /* As in curl, whatever is in the bundle is trusted, whether it is a root or not. */
    X509_VERIFY_PARAM_set_flags(parameters, X509_V_FLAG_PARTIAL_CHAIN);
    X509_VERIFY_PARAM_set_hostflags(parameters, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    if (trust->roots != NULL)
        SSL_CTX_set_cert_verify_callback(context, verify_chain, trust->roots);
    else
        SSL_CTX_set_default_verify_dir(context);
    SSL_CTX_set_alpn_protos(context, (const uint8_t *)TLS_HTTP_1_1, sizeof TLS_HTTP_1_1 - 1);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL);
    SSL_CTX_sess_set_new_cb(context, save_session);
}

static const char *system_bundle(void)
{
    const char *path = secure_getenv(X509_get_default_cert_file_env());

    return path != NULL ? path : X509_get_default_cert_file();
}

struct tls_trust *tls_trust_create(const char *bundle, struct failure *failure)
{
    pthread_once(&slot_once, reserve_slot);

    struct roots *roots = roots_load(bundle != NULL ? bundle : system_bundle(), failure);
    if (roots == NULL && bundle != NULL)
        return NULL;

    SSL_CTX *context = tls_context_create(TLS_client_method(), failure);
    if (context == NULL) {
        roots_destroy(roots);
        return NULL;
    }

    struct tls_trust *trust = allocate(sizeof *trust);
    trust->context = context;
    trust->roots = roots;
    pthread_mutex_init(&trust->lock, NULL);
    table_init(&trust->sessions);
    ENSURE(SSL_CTX_set_ex_data(context, trust_slot, trust));
    configure_context(trust);
    return trust;
}

void tls_trust_destroy(struct tls_trust *trust)
{
    SSL_CTX_free(trust->context);
}

/* OpenSSL checks no name if given an empty one, and any name below one that starts with a dot. */
static bool expect_name(SSL *ssl, const char *host)
{
    struct address literal;

    if (address_parse(slice_from(host), &literal))
        return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), address_format(&literal).text);
    return host[0] != '\0' && host[0] != '.' &&
           X509_VERIFY_PARAM_set1_host(SSL_get0_param(ssl), host, 0) &&
           SSL_set_tlsext_host_name(ssl, host);
}

void tls_begin_as_client(struct connection *connection, struct tls_trust *trust, struct slice host,
                         uint16_t port)
{
    SSL *ssl = tls_layer_add(connection, trust->context, host, port, SLICE(""));

    SSL_set_connect_state(ssl);
    if (expect_name(ssl, tls_layer_host(ssl)))
        offer_session(trust, ssl);
    else
        tls_layer_blame(ssl, "no certificate can have that name");
}
