#include "net/certificate.h"
#include "unit/net/certificates.h"

#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <sys/stat.h>
#include <sys/wait.h>

static void expect_refusal(const char *certificate_file, const char *key_file, const char *patterns,
                           const char *cause)
{
    struct failure failure;

    ck_assert_ptr_null(try_authority(certificate_file, key_file, patterns, &failure));
    assert_contains(failure.message, cause);
    assert_contains(failure.message,
                    key_file == NULL ? "remove ca.crt and ca.key" : "https.ca_cert");
}

/* The first certificate in a file and, unless `key` is NULL, the key. */
static X509 *read_pem(const char *name, EVP_PKEY **key)
{
    BIO *file = BIO_new_file(rig_path(name), "r");

    if (key != NULL)
        *key = PEM_read_bio_PrivateKey(file, NULL, NULL, NULL);
    X509 *certificate = PEM_read_bio_X509(file, NULL, NULL, NULL);
    BIO_free(file);
    return certificate;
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
static struct domain_set *hosts;

static void list_hosts(const char *first, const char *second)
{
    struct failure failure;

    domain_set_destroy(hosts);
    hosts = domain_set_create();
    ck_assert(domain_set_add(hosts, slice_from(first), &failure) &&
              domain_set_add(hosts, slice_from(second), &failure));
}

/* A root whose key is at hand, as ca.crt and ca.key. */
static void make_ca(void)
{
    list_hosts("origin.test", "*.cdn.test");
    ca_key = certificate_make_key();
    ca = certificate_make_root(ca_key, hosts);
    write_pem("ca.crt", NULL, ca, NULL);
    write_pem("ca.key", ca_key, ca, NULL);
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

TEST(names_below_a_single_host_are_left_out)
{
    tls_authority_destroy(own_authority("one.test,alone.test,*.cdn.test,a.cdn.test"));
    expect_refusal(NULL, NULL, "a.one.test", "do not cover a.one.test");
    expect_refusal(NULL, NULL, "*.alone.test", "do not cover *.alone.test");
    expect_refusal(NULL, NULL, ".one.test", "do not cover .one.test");
    tls_authority_destroy(own_authority("deep.a.cdn.test"));
}

TEST(no_listed_host_is_left_out_for_the_sake_of_another)
{
    tls_authority_destroy(own_authority(
        "a.test,files.a.test,b.test,*.b.test,c.test,*.x.c.test,.d.test,x.d.test,y.x.d.test"));
}

TEST(a_ca_is_judged_by_the_hosts_in_use_and_not_by_those_to_cover)
{
    struct failure failure;

    tls_authority_destroy(own_authority("origin.test"));
    list_hosts("origin.test", "later.test");
    ck_assert(tls_authority_make(rig_path(""), hosts, &failure));
    tls_authority_destroy(own_authority("origin.test"));
    expect_refusal(NULL, NULL, "later.test", "do not cover later.test");
}

/* Ends a child process, with success if it could keep the certificate that it saw as `path`. */
static void start_at_signal(int signal_pipe, const char *path)
{
    struct failure failure;
    char byte;

    if (read(signal_pipe, &byte, 1) != 0 || !tls_authority_make(rig_path(""), hosts, &failure) ||
        tls_authority_open(rig_path(""), NULL, NULL, hosts, NULL, &failure) == NULL)
        _exit(EXIT_FAILURE);
    _exit(link(rig_path("ca.crt"), path));
}

TEST(starters_at_the_same_moment_agree_on_one_ca)
{
    const char *seen[] = {rig_path("0"), rig_path("1"), rig_path("2"), rig_path("3")};
    size_t count = sizeof seen / sizeof *seen;
    struct stat kept, each;
    int signal_pipe[2], status;

    list_hosts("origin.test", "*.cdn.test");
    ck_assert_int_eq(pipe(signal_pipe), 0);
    for (size_t index = 0; index < count; index++)
        if (fork() == 0) {
            close(signal_pipe[1]);
            start_at_signal(signal_pipe[0], seen[index]);
        }
    close(signal_pipe[1]);
    for (size_t index = 0; index < count; index++)
        ck_assert(wait(&status) > 0 && status == 0);
    close(signal_pipe[0]);
    ck_assert_int_eq(stat(rig_path("ca.crt"), &kept), 0);
    for (size_t index = 0; index < count; index++)
        ck_assert(stat(seen[index], &each) == 0 && each.st_ino == kept.st_ino);
}

TEST(the_key_of_one_ca_does_not_go_with_the_root_of_another)
{
    tls_authority_destroy(own_authority("origin.test"));
    ck_assert_int_eq(rename(rig_path("ca.key"), rig_path("kept.key")), 0);
    make_ca();
    ck_assert_int_eq(rename(rig_path("kept.key"), rig_path("ca.key")), 0);
    expect_refusal(NULL, NULL, "origin.test", "does not belong");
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
    STACK_OF(X509) *sent = sk_X509_new_null();

    tls_authority_destroy(own_authority("origin.test"));
    X509 *root = read_pem("ca.crt", NULL);
    ca = read_pem("ca.key", &ca_key);
    other_key = certificate_make_key();
    other = certificate_make_leaf("origin.test", other_key, ca, ca_key);
    sk_X509_push(sent, ca);
    X509_STORE_add_cert(store, root);
    X509_STORE_CTX_init(verification, store, other, sent);
    X509_STORE_CTX_set_flags(verification, X509_V_FLAG_X509_STRICT);
    X509_STORE_CTX_set_purpose(verification, X509_PURPOSE_SSL_SERVER);
    ck_assert_int_eq(X509_verify_cert(verification), 1);
    ck_assert(X509_EXTENSION_get_critical(
        X509_get_ext(ca, X509_get_ext_by_NID(ca, NID_name_constraints, -1))));
    X509_STORE_CTX_free(verification);
    X509_STORE_free(store);
    sk_X509_free(sent);
    X509_free(root);

    const char *file = write_pem("leaf.pem", other_key, other, NULL);
    expect_refusal(file, file, "origin.test", "not the certificate of a CA");
}

TEST(a_supplied_ca_sends_its_chain_and_keeps_its_key_to_itself)
{
    struct failure failure;
    int far;

    make_ca();
    list_hosts("origin.test", ".test");
    other = certificate_make_intermediate(other_key, hosts, ca, ca_key);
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
