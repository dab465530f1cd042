#include "net/resolver.h"

#include "base/clock.h"
#include "base/counters.h"
#include "net/hosts.h"

#define CACHED_LIMIT 4096
#define OPEN_LIMIT 4096
#define LONGEST_LIFETIME HOUR
#define DOUBTFUL_LIFETIME (5 * SECOND) /* of "not found", and of half an answer */

struct resolver {
    struct loop *loop;
    struct dns_client *client; /* NULL: there are no name servers */
    struct table hosts, cached, open;
};

struct cached_name {
    struct table_item item;
    struct name_answer answer;
    int64_t expires;
};

/* A name that the servers are being asked about, for any number of look-ups. */
struct open_name {
    struct table_item item;
    struct resolver *resolver;
    struct list lookups;
    struct dns_question questions[2];
    size_t replies;
    struct name_answer answer;
    int64_t expires;
};

static void answer_add(struct name_answer *answer, const struct address *addresses, size_t count)
{
    for (size_t index = 0; index < count && answer->count < ANSWER_LIMIT; index++) {
        size_t place = 0;
        while (place < answer->count &&
               !address_equals(&answer->addresses[place], &addresses[index]))
            place++;
        if (place == answer->count)
            answer->addresses[answer->count++] = addresses[index];
    }
}

static void remember(struct resolver *resolver, const struct open_name *name)
{
    if (resolver->cached.count == CACHED_LIMIT)
        table_delete(&resolver->cached, table_oldest(&resolver->cached));

    struct cached_name *cached = table_add(&resolver->cached, name->item.name, sizeof *cached);
    cached->answer = name->answer;
    cached->expires = name->expires;
    if (name->answer.count == 0 || name->answer.status != DNS_NOT_FOUND)
        cached->expires = MIN(cached->expires, clock_steady() + DOUBTFUL_LIFETIME);
}

static void tell_lookups(struct open_name *name)
{
    LIST_EACH_SAFE (link, &name->lookups) {
        struct name_lookup *lookup = CONTAINER_OF(link, struct name_lookup, link);
        lookup->answer = name->answer;
        task_post(&lookup->task);
        if (name->answer.complete)
            link_remove(link);
    }
}

static void on_reply(void *owner, const struct dns_reply *reply)
{
    struct open_name *name = owner;
    struct name_answer *answer = &name->answer;

    answer_add(answer, reply->addresses, reply->count);
    if (reply->status == DNS_FOUND)
        name->expires = MIN(name->expires, clock_steady() + reply->lifetime);
    else if (reply->status != DNS_NOT_FOUND)
        answer->status = reply->status;
    answer->complete = ++name->replies == COUNT_OF(name->questions);
    tell_lookups(name);
    if (!answer->complete)
        return;
    /* A server's failure is not remembered: the next request finds out whether it is back. */
    if (answer->count > 0 || answer->status == DNS_NOT_FOUND)
        remember(name->resolver, name);
    table_delete(&name->resolver->open, &name->item);
}

/* The name may be gone when this returns. */
static void ask_servers(struct open_name *name)
{
    struct dns_client *client = name->resolver->client;

    name->replies = 0;
    name->answer.status = DNS_NOT_FOUND;
    if (client == NULL) {
        name->replies = COUNT_OF(name->questions) - 1;
        on_reply(name, &(struct dns_reply){.status = DNS_NO_SERVERS});
        return;
    }
    for (size_t index = 0; index < COUNT_OF(name->questions); index++) {
        name->questions[index] = (struct dns_question){index == 0, on_reply, name};
        dns_ask(client, name->item.name.data, &name->questions[index]);
    }
}

static void configure(struct resolver *resolver, const struct resolver_options *options)
{
    struct endpoint listed[DNS_SERVER_LIMIT];
    const struct endpoint *servers = options->servers;
    size_t count = options->server_count;

    if (count == 0) {
        servers = listed;
        count = name_servers_load(options->resolver_file, listed, COUNT_OF(listed));
    }
    resolver->client = dns_client_create(resolver->loop, servers, count, options->timeout);
    table_init(&resolver->cached);
    table_init(&resolver->hosts);
    hosts_load(&resolver->hosts, options->hosts_file);
}

