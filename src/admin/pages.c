#include "admin/pages.h"

#include "admin/metrics.h"
#include "admin/pac.h"
#include "admin/page_guard.h"
#include "admin/stats.h"
#include "admin/status_page.h"

#include <limits.h>
#include <unistd.h>

#define PLAIN_TEXT "text/plain; charset=utf-8"
#define PROXY_SCRIPT "application/x-ns-proxy-autoconfig"
#define ALLOW_NOTHING                                                                              \
    "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

struct visit {
    const struct admin *admin;
    const struct site_request *request;
    struct site_reply *reply;
};

static void refuse(struct site_reply *reply, int status, const char *reason)
{
    reply->status = status;
    buffer_printf(&reply->body, "%s\n", reason);
}

static void write_status(const struct visit *visit)
{
    buffer_append(&visit->reply->body, status_page_html());
}

static void write_stats(const struct visit *visit)
{
    stats_write_json(visit->admin, visit->request->snapshot, &visit->reply->body);
}

static void write_totals(const struct visit *visit)
{
    stats_write_totals(visit->request->snapshot, &visit->reply->body);
}

static void write_history(const struct visit *visit)
{
    history_write_json(visit->admin->history, &visit->reply->body);
}

static void write_metrics(const struct visit *visit)
{
    metrics_write(visit->admin, &visit->reply->body);
}

static void write_health(const struct visit *visit)
{
    buffer_append(&visit->reply->body, SLICE("ok\n"));
}

static void write_certificate(const struct visit *visit)
{
    const struct tls_authority *authority = visit->request->snapshot->authority;

    if (authority == NULL)
        refuse(visit->reply, 404, "There is no CA, because https.inspect lists no host.");
    else
        buffer_append(&visit->reply->body, tls_authority_pem(authority));
}

static void write_proxy_script(const struct visit *visit)
{
    pac_write(visit->request, &visit->reply->body);
}

static const struct page {
    const char *path, *type;
    enum page_audience audience;
    void (*write)(const struct visit *visit);
} pages[] = {
    {"/", "text/html; charset=utf-8", PAGE_FOR_ADMINS, write_status},
    {"/stats.json", "application/json", PAGE_FOR_ADMINS, write_stats},
    {"/history.json", "application/json", PAGE_FOR_ADMINS, write_history},
    {"/metrics", "text/plain; version=0.0.4; charset=utf-8", PAGE_FOR_MONITORS, write_metrics},
    {"/totals.json", "application/json", PAGE_FOR_CLIENTS, write_totals},
    {"/healthz", PLAIN_TEXT, PAGE_FOR_CLIENTS, write_health},
    {"/proxy.pac", PROXY_SCRIPT, PAGE_FOR_CLIENTS, write_proxy_script},
    {"/wpad.dat", PROXY_SCRIPT, PAGE_FOR_CLIENTS, write_proxy_script},
    {"/ca.crt", "application/x-x509-ca-cert", PAGE_FOR_CLIENTS, write_certificate},
};

static const struct page *find_page(struct slice target)
{
    struct slice path = slice_cut(&target, '?');

    for (const struct page *page = pages; page < pages + COUNT_OF(pages); page++) {
        if (slice_equals(path, slice_from(page->path)))
            return page;
    }
    return NULL;
}

static const char *find_refusal(const struct site_request *request, const struct page *page)
{
    char machine[HOST_NAME_MAX + 1] = "";

    if (gethostname(machine, sizeof machine - 1) != 0)
        machine[0] = '\0';
    return page_guard_refusal(request, page->audience, slice_from(machine));
}

static void write_fields(struct site_reply *reply, const struct page *served)
{
    bool is_status = served != NULL && served->write == write_status;

    buffer_printf(&reply->fields,
                  "Content-Type: %s\r\n"
                  "Cache-Control: no-store\r\n"
                  "Content-Security-Policy: " ALLOW_NOTHING "%s\r\n"
                  "Cross-Origin-Resource-Policy: same-origin\r\n"
                  "X-Content-Type-Options: nosniff\r\n",
                  served != NULL ? served->type : PLAIN_TEXT,
                  is_status ? status_page_allowances() : "");
    if (reply->status == 405)
        buffer_append(&reply->fields, SLICE("Allow: GET, HEAD\r\n"));
}

void pages_serve(void *site, const struct site_request *request, struct site_reply *reply)
{
    const struct page *page = find_page(request->path.length > 0 ? request->path : SLICE("/"));
    const char *refusal = page != NULL ? find_refusal(request, page) : NULL;
    enum http_verb method = request->head->method;

    reply->status = 200;
    if (page == NULL)
        refuse(reply, 404, "This is Larder, a proxy, and it has no such page of its own.");
    else if (refusal != NULL)
        refuse(reply, 403, refusal);
    else if (method != HTTP_METHOD_GET && method != HTTP_METHOD_HEAD)
        refuse(reply, 405, "This page can only be read.");
    else
        page->write(&(struct visit){site, request, reply});
    write_fields(reply, reply->status == 200 ? page : NULL);
}
