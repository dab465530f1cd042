#include "net/nsswitch.h"

#include "base/clock.h"
#include "net/job.h"
#include "net/search_list.h"

#include <netdb.h>

#define LIFETIME (5 * SECOND)                /* the C library does not tell the real one */
#define SHORTEST_TIMEOUT (900 * MILLISECOND) /* just under the least that it waits for a server */

struct nsswitch_query {
    struct job job;
    char *host;
    struct search_list *search;
    struct name_answer found;
    /* For the loop's thread alone. */
    struct name_answer *answer;
    struct task *done;
};

static struct job_pool pool = JOB_POOL(pool);

static int get_addresses(const char *host, struct addrinfo **list)
{
    struct addrinfo hints = {.ai_flags = AI_CANONNAME, .ai_socktype = SOCK_STREAM};

    return getaddrinfo(host, NULL, &hints, list);
}

static bool exists(const struct host_name *name)
{
    char *absolute = format_string("%s.", name->text);
    struct addrinfo *list;
    bool found = get_addresses(absolute, &list) == 0;

    if (found)
        freeaddrinfo(list);
    free(absolute);
    return found;
}

/* The library tells only where a chain of aliases ends. Access rules need to know its start. */
static struct host_name name_that_answered(const struct nsswitch_query *query, const char *end)
{
    struct host_name host = host_name_from(slice_from(query->host));
    struct host_name canonical = end != NULL ? host_name_from(slice_from(end)) : host;

    if (query->search->count == 1 || strcmp(canonical.text, host.text) == 0)
        return host;
    for (size_t index = 0; index < query->search->count; index++) {
        struct host_name name = search_list_name(query->search, index);
        if (strcmp(name.text, canonical.text) == 0 || exists(&name))
            return name;
    }
    /* A source may have a search list of its own. */
    struct slice rest = slice_from(canonical.text);
    return slice_equals(slice_cut(&rest, '.'), slice_from(host.text)) ? canonical : host;
}

static enum dns_status translate(int error, int64_t duration)
{
    if (error == EAI_AGAIN && duration >= SHORTEST_TIMEOUT)
        return DNS_TIMED_OUT;
    if (error == EAI_AGAIN || error == EAI_FAIL || error == EAI_SYSTEM || error == EAI_MEMORY)
        return DNS_REFUSED;
    return DNS_NOT_FOUND;
}

static void look_up(struct job *job)
{
    struct nsswitch_query *query = CONTAINER_OF(job, struct nsswitch_query, job);
    int64_t began = clock_steady();
    struct addrinfo *list;
    int error = get_addresses(query->host, &list);

    query->found.status = translate(error, clock_steady() - began);
    if (error != 0)
        return;
    query->found.name = name_that_answered(query, list->ai_canonname);
    for (const struct addrinfo *item = list; item != NULL; item = item->ai_next) {
        struct endpoint endpoint = endpoint_from_socket(item->ai_addr);
        answer_add(&query->found, &endpoint.address);
    }
    freeaddrinfo(list);
}

static void dispose_of_query(struct job *job)
{
    struct nsswitch_query *query = CONTAINER_OF(job, struct nsswitch_query, job);

    free(query->host);
    free(query->search);
    free(query);
}

static void deliver(struct task *task)
{
    struct nsswitch_query *query = CONTAINER_OF(task, struct nsswitch_query, job.done);

    *query->answer = query->found;
    task_post(query->done);
}

struct nsswitch_query *nsswitch_query_start(struct slice host, const struct resolver_file *file,
                                            struct name_answer *answer, struct task *done)
{
    struct nsswitch_query *query = allocate(sizeof *query);

    *query = (struct nsswitch_query){
        .job = {.pool = &pool, .work = look_up, .dispose = dispose_of_query},
        .host = slice_to_string(host),
        .search = search_list_make(host, file),
        .found = {.complete = true, .status = DNS_OVERLOADED, .lifetime = LIFETIME},
        .answer = answer,
        .done = done,
    };
    task_init(&query->job.done, done->queue, deliver);
    if (!job_start(&query->job))
        task_post(&query->job.done);
    return query;
}

void nsswitch_query_end(struct nsswitch_query *query)
{
    if (query != NULL)
        job_end(&query->job);
}
