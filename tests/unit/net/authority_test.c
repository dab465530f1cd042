#include "net/certificate.h"
#include "unit/net/certificates.h"

#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <sys/stat.h>

static void expect_refusal(const char *certificate_file, const char *key_file, const char *patterns,
                           const char *cause)
{
    struct failure failure;

    ck_assert_ptr_null(try_authority(certificate_file, key_file, patterns, &failure));
    assert_contains(failure.message, cause);
    assert_contains(failure.message,
                    key_file == NULL ? "remove ca.crt and ca.key" : "https.ca_cert");
}

static X509 *read_ca(EVP_PKEY **key)
{
    BIO *certificate_file = BIO_new_file(rig_path("ca.crt"), "r");
    BIO *key_file = BIO_new_file(rig_path("ca.key"), "r");
    X509 *ca = PEM_read_bio_X509(certificate_file, NULL, NULL, NULL);

    *key = PEM_read_bio_PrivateKey(key_file, NULL, NULL, NULL);
    BIO_free(certificate_file);
    BIO_free(key_file);
    return ca;
}

/* The key and the issuer may be NULL. */
static char *write_pem(const char *name, EVP_PKEY *key, X509 *certificate, X509 *issuer)
{
    char *path = rig_path(name);
    BIO *file = BIO_new_file(path, "w");

    ck_assert(key == NULL || PEM_write_bio_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL));
    ck_assert(PEM_write_bio_X509(file, certificate));
    ck_assert(issuer == NULL || PEM_write_bio_X509(file, issuer));
    BIO_free(file);
    return path;
}

static void expire(X509 *certificate, EVP_PKEY *issuer_key)
{
    X509_gmtime_adj(X509_getm_notAfter(certificate), -60);
    ck_assert(X509_sign(certificate, issuer_key, EVP_sha256()));
}

/* Static, so that tests need not free them. */
static EVP_PKEY *ca_key, *other_key;
static X509 *ca, *other;

static void make_ca(void)
{
    tls_authority_destroy(own_authority("origin.test,*.cdn.test"));
    ca = read_ca(&ca_key);
    other_key = certificate_make_key();
}

TEST(the_ca_is_made_once_and_never_replaced)
{
    struct tls_authority *first = own_authority("origin.test,*.cdn.test");
    struct stat key;

    ck_assert(stat(rig_path("ca.key"), &key) == 0 && (key.st_mode & 0777) == 0600);
    expect_refusal(NULL, NULL, "origin.test,new.test", "do not cover new.test");
    expect_refusal(NULL, NULL, "*.test", "do not cover *.test");
    expect_refusal(NULL, NULL, "127.0.0.1", "do not cover 127.0.0.1");
    expect_refusal(NULL, NULL, "::1", "do not cover ::1");

    struct tls_authority *second = own_authority("a.cdn.test");
    ck_assert(slice_equals(tls_authority_pem(first), tls_authority_pem(second)));
    tls_authority_destroy(first);
    tls_authority_destroy(second);
}

TEST(a_ca_for_addresses_signs_for_no_name)
{
    tls_authority_destroy(own_authority("127.0.0.1"));
    expect_refusal(NULL, NULL, "origin.test", "do not cover");
    expect_refusal(NULL, NULL, "::1", "do not cover");
}

TEST(a_spoilt_ca_is_reported_with_the_remedy)
{
    make_ca();
    write_pem("ca.key", other_key, ca, NULL);
    expect_refusal(NULL, NULL, "origin.test", "does not belong");
    unlink(rig_path("ca.key"));
    expect_refusal(NULL, NULL, "origin.test", "ca.key: No such file");
    write_pem("ca.key", ca_key, ca, NULL);
    expire(ca, ca_key);
    write_pem("ca.crt", NULL, ca, NULL);
    expect_refusal(NULL, NULL, "origin.test", "has expired");
    ck_assert_int_eq(truncate(rig_path("ca.crt"), 300), 0);
    expect_refusal(NULL, NULL, "origin.test", "damaged");
    unlink(rig_path("ca.crt"));
    expect_refusal(NULL, NULL, "origin.test", "ca.crt: No such file");
}

