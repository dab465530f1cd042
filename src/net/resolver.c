#include "net/resolver.h"

#include "base/clock.h"
#include "base/counters.h"
#include "net/inquiry.h"

#include <arpa/inet.h>

#define CACHED_LIMIT 4096
#define OPEN_LIMIT 4096
#define LONGEST_LIFETIME HOUR
#define DOUBTFUL_LIFETIME (5 * SECOND) /* of "not found", and of half an answer */
#define REFRESH_INTERVAL SECOND

struct resolver {
    struct name_sources sources;
    struct table cached, open;
    struct list waiting;  /* look-ups, while the files are checked */
    struct timer refresh; /* while names are open: their servers may have been replaced */
};

struct cached_name {
    struct table_item item;
    struct name_answer answer;
    int64_t expires;
};

/* A name that is being asked about, for any number of look-ups. */
struct open_name {
    struct table_item item;
    struct resolver *resolver;
    struct list lookups;
    struct inquiry inquiry;
};

static void remember(struct resolver *resolver, struct slice host, const struct name_answer *answer)
{
    bool doubtful = answer->count == 0 || answer->status != DNS_NOT_FOUND;

    if (resolver->cached.count == CACHED_LIMIT)
        table_delete(&resolver->cached, table_oldest(&resolver->cached));

    struct cached_name *cached = table_add(&resolver->cached, host, sizeof *cached);
    cached->answer = *answer;
    cached->expires =
        clock_steady() + MIN(answer->lifetime, doubtful ? DOUBTFUL_LIFETIME : LONGEST_LIFETIME);
}

static void complete(struct name_lookup *lookup)
{
    lookup->answer.complete = true;
    task_post(&lookup->task);
}

/* A look-up that has addresses makes do with them. The others wait to begin again. */
static void close_name(struct open_name *name)
{
    for (struct link *link; (link = list_pop(&name->lookups)) != NULL;) {
        struct name_lookup *lookup = CONTAINER_OF(link, struct name_lookup, link);
        lookup->name = NULL;
        if (lookup->answer.complete || lookup->answer.count > 0)
            complete(lookup);
        else
            list_append(&name->resolver->waiting, link);
    }
    inquiry_end(&name->inquiry);
    table_delete(&name->resolver->open, &name->item);
}

static void on_report(struct inquiry *inquiry)
{
    struct open_name *name = CONTAINER_OF(inquiry, struct open_name, inquiry);
    const struct name_answer *answer = &inquiry->answer;

    LIST_EACH (link, &name->lookups) {
        struct name_lookup *lookup = CONTAINER_OF(link, struct name_lookup, link);
        lookup->answer = *answer;
        task_post(&lookup->task);
    }
    if (!answer->complete)
        return;
    /* A server's failure is not remembered: the next request finds out whether it is back. */
    if (answer->count > 0 || answer->status == DNS_NOT_FOUND)
        remember(name->resolver, name->item.name, answer);
    close_name(name);
}

/* The C library also takes the old spellings of IPv4, such as 127.1 and 0x7f000001. */
static bool parse_literal(const char *name, struct address *address)
{
    struct sockaddr_in old = {.sin_family = AF_INET};

    if (address_parse(slice_from(name), address))
        return true;
    if (name[strspn(name, "0123456789abcdefx.")] != '\0' || inet_aton(name, &old.sin_addr) == 0)
        return false;
    *address = endpoint_from_socket((struct sockaddr *)&old).address;
    return true;
}

static bool answer_without_sources(struct name_answer *answer)
{
    struct slice name = slice_from(answer->name.text);
    struct address literal;

    if (parse_literal(answer->name.text, &literal)) {
        answer_add(answer, &literal);
    } else if (slice_equals(name, SLICE("localhost")) ||
               slice_ends_with(name, SLICE(".localhost"))) {
        answer_add(answer, &(struct address){{[10] = 0xff, [11] = 0xff, [12] = 127, [15] = 1}});
        answer_add(answer, &(struct address){.bytes[15] = 1});
    }
    return answer->count > 0;
}

static bool answer_from_hosts_file(struct resolver *resolver, struct name_answer *answer)
{
    const struct host_entry *entry =
        name_sources_find_host(&resolver->sources, slice_from(answer->name.text));

    for (size_t index = 0; entry != NULL && index < entry->count; index++)
        answer_add(answer, &entry->addresses[index]);
    return entry != NULL;
}

static bool answer_from_cache(struct resolver *resolver, struct name_lookup *lookup)
{
    struct cached_name *cached = table_find(&resolver->cached, slice_from(lookup->host));

    if (cached == NULL)
        return false;
    if (cached->expires <= clock_steady()) {
        table_delete(&resolver->cached, &cached->item);
        return false;
    }
    lookup->answer = cached->answer;
    return true;
}

/* Returns NULL if too many names are open. */
static struct open_name *find_or_open_name(struct resolver *resolver, struct slice host)
{
    struct open_name *name = table_find(&resolver->open, host);