static void unconfigure(struct resolver *resolver)
{
    dns_client_destroy(resolver->client);
    table_destroy(&resolver->cached);
    table_destroy(&resolver->hosts);
}

struct resolver *resolver_create(struct loop *loop, const struct resolver_options *options)
{
    struct resolver *resolver = allocate(sizeof *resolver);

    resolver->loop = loop;
    table_init(&resolver->open);
    configure(resolver, options);
    return resolver;
}

void resolver_reconfigure(struct resolver *resolver, const struct resolver_options *options)
{
    unconfigure(resolver);
    configure(resolver, options);
    LIST_EACH_SAFE (link, &resolver->open.by_use)
        ask_servers(CONTAINER_OF(link, struct open_name, item.by_use));
}

void resolver_destroy(struct resolver *resolver)
{
    unconfigure(resolver);
    table_destroy(&resolver->open);
    free(resolver);
}

static bool answer_locally(struct resolver *resolver, struct slice name, struct name_answer *answer)
{
    static const struct address loopback[] = {
        {.bytes = {[10] = 0xff, [11] = 0xff, [12] = 127, [15] = 1}},
        {.bytes[15] = 1},
    };
    struct address literal;
    const struct host_entry *listed = table_find(&resolver->hosts, name);

    if (address_parse(name, &literal))
        answer_add(answer, &literal, 1);
    else if (slice_equals(name, SLICE("localhost")) || slice_ends_with(name, SLICE(".localhost")))
        answer_add(answer, loopback, COUNT_OF(loopback));
    else if (listed != NULL)
        answer_add(answer, listed->addresses, listed->count);
    return answer->count > 0;
}

static bool answer_from_cache(struct resolver *resolver, struct slice name,
                              struct name_answer *answer)
{
    struct cached_name *cached = table_find(&resolver->cached, name);

    if (cached == NULL)
        return false;
    if (cached->expires <= clock_steady()) {
        table_delete(&resolver->cached, &cached->item);
        return false;
    }
    *answer = cached->answer;
    return true;
}

/* c-ares reads a backslash as an escape, which would ask for a name that no rule has seen. */
static bool is_askable(struct slice name)
{
    return name.length > 0 && memchr(name.data, '\\', name.length) == NULL &&
           !slice_ends_with(name, SLICE("."));
}

/* Returns false if too many names are open. */
static bool join_or_ask(struct resolver *resolver, struct slice text, struct name_lookup *lookup)
{
    struct open_name *name = table_find(&resolver->open, text);

    if (name != NULL) {
        lookup->answer = name->answer;
        list_append(&name->lookups, &lookup->link);
        task_post(&lookup->task);
        return true;
    }
    if (resolver->open.count == OPEN_LIMIT)
        return false;
    counter_add(COUNTER_DNS_QUERIES, 1);
    name = table_add(&resolver->open, text, sizeof *name);
    name->resolver = resolver;
    name->answer.name = lookup->answer.name;
    name->expires = clock_steady() + LONGEST_LIFETIME;
    list_init(&name->lookups);
    list_append(&name->lookups, &lookup->link);
    ask_servers(name);
    return true;
}

void name_lookup_start(struct name_lookup *lookup, struct resolver *resolver, struct slice host)
{
    struct host_name normal = host_name_from(host);
    struct slice name = slice_from(normal.text);
    struct name_answer *answer = &lookup->answer;

    *answer = (struct name_answer){.name = normal, .status = DNS_NOT_FOUND};
    if (is_askable(name) && !answer_locally(resolver, name, answer) &&
        !answer_from_cache(resolver, name, answer)) {
        if (join_or_ask(resolver, name, lookup))
            return;
        answer->status = DNS_OVERLOADED;
    }
    answer->complete = true;
    task_post(&lookup->task);
}

void name_lookup_end(struct name_lookup *lookup)
{
    link_remove(&lookup->link);
    task_cancel(&lookup->task);
}
