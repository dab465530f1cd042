#include "access/quota.h"

#include "base/hash.h"

#include <pthread.h>

#define BUCKET_COUNT 4096

struct tally {
    struct tally *next;
    struct address client;
    int64_t connections;
};

struct quota {
    pthread_mutex_t lock;
    uint64_t secret;
    struct tally *buckets[BUCKET_COUNT];
};

struct quota *quota_create(void)
{
    struct quota *quota = allocate(sizeof *quota);

    pthread_mutex_init(&quota->lock, NULL);
    quota->secret = random_secret();
    return quota;
}

void quota_destroy(struct quota *quota)
{
    pthread_mutex_destroy(&quota->lock);
    free(quota);
}

/* Takes the lock, and returns the pointer to the client's tally or to the end of its chain. */
static struct tally **lock_and_find(struct quota *quota, const struct address *client)
{
    struct slice bytes = {(const char *)client->bytes, sizeof client->bytes};
    struct tally **tally = &quota->buckets[hash_bytes(bytes, quota->secret) % BUCKET_COUNT];

    pthread_mutex_lock(&quota->lock);
    while (*tally != NULL && !address_equals(&(*tally)->client, client))
        tally = &(*tally)->next;
    return tally;
}

bool quota_take(struct quota *quota, const struct address *client, int64_t limit)
{
    struct tally **tally = lock_and_find(quota, client);

    if (*tally == NULL) {
        *tally = allocate(sizeof **tally);
        (*tally)->client = *client;
    }

    bool allowed = (*tally)->connections < limit;
    (*tally)->connections += allowed;
    pthread_mutex_unlock(&quota->lock);
    return allowed;
}

void quota_return(struct quota *quota, const struct address *client)
{
    struct tally **link = lock_and_find(quota, client);
    struct tally *tally = *link;

    ENSURE(tally != NULL);
    if (--tally->connections == 0) {
        *link = tally->next;
        free(tally);
    }
    pthread_mutex_unlock(&quota->lock);
}
