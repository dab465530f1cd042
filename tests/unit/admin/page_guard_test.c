#include "admin/page_guard.h"
#include "unit/unit.h"

static bool admits(const char *client, const char *fields)
{
    struct network loopback;
    struct settings settings = {.access.admins = {&loopback, 1}};
    struct snapshot snapshot = {.settings = &settings};
    struct http_head head;
    struct site_request request = {.snapshot = &snapshot, .head = &head};
    struct failure failure;
    struct http_fault fault;
    char *text = format_string("GET / HTTP/1.0\r\n%s\r\n", fields);

    ck_assert(network_parse(SLICE("127.0.0.0/8"), &loopback, &failure));
    ck_assert(address_parse(slice_from(client), &request.client));
    ck_assert(http_parse_request(text, strlen(text), &head, &fault));

    bool admitted =
        page_guard_refusal(&request, PAGE_FOR_ADMINS, SLICE("pantry.office.test")) == NULL;
    free(text);
    return admitted;
}

TEST(only_administrators_are_admitted)
{
    ck_assert(admits("127.0.0.1", ""));
    ck_assert(!admits("192.0.2.1", ""));
}

TEST(nothing_is_admitted_through_a_proxy)
{
    ck_assert(!admits("127.0.0.1", "Via: 1.1 other\r\n"));
    ck_assert(!admits("127.0.0.1", "via:\r\n"));
}

TEST(only_names_that_no_stranger_controls_are_admitted)
{
    ck_assert(admits("127.0.0.1", "Host: 192.0.2.7:3128\r\n"));
    ck_assert(admits("127.0.0.1", "Host: [::1]:3128\r\n"));
    ck_assert(admits("127.0.0.1", "Host: LocalHost\r\n"));
    ck_assert(admits("127.0.0.1", "Host: pantry:3128\r\n"));
    ck_assert(admits("127.0.0.1", "Host: pantry.office.test.:3128\r\n"));
    ck_assert(!admits("127.0.0.1", "Host: stranger.test:3128\r\n"));
    ck_assert(!admits("127.0.0.1", "Host: pantry.stranger.test:3128\r\n"));
    ck_assert(!admits("127.0.0.1", "Host: localhost.stranger.test:3128\r\n"));
    ck_assert(!admits("127.0.0.1", "Host: 127.0.0.1.stranger.test:3128\r\n"));
}