    if (name != NULL || resolver->open.count == OPEN_LIMIT)
        return name;
    counter_add(COUNTER_DNS_QUERIES, 1);
    name = table_add(&resolver->open, host, sizeof *name);
    name->resolver = resolver;
    list_init(&name->lookups);
    inquiry_start(&name->inquiry, &resolver->sources, name->item.name, on_report);
    if (resolver->refresh.deadline == 0)
        timer_start(&resolver->refresh, REFRESH_INTERVAL);
    return name;
}

static void look_up(struct resolver *resolver, struct name_lookup *lookup)
{
    if (answer_from_hosts_file(resolver, &lookup->answer) || answer_from_cache(resolver, lookup)) {
        complete(lookup);
        return;
    }

    struct open_name *name = find_or_open_name(resolver, slice_from(lookup->host));
    if (name == NULL) {
        lookup->answer.status = DNS_OVERLOADED;
        complete(lookup);
        return;
    }
    /* Whoever joins late is owed the whole timeout too. */
    name->inquiry.deadline = clock_steady() + resolver->sources.timeout;
    lookup->name = name;
    list_append(&name->lookups, &lookup->link);
    if (name->inquiry.answer.count > 0) {
        lookup->answer = name->inquiry.answer;
        task_post(&lookup->task);
    }
}

static void forget_names(struct resolver *resolver)
{
    while (resolver->open.count > 0)
        close_name(table_oldest(&resolver->open));
    while (resolver->cached.count > 0)
        table_delete(&resolver->cached, table_oldest(&resolver->cached));
}

static void on_sources_ready(struct name_sources *sources, bool changed)
{
    struct resolver *resolver = CONTAINER_OF(sources, struct resolver, sources);

    if (changed)
        forget_names(resolver);
    for (struct link *link; (link = list_pop(&resolver->waiting)) != NULL;)
        look_up(resolver, CONTAINER_OF(link, struct name_lookup, link));
}

static void on_refresh(struct timer *timer)
{
    struct resolver *resolver = CONTAINER_OF(timer, struct resolver, refresh);

    if (resolver->open.count == 0)
        return;
    name_sources_refresh(&resolver->sources);
    timer_start(timer, REFRESH_INTERVAL);
}

struct resolver *resolver_create(struct loop *loop, const struct resolver_options *options)
{
    struct resolver *resolver = allocate(sizeof *resolver);

    table_init(&resolver->cached);
    table_init(&resolver->open);
    list_init(&resolver->waiting);
    timer_init(&resolver->refresh, loop, on_refresh);
    name_sources_init(&resolver->sources, loop, on_sources_ready);
    name_sources_configure(&resolver->sources, options);
    return resolver;
}

void resolver_reconfigure(struct resolver *resolver, const struct resolver_options *options)
{
    name_sources_configure(&resolver->sources, options);
}

void resolver_destroy(struct resolver *resolver)
{
    forget_names(resolver);
    ENSURE(list_is_empty(&resolver->waiting));
    name_sources_destroy(&resolver->sources);
    timer_destroy(&resolver->refresh);
    table_destroy(&resolver->cached);
    table_destroy(&resolver->open);
    free(resolver);
}

/* The C library reads a backslash as an escape, which would ask for a name that no rule has seen.
 */
static bool is_askable(struct slice name)
{
    return name.length > 0 && memchr(name.data, '\\', name.length) == NULL &&
           !slice_ends_with(name, SLICE("."));
}

static bool has_addresses(struct resolver *resolver, const struct name_lookup *lookup)
{
    const struct cached_name *cached = table_find(&resolver->cached, slice_from(lookup->host));

    return (cached != NULL && cached->answer.count > 0) ||
           name_sources_find_host(&resolver->sources, slice_from(lookup->answer.name.text)) != NULL;
}

/*
 * Returns false if the look-up must wait. A script may add a name to the hosts file and ask for it
 * at once, so no name is given up on by an old reading of the files.
 */
static bool refresh_sources(struct resolver *resolver, const struct name_lookup *lookup)
{
    return has_addresses(resolver, lookup) ? name_sources_refresh(&resolver->sources)
                                           : name_sources_refresh_now(&resolver->sources);
}

void name_lookup_start(struct name_lookup *lookup, struct resolver *resolver, struct slice host)
{
    struct name_answer *answer = &lookup->answer;

    lookup->name = NULL;
    *answer = (struct name_answer){.name = host_name_from(host), .status = DNS_NOT_FOUND};
    snprintf(lookup->host, sizeof lookup->host, "%s%s", answer->name.text,
             slice_ends_with(host, SLICE(".")) ? "." : "");
    if (!is_askable(slice_from(answer->name.text)) || answer_without_sources(answer))
        complete(lookup);
    else if (refresh_sources(resolver, lookup))
        look_up(resolver, lookup);
    else
        list_append(&resolver->waiting, &lookup->link);
}

void name_lookup_end(struct name_lookup *lookup)
{
    struct open_name *name = lookup->name;

    lookup->name = NULL;
    link_remove(&lookup->link);
    task_cancel(&lookup->task);
    /* It holds sockets or a thread. But half an answer is worth completing, for the cache. */
    if (name != NULL && list_is_empty(&name->lookups) && name->inquiry.answer.count == 0)
        close_name(name);
}