TEST(leaves_pass_strict_checks)
{
    X509_STORE *store = X509_STORE_new();
    X509_STORE_CTX *verification = X509_STORE_CTX_new();

    make_ca();
    other = certificate_make_leaf("origin.test", other_key, ca, ca_key);
    X509_STORE_add_cert(store, ca);
    X509_STORE_CTX_init(verification, store, other, NULL);
    X509_STORE_CTX_set_flags(verification, X509_V_FLAG_X509_STRICT);
    X509_STORE_CTX_set_purpose(verification, X509_PURPOSE_SSL_SERVER);
    ck_assert_int_eq(X509_verify_cert(verification), 1);
    ck_assert(X509_EXTENSION_get_critical(
        X509_get_ext(ca, X509_get_ext_by_NID(ca, NID_name_constraints, -1))));
    X509_STORE_CTX_free(verification);
    X509_STORE_free(store);

    const char *file = write_pem("leaf.pem", other_key, other, NULL);
    expect_refusal(file, file, "origin.test", "not the certificate of a CA");
}

/* Turns the CA into a root that allows intermediates, and `other` into one. */
static void make_intermediate(void)
{
    struct domain_set *hosts = domain_set_create();
    BASIC_CONSTRAINTS any_depth = {.ca = 0xff};
    struct failure failure;

    ck_assert(domain_set_add(hosts, SLICE(".test"), &failure));
    other = certificate_make_ca(other_key, hosts);
    domain_set_destroy(hosts);
    X509_add1_ext_i2d(ca, NID_basic_constraints, &any_depth, 1, X509V3_ADD_REPLACE);
    X509_set_issuer_name(other, X509_get_subject_name(ca));
    ck_assert(X509_sign(ca, ca_key, EVP_sha256()) && X509_sign(other, ca_key, EVP_sha256()));
    write_pem("ca.crt", NULL, ca, NULL);
}

TEST(a_supplied_ca_sends_its_chain_and_keeps_its_key_to_itself)
{
    struct failure failure;
    int far;

    make_ca();
    make_intermediate();
    const char *file = write_pem("supplied.pem", other_key, other, ca);
    expect_refusal(file, file, "beyond-the-root.test", "do not cover");
    struct tls_authority *authority = try_authority(file, file, "origin.test", &failure);
    ck_assert_msg(authority != NULL, "%s", failure.message);
    ck_assert(!slice_matches(tls_authority_pem(authority), SLICE("*PRIVATE*")));

    struct tls_trust *trust = trust_in("ca.crt");
    struct connection *server = rig_connection(&far);
    struct connection *client = connection_open(rig_loop(), far);
    tls_begin_as_client(client, trust, SLICE("origin.test"), 443);
    tls_begin_as_server(server, authority, SLICE("origin.test"), SLICE(""));
    ck_assert_msg(shake_hands(client, server), "%s", connection_error(client));
    connection_close(client);
    connection_close(server);
    tls_trust_destroy(trust);
    tls_authority_destroy(authority);
}

/* Connects to a plain OpenSSL server that shows `other`. A NULL cause expects success. */
static void expect_verdict(int version, const char *host, const char *cause)
{
    struct tls_trust *trust = trust_in("ca.crt");
    SSL_CTX *context = SSL_CTX_new(TLS_server_method());
    SSL *origin = SSL_new(context);
    int far;
    int result;
    struct connection *client = rig_connection(&far);

    ck_assert(SSL_set_max_proto_version(origin, version) && SSL_set_fd(origin, far) &&
              SSL_use_cert_and_key(origin, other, other_key, NULL, 1));
    tls_begin_as_client(client, trust, slice_from(host), 443);
    WAIT_FOR((SSL_accept(origin), result = tls_handshake(client)) != IO_AGAIN);
    ck_assert_int_eq(result, cause == NULL ? 0 : IO_FAILED);
    if (cause != NULL)
        assert_contains(connection_error(client), cause);
    connection_close(client);
    SSL_free(origin);
    SSL_CTX_free(context);
    tls_trust_destroy(trust);
}

TEST(an_origins_bad_certificate_is_named_for_what_it_is)
{
    make_ca();
    for (int version = TLS1_2_VERSION; version <= TLS1_3_VERSION; version++) {
        other = certificate_make_leaf("origin.test", other_key, ca, ca_key);
        expect_verdict(version, "origin.test", NULL);
        expect_verdict(version, "a.cdn.test", "wrong name");
        expire(other, ca_key);
        expect_verdict(version, "origin.test", "has expired");
        X509_EXTENSION_free(
            X509_delete_ext(other, X509_get_ext_by_NID(other, NID_authority_key_identifier, -1)));
        X509_set_issuer_name(other, X509_get_subject_name(other));
        X509_sign(other, other_key, EVP_sha256());
        expect_verdict(version, "origin.test", "self-signed");
        X509_free(other);
    }
}
