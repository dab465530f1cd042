#include "log/report.h"

#include "base/counters.h"
#include "log/format.h"
#include "log/tail.h"
#include "log/usage.h"
#include "log/writer.h"

struct reports {
    struct log_writer *writer;
    struct usage *usage;
    struct tails tails;
};

struct reporter {
    struct log_formatter *formatter;
    struct log_queue *queue;
    struct usage_share *usage;
    struct tails *tails;
};

/* What a result counts as. COUNTER_REQUESTS, which every result counts as, also stands for none. */
static const struct {
    enum counter kind, detail;
} tallies[] = {
    [RESULT_NONE] = {.kind = COUNTER_REQUESTS},
    [RESULT_DENIED] = {.kind = COUNTER_DENIED},
    [RESULT_TUNNEL] = {.kind = COUNTER_TUNNELS},
    [RESULT_MISS] = {.kind = COUNTER_MISSES},
    [RESULT_CLIENT_REFRESH_MISS] = {.kind = COUNTER_MISSES},
    [RESULT_HIT] = {.kind = COUNTER_HITS},
    [RESULT_MEMORY_HIT] = {COUNTER_HITS, COUNTER_MEMORY_HITS},
    [RESULT_IMS_HIT] = {.kind = COUNTER_HITS},
    [RESULT_INM_HIT] = {.kind = COUNTER_HITS},
    [RESULT_COLLAPSED_HIT] = {COUNTER_HITS, COUNTER_COLLAPSED},
    [RESULT_STALE_HIT] = {COUNTER_HITS, COUNTER_STALE_HITS},
    [RESULT_OFFLINE_HIT] = {.kind = COUNTER_HITS},
    [RESULT_REFRESH_UNMODIFIED] = {COUNTER_HITS, COUNTER_REVALIDATIONS},
    [RESULT_REFRESH_MODIFIED] = {.kind = COUNTER_MISSES},
    [RESULT_REFRESH_FAILED_STALE] = {COUNTER_HITS, COUNTER_STALE_HITS},
    [RESULT_REFRESH_FAILED_ERROR] = {.kind = COUNTER_MISSES},
};

_Static_assert(COUNTER_REQUESTS == 0, "a detail that is left out is none");

struct reports *reports_create(int log_file, struct failure *failure)
{
    struct log_writer *writer = log_writer_start(log_file, failure);

    if (writer == NULL)
        return NULL;
    struct reports *reports = allocate(sizeof *reports);
    reports->writer = writer;
    reports->usage = usage_create();
    pthread_mutex_init(&reports->tails.lock, NULL);
    return reports;
}

void reports_destroy(struct reports *reports)
{
    log_writer_stop(reports->writer);
    usage_destroy(reports->usage);
    pthread_mutex_destroy(&reports->tails.lock);
    free(reports);
}

void reports_replace_log(struct reports *reports, int log_file)
{
    log_writer_replace_file(reports->writer, log_file);
}

struct usage *reports_usage(struct reports *reports)
{
    return reports->usage;
}

struct tails *reports_tails(struct reports *reports)
{
    return &reports->tails;
}

struct reporter *reporter_create(struct reports *reports)
{
    struct reporter *reporter = allocate(sizeof *reporter);

    reporter->formatter = log_formatter_create();
    reporter->queue = log_writer_add_queue(reports->writer);
    reporter->usage = usage_add_share(reports->usage);
    reporter->tails = &reports->tails;
    return reporter;
}

void reporter_destroy(struct reporter *reporter)
{
    log_formatter_destroy(reporter->formatter);
    free(reporter);
}

/* An error page came from neither the cache nor an origin, so it is neither a hit nor a miss. */
static enum counter kind_of(const struct report *report)
{
    if (report->error_page && report->result != RESULT_DENIED)
        return COUNTER_ERRORS;
    return tallies[report->result].kind;
}

static void offer_to_tails(struct reporter *reporter, const struct log_settings *settings,
                           const struct report *report, enum counter kind)
{
    if (tails_are_read(reporter->tails))
        tails_offer(reporter->tails, reporter->formatter, settings->query_strings, report, kind);
}

static void count_request(struct reporter *reporter, const struct log_settings *settings,
                          const struct report *report)
{
    enum counter kind = kind_of(report), detail = tallies[report->result].detail;
    bool hit = kind == COUNTER_HITS;

    counter_add(COUNTER_REQUESTS, 1);
    counter_add(kind == COUNTER_TUNNELS ? COUNTER_TUNNEL_BYTES : COUNTER_SENT_BYTES, report->bytes);
    if (report->is_http2)
        counter_add(COUNTER_HTTP2_REQUESTS, 1);
    if (report->reported_host.length > 0)
        counter_add(COUNTER_WOULD_DENY, 1);
    if (kind != COUNTER_REQUESTS)
        counter_add(kind, 1);
    if (hit && detail != COUNTER_REQUESTS)
        counter_add(detail, 1);
    if (hit) {
        counter_add(COUNTER_HIT_BYTES, report->bytes);
        counter_add(COUNTER_TIME_SAVED, MAX(report->time_saved, 0));
    }
    usage_count(reporter->usage, report, kind, settings->top_clients);
    if ((kind == COUNTER_DENIED && !report->is_challenge) || report->reported_host.length > 0)
        usage_note(reporter->usage, INCIDENT_DENIAL, report, settings->top_clients);
    offer_to_tails(reporter, settings, report, kind);
}

static void count_refusal(struct reporter *reporter, const struct log_settings *settings,
                          const struct report *report)
{
    counter_add(COUNTER_CA_REFUSALS, 1);
    usage_note(reporter->usage, INCIDENT_CA_REFUSAL, report, settings->top_clients);
    offer_to_tails(reporter, settings, report, COUNTER_ERRORS);
}

/* Health checks, scrapes and the status page's feeds would drown everything else in the log. */
static bool is_routine_poll(const struct report *report)
{
    struct slice rest = report->url;
    struct slice page = slice_cut(&rest, '?');

    return report->status == 200 && !slice_equals(report->method, SLICE("PURGE")) &&
           (slice_ends_with(page, SLICE("/healthz")) || slice_ends_with(page, SLICE("/metrics")) ||
            slice_ends_with(page, SLICE(".json")));
}

void reporter_submit(struct reporter *reporter, const struct log_settings *settings,
                     const struct report *report)
{
    if (report->result != RESULT_LOCAL)
        count_request(reporter, settings, report);
    else if (report->reason == REASON_CA_REFUSED)
        count_refusal(reporter, settings, report);
    else if (is_routine_poll(report))
        return;
    if (settings->access != NULL)
        log_queue_push(reporter->queue, report->finished,
                       log_format_line(reporter->formatter, settings, report));
}
