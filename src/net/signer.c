#include "net/signer.h"

#include "net/certificate.h"
#include "net/tls_layer.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define CERTIFICATE_NAME "ca.crt"
#define KEY_NAME "ca.key"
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

static int try_pattern(const struct signer *signer, const char *pattern)
{
    char *host =
        format_string("%s%s", pattern[0] == '*' ? "x." : "", certificate_domain_of(pattern));
    X509 *leaf = signer_make_leaf(signer, host, signer->key);
    int result = verify_leaf(signer, leaf);

    X509_free(leaf);
    free(host);
    return result;
}

static bool check_hosts(struct signer *signer, const char *path, const struct domain_set *hosts,
                        struct failure *failure)
{
    for (size_t index = 0; index < domain_set_count(hosts); index++) {
        const char *pattern = domain_set_pattern(hosts, index);
        int result = try_pattern(signer, pattern);
        signer->is_outgrown =
            result == X509_V_ERR_PERMITTED_VIOLATION || result == X509_V_ERR_EXCLUDED_VIOLATION;
        if (signer->is_outgrown)
            return fail(failure,
                        "the name constraints of the CA %s do not cover %s, so https.inspect "
                        "must drop that host or have a new CA",
                        path, pattern);
        if (result != X509_V_OK)
            return fail(failure, "the CA %s cannot sign certificates: %s", path,
                        X509_verify_cert_error_string(result));
    }
    return true;
}

static bool load(struct signer *signer, const char *certificate_file, const char *key_file,
                 const struct domain_set *hosts, struct failure *failure)
{
    if (!read_chain(signer, certificate_file, failure) || !read_key(signer, key_file, failure))
        return false;
    if (!put_ca_first(signer))
        return fail(failure, "the key %s does not belong to the CA %s", key_file, certificate_file);

    X509 *ca = sk_X509_value(signer->chain, 0);
    time_t soon = (clock_wall() + EXPIRY_WARNING) / SECOND;
    if (X509_check_ca(ca) == 0)
        return fail(failure, "%s is not the certificate of a CA", certificate_file);
    if (X509_cmp_current_time(X509_get0_notAfter(ca)) < 0)
        return fail(failure, "the CA %s has expired", certificate_file);
    if (X509_cmp_time(X509_get0_notAfter(ca), &soon) < 0)
        log_warning("the CA %s expires within 30 days", certificate_file);
    return check_hosts(signer, certificate_file, hosts, failure);
}

/* Root makes the files for the directory's owner, who has to read them at each reload. */
static bool write_draft(int directory, const char *name, mode_t mode, BIO *contents)
{
    struct stat owner;
    char *bytes;
    long length = BIO_get_mem_data(contents, &bytes);

    unlinkat(directory, name, 0);
    int file = openat(directory, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    if (file < 0)
        return false;
    if (geteuid() == 0 && fstat(directory, &owner) == 0 &&
        fchown(file, owner.st_uid, owner.st_gid) != 0)
        log_warning("cannot give the CA to the owner of state_dir: %s", strerror(errno));
    errno = ENOSPC; /* the cause of a short write */
    bool done = write(file, bytes, (size_t)length) == length && fsync(file) == 0;
    return close(file) == 0 && done;
}

/* Neither file gets its name until both are safely on disk. */
static bool store(int directory, BIO *certificate, BIO *key)
{
    return write_draft(directory, KEY_NAME ".new", 0600, key) &&
           write_draft(directory, CERTIFICATE_NAME ".new", 0644, certificate) &&
           renameat(directory, KEY_NAME ".new", directory, KEY_NAME) == 0 &&
           renameat(directory, CERTIFICATE_NAME ".new", directory, CERTIFICATE_NAME) == 0 &&
           fsync(directory) == 0;
}

static bool make_own(int directory, const char *state_dir, const struct domain_set *hosts,
                     struct failure *failure)
{
    EVP_PKEY *key = certificate_make_key();
    X509 *ca = key != NULL ? certificate_make_ca(key, hosts) : NULL;
    BIO *certificate_text = BIO_new(BIO_s_mem());
    BIO *key_text = BIO_new(BIO_s_secmem());
    bool done = ca != NULL && PEM_write_bio_X509(certificate_text, ca) &&
                PEM_write_bio_PrivateKey(key_text, key, NULL, NULL, 0, NULL, NULL);

    if (!done)
        fail(failure, "cannot make a CA: %s", tls_take_error());
    else if (!store(directory, certificate_text, key_text))
        done = fail(failure, "cannot write a CA to %s: %s", state_dir, strerror(errno));
    else
        log_notice("made a CA for https.inspect; clients must trust %s/" CERTIFICATE_NAME,
                   state_dir);
    BIO_free(key_text);
    BIO_free(certificate_text);
    X509_free(ca);
    EVP_PKEY_free(key);
    return done;
}

static bool is_absent(int directory, const char *name)
{
    struct stat status;

    return fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) != 0 && errno == ENOENT;
}

static bool make_own_if_absent(const char *state_dir, const struct domain_set *hosts,
                               struct failure *failure)
{
    int directory = open(state_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (directory < 0)
        return fail(failure, "cannot keep a CA in %s: %s", state_dir, strerror(errno));

    bool done = !is_absent(directory, CERTIFICATE_NAME) || !is_absent(directory, KEY_NAME) ||
                make_own(directory, state_dir, hosts, failure);
    close(directory);
    return done;
}

static bool load_own(struct signer *signer, const char *state_dir, const struct domain_set *hosts,
                     struct failure *failure)
{
    char *certificate_file = format_string("%s/" CERTIFICATE_NAME, state_dir);
    char *key_file = format_string("%s/" KEY_NAME, state_dir);
    bool done = load(signer, certificate_file, key_file, hosts, failure);

    if (!done)
        fail(failure,
             "%s. For a new CA, remove " CERTIFICATE_NAME " and " KEY_NAME " from that directory, "
             "start or reload Larder, and have every client trust the new " CERTIFICATE_NAME,
             failure->message);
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
        done = make_own_if_absent(state_dir, hosts, failure) &&
               load_own(signer, state_dir, hosts, failure);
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
