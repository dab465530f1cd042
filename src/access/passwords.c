#include "access/passwords.h"

#include <openssl/evp.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <signal.h>

#define ENCODED_LIMIT 512 /* bytes of Base64 */
#define MEMORY_SETS 1024
#define MEMORY_WAYS 4

/* Of credentials and a secret key, so what is remembered is of no use to anyone who reads it. */
struct digest {
    unsigned char bytes[SHA256_DIGEST_LENGTH];
};

struct login {
    char user[ENCODED_LIMIT]; /* and, past its terminator, the password */
    size_t password_offset, length;
    struct digest digest;
};

/* In each set the newest digest comes first, and pushes out the oldest. */
struct memory {
    struct digest sets[MEMORY_SETS][MEMORY_WAYS];
};

struct attempt {
    struct login login;
    struct list jobs;
};

/* One request's wait for an attempt. */
struct password_job {
    struct link link;
    struct task *done;
    enum password_verdict verdict;
};

struct passwords {
    struct htpasswd *file;
    EVP_MD *sha256;
    unsigned char key[32];
    pthread_t thread;

    pthread_mutex_t lock; /* for all that follows, and for every job */
    pthread_cond_t changed;
    bool stopping;
    struct attempt queue[PASSWORD_QUEUE_LIMIT]; /* a ring; the first is being hashed */
    size_t first, queued;
    struct memory right, wrong; /* apart, so that guessing cannot push real users out */
};

static bool same_digest(const struct digest *left, const struct digest *right)
{
    return memcmp(left, right, sizeof *left) == 0;
}

static struct digest *set_of(struct memory *memory, const struct digest *digest)
{
    return memory->sets[(digest->bytes[0] << 8 | digest->bytes[1]) % MEMORY_SETS];
}

static bool remembers(struct memory *memory, const struct digest *digest)
{
    const struct digest *set = set_of(memory, digest);

    for (size_t way = 0; way < MEMORY_WAYS; way++)
        if (same_digest(&set[way], digest))
            return true;
    return false;
}

static void remember(struct memory *memory, const struct digest *digest)
{
    struct digest *set = set_of(memory, digest);

    memmove(set + 1, set, (MEMORY_WAYS - 1) * sizeof *set);
    set[0] = *digest;
}

/* Called with the lock held, which it lets go of for the time of the hash. */
static void settle(struct passwords *passwords, struct attempt *attempt)
{
    const struct login *login = &attempt->login;

    pthread_mutex_unlock(&passwords->lock);
    bool right =
        htpasswd_verify(passwords->file, login->user, login->user + login->password_offset);
    pthread_mutex_lock(&passwords->lock);

    remember(right ? &passwords->right : &passwords->wrong, &login->digest);
    for (struct link *link; (link = list_pop(&attempt->jobs)) != NULL;) {
        struct password_job *job = CONTAINER_OF(link, struct password_job, link);
        job->verdict = right ? PASSWORD_RIGHT : PASSWORD_WRONG;
        task_post(job->done);
    }
}

static void *run_hasher(void *argument)
{
    struct passwords *passwords = argument;

    pthread_mutex_lock(&passwords->lock);
    while (!passwords->stopping) {
        if (passwords->queued == 0) {
            pthread_cond_wait(&passwords->changed, &passwords->lock);
            continue;
        }
        struct attempt *attempt = &passwords->queue[passwords->first];
        if (!list_is_empty(&attempt->jobs))
            settle(passwords, attempt);
        explicit_bzero(&attempt->login, sizeof attempt->login);
        passwords->first = (passwords->first + 1) % PASSWORD_QUEUE_LIMIT;
        passwords->queued--;
    }
    pthread_mutex_unlock(&passwords->lock);
    return NULL;
}

/* The thread starts with every signal blocked, as those are for the main loop. */
static bool start_hasher(struct passwords *passwords, struct failure *failure)
{
    sigset_t all, previous;

    passwords->sha256 = EVP_MD_fetch(NULL, "SHA256", NULL);
    if (passwords->sha256 == NULL || RAND_bytes(passwords->key, sizeof passwords->key) != 1)
        return fail(failure, "OpenSSL offers no SHA-256 or no random numbers");
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &previous);
    int error = pthread_create(&passwords->thread, NULL, run_hasher, passwords);
    pthread_sigmask(SIG_SETMASK, &previous, NULL);
    return error == 0 || fail(failure, "cannot start a thread for passwords: %s", strerror(error));
}

static void free_passwords(struct passwords *passwords)
{
    pthread_cond_destroy(&passwords->changed);
    pthread_mutex_destroy(&passwords->lock);
    EVP_MD_free(passwords->sha256);
    htpasswd_destroy(passwords->file);
    explicit_bzero(passwords, sizeof *passwords);
    free(passwords);
}

struct passwords *passwords_load(const char *path, struct failure *failure)
{
    struct htpasswd *file = htpasswd_read(path, failure);
    if (file == NULL)
        return NULL;

