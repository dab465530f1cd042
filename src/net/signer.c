#include "net/signer.h"

#include "config/presets.h"
#include "net/certificate.h"
#include "net/own_ca.h"
#include "net/tls_layer.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#define HOW_TO_RENEW                                                                               \
    "For a new CA, remove " OWN_CA_CERTIFICATE " and " OWN_CA_KEY                                  \
    " from state_dir, start or reload Larder, and have every client trust the "                    \
    "new " OWN_CA_CERTIFICATE
#define EXPIRY_WARNING (30 * DAY)

void signer_free(struct signer *signer)
{
    sk_X509_pop_free(signer->chain, X509_free);
    EVP_PKEY_free(signer->key);
    *signer = (struct signer){0};
}

X509 *signer_make_leaf(const struct signer *signer, const char *host, EVP_PKEY *key)
{
    return certificate_make_leaf(host, key, sk_X509_value(signer->chain, 0), signer->key);
}

static bool read_chain(struct signer *signer, const char *path, struct failure *failure)
{
    BIO *file = BIO_new_file(path, "r");

    if (file == NULL)
        return fail(failure, "cannot read the CA certificate %s: %s", path, tls_take_error());
    signer->chain = sk_X509_new_null();
    for (X509 *next; (next = PEM_read_bio_X509(file, NULL, NULL, "")) != NULL;)
        sk_X509_push(signer->chain, next);
    BIO_free(file);
    if (sk_X509_num(signer->chain) < 1 ||
        ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE)
        return fail(failure, "the CA certificate %s is damaged, or not in PEM form", path);
    ERR_clear_error();
    return true;
}

static bool read_key(struct signer *signer, const char *path, struct failure *failure)
{
    BIO *file = BIO_new_file(path, "r");

    if (file == NULL)
        return fail(failure, "cannot read the CA key %s: %s", path, tls_take_error());
    signer->key = PEM_read_bio_PrivateKey(file, NULL, NULL, ""); /* "": never ask a terminal */
    BIO_free(file);
    return signer->key != NULL ||
           fail(failure, "the CA key %s is damaged, needs a passphrase, or is not in PEM form",
                path);
}

/* A chain may be listed from either end. The certificate that goes with the key is the CA. */
static bool put_ca_first(struct signer *signer)
{
    for (int index = 0; index < sk_X509_num(signer->chain); index++)
        if (X509_check_private_key(sk_X509_value(signer->chain, index), signer->key))
            return sk_X509_unshift(signer->chain, sk_X509_delete(signer->chain, index)) > 0;
    return false;
}

/* Finds an intermediate that lies with its key, as that of Larder's own CA does. */
static bool take_ca_from_key_file(struct signer *signer, const char *path)
{
    BIO *file = BIO_new_file(path, "r");
    X509 *ca = file != NULL ? PEM_read_bio_X509(file, NULL, NULL, "") : NULL;

    BIO_free(file);
    if (ca == NULL || !X509_check_private_key(ca, signer->key) ||
        X509_check_issued(sk_X509_value(signer->chain, 0), ca) != X509_V_OK) {
        X509_free(ca);
        return false;
    }
    signer->first_published = 1;
    return sk_X509_unshift(signer->chain, ca) > 0;
}

/* Does what a client will do, trusting the top of the chain. Returns an X509_V_ code. */
static int verify_leaf(const struct signer *signer, X509 *leaf)
{
    X509_STORE *store = X509_STORE_new();
    X509_STORE_CTX *verification = X509_STORE_CTX_new();
    int count = sk_X509_num(signer->chain);
    int result = X509_V_ERR_UNSPECIFIED;

    if (store != NULL && verification != NULL && leaf != NULL &&
        X509_STORE_add_cert(store, sk_X509_value(signer->chain, count - 1)) &&
        X509_STORE_CTX_init(verification, store, leaf, signer->chain)) {
        X509_STORE_CTX_set_flags(verification,
                                 X509_V_FLAG_PARTIAL_CHAIN | X509_V_FLAG_CHECK_SS_SIGNATURE);
        X509_STORE_CTX_set_purpose(verification, X509_PURPOSE_SSL_SERVER);
        X509_verify_cert(verification);
        result = X509_STORE_CTX_get_error(verification);
    }
    X509_STORE_CTX_free(verification);
    X509_STORE_free(store);
    return result;
}

static int try_host(const struct signer *signer, const char *prefix, const char *domain)
{
    char *host = format_string("%s%s", prefix, domain);
    X509 *leaf = signer_make_leaf(signer, host, signer->key);
    int result = verify_leaf(signer, leaf);

    X509_free(leaf);
    free(host);
    return result;
}

/* A CA may cover a name and not those below it, or the other way round. */
static int try_pattern(const struct signer *signer, const char *pattern)
{
    const char *domain = certificate_domain_of(pattern);
    int result = pattern[0] == '*' ? X509_V_OK : try_host(signer, "", domain);

    return result == X509_V_OK && domain != pattern ? try_host(signer, "any-name.", domain)
                                                    : result;
}

