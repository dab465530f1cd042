#include "net/own_ca.h"

#include "net/certificate.h"
#include "net/tls.h"
#include "net/tls_layer.h"

#include <errno.h>
#include <fcntl.h>
#include <openssl/pem.h>
#include <poll.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define CERTIFICATE_DRAFT OWN_CA_CERTIFICATE ".new"
#define KEY_DRAFT OWN_CA_KEY ".new"
#define LOCK_NAME "ca.lock"
#define LOCK_PATIENCE (10 * SECOND)
#define LOCK_RETRY_MILLISECONDS 5

/* Fills in the text of both files. The root's key lives no longer than this call. */
static bool compose(const struct domain_set *hosts, BIO *certificate_text, BIO *key_text)
{
    EVP_PKEY *root_key = certificate_make_key();
    EVP_PKEY *key = certificate_make_key();
    X509 *root = root_key != NULL && key != NULL ? certificate_make_root(root_key, hosts) : NULL;
    X509 *intermediate =
        root != NULL ? certificate_make_intermediate(key, hosts, root, root_key) : NULL;
    bool done = intermediate != NULL && PEM_write_bio_X509(certificate_text, root) &&
                PEM_write_bio_PrivateKey(key_text, key, NULL, NULL, 0, NULL, NULL) &&
                PEM_write_bio_X509(key_text, intermediate);

    X509_free(intermediate);
    X509_free(root);
    EVP_PKEY_free(key);
    EVP_PKEY_free(root_key);
    return done;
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

static bool put_in_place(int directory, const char *draft, const char *name)
{
    return renameat(directory, draft, directory, name) == 0 && fsync(directory) == 0;
}

static bool refuse_writing(const char *state_dir, struct failure *failure)
{
    return fail(failure, "cannot write a CA to %s: %s", state_dir, strerror(errno));
}

/* The key gets its name once both drafts are safely on disk. From then on, the CA exists. */
static bool begin(int directory, const char *state_dir, const struct domain_set *hosts,
                  struct failure *failure)
{
    BIO *certificate_text = BIO_new(BIO_s_mem());
    BIO *key_text = BIO_new(BIO_s_secmem());
    bool done = compose(hosts, certificate_text, key_text) ||
                fail(failure, "cannot make a CA: %s", tls_take_error());

    if (done && !(write_draft(directory, KEY_DRAFT, 0600, key_text) &&
                  write_draft(directory, CERTIFICATE_DRAFT, 0644, certificate_text) &&
                  fsync(directory) == 0 && put_in_place(directory, KEY_DRAFT, OWN_CA_KEY)))
        done = refuse_writing(state_dir, failure);
    BIO_free(key_text);
    BIO_free(certificate_text);
    return done;
}

static bool is_absent(int directory, const char *name)
{
    struct stat status;

    return fstatat(directory, name, &status, AT_SYMLINK_NOFOLLOW) != 0 && errno == ENOENT;
}

/* Goes on from wherever a crash left off. Half a CA with any other cause is left as it is. */
static bool complete(int directory, const char *state_dir, const struct domain_set *hosts,
                     struct failure *failure)
{
    if (!is_absent(directory, OWN_CA_CERTIFICATE))
        return true;
    if (is_absent(directory, OWN_CA_KEY) && !begin(directory, state_dir, hosts, failure))
        return false;
    if (is_absent(directory, CERTIFICATE_DRAFT) || !is_absent(directory, KEY_DRAFT))
        return true;
    if (!put_in_place(directory, CERTIFICATE_DRAFT, OWN_CA_CERTIFICATE))
        return refuse_writing(state_dir, failure);
    log_notice("made a CA for the inspected hosts; clients must trust %s/" OWN_CA_CERTIFICATE,
               state_dir);
    return true;
}

/* A file system that has no locks counts as locked. */
static bool await_lock(int lock)
{
    int64_t deadline = clock_steady() + LOCK_PATIENCE;

    while (flock(lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        if (clock_steady() > deadline)
            return false;
        poll(NULL, 0, LOCK_RETRY_MILLISECONDS);
    }
    return true;
}

/* The lock is a file, because the daemon holds the one on the directory for as long as it runs. */
static bool complete_alone(int directory, const char *state_dir, const struct domain_set *hosts,
                           struct failure *failure)
{
    int lock = openat(directory, LOCK_NAME, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);

    if (lock < 0)
        return refuse_writing(state_dir, failure);

    bool done = await_lock(lock)
                    ? complete(directory, state_dir, hosts, failure)
                    : fail(failure, "another process is still making a CA in %s", state_dir);
    if (done) /* whoever waits on the old file, or locks a new one, finds nothing left to do */
        unlinkat(directory, LOCK_NAME, 0);
    close(lock);
    return done;
}

bool tls_authority_make(const char *state_dir, const struct domain_set *hosts,
                        struct failure *failure)
{
    int directory = open(state_dir, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (directory < 0)
        return fail(failure, "cannot keep a CA in %s: %s", state_dir, strerror(errno));

    bool done = !is_absent(directory, OWN_CA_CERTIFICATE) ||
                complete_alone(directory, state_dir, hosts, failure);
    close(directory);
    return done;
}
