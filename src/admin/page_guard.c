#include "admin/page_guard.h"

#include "http/url.h"

/*
 * A web page can point a name of its own at this address and then read what the name serves (DNS
 * rebinding). So only names that no stranger controls are accepted.
 */
static bool names_this_machine(struct slice host_field, struct slice machine,
                               const struct domain_set *other_names)
{
    struct http_url url = {0};
    struct http_fault fault;
    struct address address;
    struct slice rest = machine;

    if (!http_parse_authority(host_field, 80, &url, &fault))
        return false;
    return address_parse(url.host, &address) || domain_set_contains(other_names, url.host) ||
           slice_equals_caseless(url.host, SLICE("localhost")) ||
           slice_equals_caseless(url.host, machine) ||
           slice_equals_caseless(url.host, slice_cut(&rest, '.'));
}

const char *page_guard_refusal(const struct site_request *request, enum page_audience audience,
                               struct slice machine)
{
    const struct http_head *head = request->head;
    const struct access_settings *access = &request->snapshot->settings->access;

    if (audience == PAGE_FOR_CLIENTS)
        return NULL;
    if (!network_list_contains(&access->admins, &request->client))
        return "This page is only for the addresses in access.admins.";
    /* The proxy's own connections come from loopback, whoever asked for them. */
    if (http_has(head, HTTP_VIA))
        return "This page cannot be read through a proxy. Ask for it directly.";
    if (audience == PAGE_FOR_ADMINS && http_has(head, HTTP_HOST) &&
        !names_this_machine(http_value(head, HTTP_HOST), machine, access->admin_names))
        return "Ask for this page by IP address, as localhost, by the machine's own name, or by a "
               "name in access.admin_names.";
    return NULL;
}