static bool is_beyond_constraints(int result)
{
    return result == X509_V_ERR_PERMITTED_VIOLATION || result == X509_V_ERR_EXCLUDED_VIOLATION;
}

/* Constraints are checked last, so any host shows what else is wrong. */
static bool check_signing(const struct signer *signer, const char *path, struct failure *failure)
{
    int result = try_host(signer, "", "any-name.invalid");

    return result == X509_V_OK || is_beyond_constraints(result) ||
           fail(failure, "the CA %s cannot sign certificates: %s", path,
                X509_verify_cert_error_string(result));
}

static bool check_hosts(struct signer *signer, const char *path, const struct domain_set *hosts,
                        struct failure *failure)
{
    for (size_t index = 0; index < domain_set_count(hosts); index++) {
        const char *pattern = domain_set_pattern(hosts, index);
        int result = try_pattern(signer, pattern);
        signer->is_outgrown = is_beyond_constraints(result);
        if (signer->is_outgrown)
            return fail(failure,
                        "the name constraints of the CA %s do not cover %s, so https.inspect "
                        "must drop that host or have a new CA",
                        path, pattern);
        if (result != X509_V_OK)
            return fail(failure, "the CA %s cannot sign for %s: %s", path, pattern,
                        X509_verify_cert_error_string(result));
    }
    return true;
}

struct domain_set *signer_select_hosts(const struct signer *signer, const struct domain_set *hosts)
{
    struct domain_set *covered = domain_set_create();
    struct buffer others = {0};
    struct failure failure;

    for (size_t index = 0; index < domain_set_count(hosts); index++) {
        const char *pattern = domain_set_pattern(hosts, index);
        if (try_pattern(signer, pattern) == X509_V_OK)
            ENSURE(domain_set_add(covered, slice_from(pattern), &failure));
        else
            buffer_printf(&others, "%s%s", buffer_length(&others) > 0 ? ", " : "", pattern);
    }
    if (buffer_length(&others) > 0)
        log_warning(CA_OUTGROWN_WARNING ": %.*s%s", SLICE_PRINT(buffer_slice(&others)),
                    signer->is_own ? ". " HOW_TO_RENEW : "");
    buffer_free(&others);
    ERR_clear_error();
    return covered;
}

static bool load(struct signer *signer, const char *certificate_file, const char *key_file,
                 const struct domain_set *hosts, struct failure *failure)
{
    if (!read_chain(signer, certificate_file, failure) || !read_key(signer, key_file, failure))
        return false;
    if (!put_ca_first(signer) && !take_ca_from_key_file(signer, key_file))
        return fail(failure, "the key %s does not belong to the CA %s", key_file, certificate_file);

    X509 *ca = sk_X509_value(signer->chain, 0);
    time_t soon = (clock_wall() + EXPIRY_WARNING) / SECOND;
    if (X509_check_ca(ca) == 0)
        return fail(failure, "%s is not the certificate of a CA", certificate_file);
    if (X509_cmp_current_time(X509_get0_notAfter(ca)) < 0)
        return fail(failure, "the CA %s has expired", certificate_file);
    if (X509_cmp_time(X509_get0_notAfter(ca), &soon) < 0)
        log_warning("the CA %s expires within 30 days", certificate_file);
    return check_signing(signer, certificate_file, failure) &&
           check_hosts(signer, certificate_file, hosts, failure);
}

static bool load_own(struct signer *signer, const char *state_dir, const struct domain_set *hosts,
                     struct failure *failure)
{
    char *certificate_file = format_string("%s/" OWN_CA_CERTIFICATE, state_dir);
    char *key_file = format_string("%s/" OWN_CA_KEY, state_dir);
    bool done = load(signer, certificate_file, key_file, hosts, failure);

    signer->is_own = true;
    if (!done)
        fail(failure, "%s. " HOW_TO_RENEW, failure->message);
    else if (X509_self_signed(sk_X509_value(signer->chain, 0), 0) == 1)
        log_warning("%s is the key of a root, and Java clients ignore the limits on the hosts "
                    "that a root may sign for. " HOW_TO_RENEW " in place of the old",
                    key_file);
    free(certificate_file);
    free(key_file);
    return done;
}

bool signer_open(struct signer *signer, const char *state_dir, const char *certificate_file,
                 const char *key_file, const struct domain_set *hosts, struct failure *failure)
{
    bool done;

    ERR_clear_error();
    if (certificate_file == NULL && key_file == NULL)
        done = load_own(signer, state_dir, hosts, failure);
    else if (certificate_file == NULL || key_file == NULL)
        done = fail(failure, "https.ca_cert and https.ca_key must be set together");
    else
        done = load(signer, certificate_file, key_file, hosts, failure) ||
               fail(failure,
                    "%s. Set https.ca_cert and https.ca_key to a CA that can sign for "
                    "https.inspect, or remove both to have Larder make its own",
                    failure->message);
    ERR_clear_error();
    return done;
}