    struct passwords *passwords = allocate(sizeof *passwords);
    passwords->file = file;
    pthread_mutex_init(&passwords->lock, NULL);
    pthread_cond_init(&passwords->changed, NULL);
    if (start_hasher(passwords, failure))
        return passwords;
    free_passwords(passwords);
    return NULL;
}

void passwords_destroy(struct passwords *passwords)
{
    pthread_mutex_lock(&passwords->lock);
    passwords->stopping = true;
    pthread_cond_signal(&passwords->changed);
    pthread_mutex_unlock(&passwords->lock);
    pthread_join(passwords->thread, NULL);
    free_passwords(passwords);
}

/* RFC 7617: "Basic", then the Base64 of the user, a colon, and a password that may hold more. */
static bool decode_login(struct slice credentials, struct login *login)
{
    struct slice scheme = slice_cut(&credentials, ' '), encoded = slice_trim(credentials);

    if (!slice_equals_caseless(scheme, SLICE("Basic")) || encoded.length == 0 ||
        encoded.length > ENCODED_LIMIT)
        return false;

    int length = EVP_DecodeBlock((unsigned char *)login->user, (const unsigned char *)encoded.data,
                                 (int)encoded.length);
    length -= slice_ends_with(encoded, SLICE("=")) + slice_ends_with(encoded, SLICE("=="));
    if (length <= 0)
        return false;
    login->length = (size_t)length;
    login->user[length] = '\0';

    size_t user_length = strcspn(login->user, ":");
    if (strlen(login->user) != login->length || user_length == login->length ||
        user_length > USER_NAME_LIMIT)
        return false;
    login->user[user_length] = '\0';
    login->password_offset = user_length + 1;
    return true;
}

static bool digest_login(const struct passwords *passwords, struct login *login)
{
    unsigned char message[sizeof passwords->key + sizeof login->user];
    size_t length = sizeof passwords->key + login->length;

    memcpy(message, passwords->key, sizeof passwords->key);
    memcpy(message + sizeof passwords->key, login->user, login->length);
    bool good = EVP_Digest(message, length, login->digest.bytes, NULL, passwords->sha256, NULL);
    explicit_bzero(message, length);
    return good;
}

/* Returns the attempt with this login, which may be new, or NULL if the queue is full. */
static struct attempt *join_queue(struct passwords *passwords, const struct login *login)
{
    for (size_t place = 0; place < PASSWORD_QUEUE_LIMIT; place++) {
        struct attempt *attempt =
            &passwords->queue[(passwords->first + place) % PASSWORD_QUEUE_LIMIT];
        if (place == passwords->queued) {
            attempt->login = *login;
            list_init(&attempt->jobs);
            passwords->queued++;
            pthread_cond_signal(&passwords->changed);
        }
        if (same_digest(&attempt->login.digest, &login->digest))
            return attempt;
    }
    return NULL;
}

static enum password_verdict judge_locked(struct passwords *passwords, struct password_check *check,
                                          const struct login *login, struct task *done)
{
    if (check->job != NULL) {
        enum password_verdict verdict = check->job->verdict;
        if (verdict != PASSWORD_PENDING) {
            free(check->job);
            check->job = NULL;
        }
        return verdict;
    }
    if (remembers(&passwords->right, &login->digest))
        return PASSWORD_RIGHT;
    if (remembers(&passwords->wrong, &login->digest))
        return PASSWORD_WRONG;

    struct attempt *attempt = join_queue(passwords, login);
    if (attempt == NULL)
        return PASSWORD_BUSY;
    check->job = allocate(sizeof *check->job);
    *check->job = (struct password_job){.done = done, .verdict = PASSWORD_PENDING};
    list_append(&attempt->jobs, &check->job->link);
    return PASSWORD_PENDING;
}

enum password_verdict passwords_check(struct passwords *passwords, struct password_check *check,
                                      struct slice credentials, struct task *done)
{
    enum password_verdict verdict = PASSWORD_WRONG;
    struct login login;

    check->user[0] = '\0';
    if (decode_login(credentials, &login) && digest_login(passwords, &login)) {
        pthread_mutex_lock(&passwords->lock);
        verdict = judge_locked(passwords, check, &login, done);
        pthread_mutex_unlock(&passwords->lock);
        if (verdict == PASSWORD_RIGHT)
            memcpy(check->user, login.user, login.password_offset);
    }
    explicit_bzero(&login, sizeof login);
    return verdict;
}

void passwords_cancel(struct passwords *passwords, struct password_check *check)
{
    if (check->job == NULL)
        return;
    pthread_mutex_lock(&passwords->lock);
    link_remove(&check->job->link);
    pthread_mutex_unlock(&passwords->lock);
    free(check->job);
    check->job = NULL;
}

uint64_t passwords_account(const struct passwords *passwords, const char *user)
{
    return htpasswd_account(passwords->file, user);
}
