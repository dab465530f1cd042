#include "net/inquiry.h"

#include "base/clock.h"
#include "net/nsswitch.h"
#include "net/search_list.h"

#define LONGEST_FIRST_WAIT SECOND
#define FIRST_WAITS 7 /* 1 + 2 + 4: however short the timeout, each server has three chances */

static void end_query(struct inquiry *inquiry)
{
    dns_query_end(inquiry->dns);
    nsswitch_query_end(inquiry->nsswitch);
    inquiry->dns = NULL;
    inquiry->nsswitch = NULL;
    task_cancel(&inquiry->progress);
    timer_pause(&inquiry->timer);
}

static bool host_is_still_to_come(const struct inquiry *inquiry)
{
    return inquiry->search->host_is_last && inquiry->position + 1 < inquiry->search->count;
}

static void ask_name_servers(struct inquiry *inquiry)
{
    const struct name_sources *sources = inquiry->sources;
    const struct resolver_file *file = sources->resolver.content;
    struct dns_servers servers = name_sources_servers(sources);
    int64_t count = (int64_t)servers.count;

    if (count == 0) {
        inquiry->answer.status = DNS_NO_SERVERS;
        inquiry->answer.complete = true;
        task_post(&inquiry->progress);
        return;
    }
    /* Silence about a search domain is borne for as long as glibc bears it. */
    if (file != NULL && host_is_still_to_come(inquiry))
        timer_start(&inquiry->timer, MIN(file->timeout_seconds * SECOND * file->attempts * count,
                                         inquiry->deadline - clock_steady()));
    inquiry->dns = dns_query_start(&(struct dns_order){
        .loop = sources->loop,
        .servers = servers,
        .first_wait =
            MIN(sources->timeout / (FIRST_WAITS * count) + MILLISECOND, LONGEST_FIRST_WAIT),
        .answer = &inquiry->answer,
        .progress = &inquiry->progress,
    });
}

static void ask(struct inquiry *inquiry, size_t position)
{
    end_query(inquiry);
    inquiry->position = position;
    inquiry->answer = (struct name_answer){.name = search_list_name(inquiry->search, position),
                                           .status = DNS_NOT_FOUND,
                                           .lifetime = INT64_MAX};
    timer_start(&inquiry->timer, inquiry->deadline - clock_steady());
    if (name_sources_need_nsswitch(inquiry->sources))
        inquiry->nsswitch = nsswitch_query_start(inquiry->host, inquiry->sources->resolver.content,
                                                 &inquiry->answer, &inquiry->progress);
    else
        ask_name_servers(inquiry);
}

/* After a query that found nothing. Returns false if there is nothing more to ask. */
static bool ask_further(struct inquiry *inquiry)
{
    enum dns_status status = inquiry->answer.status;
    bool in_dns = inquiry->dns != NULL;
    size_t position = inquiry->position;

    if (status == DNS_TIMED_OUT) {
        if (clock_steady() >= inquiry->deadline)
            return false;
        if (!in_dns || !host_is_still_to_come(inquiry)) {
            ask(inquiry, position);
            return true;
        }
        position = inquiry->search->count - 1;
    } else if (!in_dns || status == DNS_OVERLOADED || ++position == inquiry->search->count) {
        return false;
    }
    if (status != DNS_NOT_FOUND)
        inquiry->trouble = status;
    ask(inquiry, position);
    return true;
}

static void on_progress(struct task *task)
{
    struct inquiry *inquiry = CONTAINER_OF(task, struct inquiry, progress);
    struct name_answer *answer = &inquiry->answer;

    if (answer->count == 0 && (!answer->complete || ask_further(inquiry)))
        return;
    if (answer->complete && answer->status == DNS_NOT_FOUND)
        answer->status = inquiry->trouble;
    inquiry->report(inquiry);
}

static void on_timeout(struct timer *timer)
{
    struct inquiry *inquiry = CONTAINER_OF(timer, struct inquiry, timer);

    if (!inquiry->answer.complete)
        inquiry->answer.status = DNS_TIMED_OUT;
    inquiry->answer.complete = true;
    on_progress(&inquiry->progress);
}

void inquiry_start(struct inquiry *inquiry, const struct name_sources *sources, struct slice host,
                   void (*report)(struct inquiry *inquiry))
{
    *inquiry = (struct inquiry){
        .deadline = clock_steady() + sources->timeout,
        .sources = sources,
        .host = host,
        .report = report,
        .search = search_list_make(host, sources->resolver.content),
        .trouble = DNS_NOT_FOUND,
    };
    task_init(&inquiry->progress, loop_tasks(sources->loop), on_progress);
    timer_init(&inquiry->timer, sources->loop, on_timeout);
    ask(inquiry, 0);
}

void inquiry_end(struct inquiry *inquiry)
{
    end_query(inquiry);
    timer_destroy(&inquiry->timer);
    free(inquiry->search);
}
