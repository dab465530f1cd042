#include "net/roots.h"

#include "net/tls_layer.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

struct root {
    X509_NAME *subject;
    uint8_t *encoded; /* NULL once it is in the store */
    long length;
};

struct roots {
    pthread_mutex_t lock;
    struct root *items;
    size_t count;
};

/* Reads a DER header, and with `skip` the contents too. Returns the tag's class, or -1. */
static int step(const uint8_t **cursor, const uint8_t *end, bool skip)
{
    long length;
    int tag;
    int class;

    if (*cursor >= end || (ASN1_get_object(cursor, &length, &tag, &class, end - *cursor) & 0x80))
        return -1;
    if (skip)
        *cursor += length;
    return class;
}

/* RFC 5280 section 4.1: [version], serial number, signature, issuer, validity, subject. */
static X509_NAME *decode_subject(const uint8_t *cursor, long length)
{
    const uint8_t *end = cursor + length;

    for (int depth = 0; depth < 2; depth++)
        if (step(&cursor, end, false) < 0)
            return NULL;
    for (int skipped = 0; skipped < 4;) {
        int class = step(&cursor, end, true);
        if (class < 0)
            return NULL;
        skipped += class == V_ASN1_UNIVERSAL;
    }
    return d2i_X509_NAME(NULL, &cursor, end - cursor);
}

/* Returns NULL at a clean end of the file, or else what is wrong with it. */
static const char *read_roots(struct roots *roots, BIO *file)
{
    struct root root;

    while (PEM_bytes_read_bio(&root.encoded, &root.length, NULL, PEM_STRING_X509_TRUSTED, file,
                              NULL, "")) {
        root.subject = decode_subject(root.encoded, root.length);
        roots->items = reallocate(roots->items, roots->count + 1, sizeof root);
        roots->items[roots->count++] = root;
        if (root.subject == NULL)
            return "a certificate in it is damaged";
    }
    if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE)
        return tls_take_error();
    return roots->count == 0 ? "it holds no certificate in PEM form" : NULL;
}

struct roots *roots_load(const char *path, struct failure *failure)
{
    struct roots *roots = allocate(sizeof *roots);
    BIO *file = BIO_new_file(path, "r");
    const char *fault = file != NULL ? read_roots(roots, file) : tls_take_error();

    pthread_mutex_init(&roots->lock, NULL);
    BIO_free(file);
    ERR_clear_error();
    if (fault == NULL)
        return roots;
    fail(failure, "cannot read trusted certificates from %s: %s", path, fault);
    roots_destroy(roots);
    return NULL;
}

void roots_destroy(struct roots *roots)
{
    if (roots == NULL)
        return;
    for (size_t index = 0; index < roots->count; index++) {
        X509_NAME_free(roots->items[index].subject);
        OPENSSL_free(roots->items[index].encoded);
    }
    pthread_mutex_destroy(&roots->lock);
    free(roots->items);
    free(roots);
}

static void move_to_store(struct root *root, X509_STORE *store)
{
    const uint8_t *cursor = root->encoded;
    X509 *certificate = d2i_X509_AUX(NULL, &cursor, root->length);

    if (certificate != NULL) {
        X509_check_purpose(certificate, -1, 0); /* fills its caches before threads share it */
        X509_STORE_add_cert(store, certificate);
    }
    X509_free(certificate);
    OPENSSL_free(root->encoded);
    root->encoded = NULL;
}

void roots_supply(struct roots *roots, X509_STORE *store, const X509_NAME *subject)
{
    pthread_mutex_lock(&roots->lock);
    for (size_t index = 0; index < roots->count; index++) {
        struct root *root = &roots->items[index];
        if (root->encoded != NULL && X509_NAME_cmp(root->subject, subject) == 0)
            move_to_store(root, store);
    }
    pthread_mutex_unlock(&roots->lock);
}
