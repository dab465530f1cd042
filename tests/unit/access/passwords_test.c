#include "access/passwords.h"

#include "unit/config/fixture.h"

#include <openssl/evp.h>
#include <semaphore.h>
#include <stdio.h>

/* The hashes are from "openssl passwd", "openssl sha1" and Python's crypt module. */
#define PASSWORD "p@ss:w!rd"
#define APR1 "$apr1$abcd1234$tl75A.wrYa8uceS4kKesl/"
#define SLOW_BCRYPT "$2y$11$abcdefghijklmnopqrstuuQSOCmiQOEXmqpJ5UMOZJHl084d5S.Se"

static const char accounts[] =
    "# one of each kind\n\n"
    "apr1:" APR1 ":a comment\n"
    "md5:$1$abcd$UzNH7fbcm8gQFTUlwu9L30\n"
    "sha1:{SHA}9Ws6golzlohAN55AZB0LT4dI+Z0= \n"
    "sha256:$5$abcdefgh$BtCapbBUSxYPW2N7tTfZ3dDRoPg/bjkCVRQvq7aT0KD\n"
    "sha512:$6$rounds=1000$abcdefgh$OvCkCoB.ObrBxqHDFWlOI5/PD0u.70DLFOYIcy3auhl4dKpnq3bgZbSeXuMvm62"
    "Gjk85O8zUzS3Eho4P.k8tl1\n"
    "bcrypt:$2y$04$abcdefghijklmnopqrstuuQSOCmiQOEXmqpJ5UMOZJHl084d5S.Se\n"
    "yescrypt:$y$j75$abcdefgh$aPtDl.Q18788CZFDKdbrGZ/WHUOrHdwezKAzZqiglwD\n"
    "long:$apr1$x$57sf8KGwwXeQo3ol9xiAt.\n"
    "empty:$apr1$x$tMwYqBfQwi3FYAr0aJc8M/";

static struct task_queue queue;
static struct task done;
static sem_t woken;

static void wake(struct task_queue *unused)
{
    (void)unused;
    sem_post(&woken);
}

static void do_nothing(struct task *unused)
{
    (void)unused;
}

static struct passwords *start(const char *text)
{
    struct failure failure;
    struct passwords *passwords = passwords_load(write_file("passwords", text), &failure);

    ck_assert_msg(passwords != NULL, "%s", failure.message);
    sem_init(&woken, 0, 0);
    task_queue_init(&queue, wake);
    task_init(&done, &queue, do_nothing);
    return passwords;
}

static enum password_verdict ask(struct passwords *passwords, struct password_check *check,
                                 const char *user, const char *password)
{
    char login[128], value[256] = "basic  ";
    int length = snprintf(login, sizeof login, "%s:%s", user, password);

    EVP_EncodeBlock((unsigned char *)value + strlen(value), (unsigned char *)login, length);
    return passwords_check(passwords, check, slice_from(value), &done);
}

/* Every new login goes to the thread, whoever it names, and is remembered afterwards. */
static bool logs_in(struct passwords *passwords, const char *user, const char *password)
{
    struct password_check check = {0}, again = {0};

    ck_assert_int_eq(ask(passwords, &check, user, password), PASSWORD_PENDING);
    sem_wait(&woken);
    task_queue_run(&queue);

    enum password_verdict verdict = ask(passwords, &check, user, password);
    ck_assert(verdict == PASSWORD_RIGHT || verdict == PASSWORD_WRONG);
    ck_assert_int_eq(ask(passwords, &again, user, password), verdict);
    ck_assert_str_eq(check.user, verdict == PASSWORD_RIGHT ? user : "");
    return verdict == PASSWORD_RIGHT;
}

TEST(every_kind_of_hash_takes_its_password_and_no_other)
{
    const char *users[] = {"apr1", "md5", "sha1", "sha256", "sha512", "bcrypt", "yescrypt"};
    struct passwords *passwords = start(accounts);

    for (size_t index = 0; index < COUNT_OF(users); index++) {
        ck_assert_msg(logs_in(passwords, users[index], PASSWORD), "%s", users[index]);
        ck_assert(!logs_in(passwords, users[index], PASSWORD "x"));
    }
    ck_assert(logs_in(passwords, "long", "a password that is longer than thirty-two bytes"));
    ck_assert(logs_in(passwords, "empty", ""));
    passwords_destroy(passwords);
}

TEST(the_hash_that_an_unknown_user_borrows_lets_nobody_in)
{
    struct passwords *passwords = start("only:" APR1);

    ck_assert(!logs_in(passwords, "other", PASSWORD));
    passwords_destroy(passwords);
    passwords = start("");
    ck_assert(!logs_in(passwords, "other", ""));
    passwords_destroy(passwords);
}

TEST(malformed_credentials_are_wrong_at_once)
{
    const char *values[] = {"",
                            "Basic",
                            "Bearer YTpi",
                            "Basic YTp",
                            "Basic !!!!",
                            "Basic ====",
                            "Basic YWJj" /* no colon */,
                            "Basic YQA6Yg==" /* a zero byte */};
    struct passwords *passwords = start(accounts);
    struct password_check check = {0};
    char *huge = format_string("Basic %04000d", 0);

    for (size_t index = 0; index < COUNT_OF(values); index++)
        ck_assert_int_eq(passwords_check(passwords, &check, slice_from(values[index]), &done),
                         PASSWORD_WRONG);
    ck_assert_int_eq(passwords_check(passwords, &check, slice_from(huge), &done), PASSWORD_WRONG);
    free(huge);
    passwords_destroy(passwords);
}

TEST(equal_logins_share_a_place_and_different_ones_fill_the_queue)
{
    static struct password_check equal[4 * PASSWORD_QUEUE_LIMIT], different[COUNT_OF(equal)];
    struct passwords *passwords = start("slow:" SLOW_BCRYPT);
    size_t busy = 0;

    for (size_t index = 0; index < COUNT_OF(equal); index++)
        ck_assert_int_ne(ask(passwords, &equal[index], "slow", "same"), PASSWORD_BUSY);
    for (size_t index = 0; index < COUNT_OF(equal); index++) {
        char guess[24];
        snprintf(guess, sizeof guess, "%zu", index);
        busy += ask(passwords, &different[index], "slow", guess) == PASSWORD_BUSY;
    }
    ck_assert_uint_gt(busy, 0);
    for (size_t index = 0; index < COUNT_OF(equal); index++) {
        passwords_cancel(passwords, &equal[index]);
        passwords_cancel(passwords, &different[index]);
    }
    task_cancel(&done);
    passwords_destroy(passwords);
    ck_assert_uint_eq(queue.length, 0);
}

static void expect_refusal(const char *text, const char *place, const char *advice)
{
    struct failure failure;

    ck_assert_ptr_null(passwords_load(write_file("passwords", text), &failure));
    assert_contains(failure.message, place);
    assert_contains(failure.message, advice);
    ck_assert_ptr_null(strstr(failure.message, "xyzzy"));
}

TEST(a_bad_line_is_named_without_its_secret)
{
    expect_refusal("a:" APR1 "\nb:xyzzy\n", "passwords:2:", "htpasswd -B FILE b");
    expect_refusal("a:$2y$05$xyzzy\n", "passwords:1:", "cut short");
    expect_refusal("\nxyzzy\n", "passwords:2:", "USER:HASH");
    expect_refusal("a:" APR1 "\nb:" APR1 "\na:" APR1, "passwords:3:", "line 1");
}
