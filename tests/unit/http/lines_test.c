#include "http/message.h"

#include "unit/http/heads.h"

#include <sys/mman.h>
#include <unistd.h>

typedef enum http_progress finder(struct slice input, size_t *length, struct http_fault *fault);

static void check_every_split(finder *find, const char *head)
{
    struct buffer *input = scratch();
    struct http_fault fault;

    buffer_printf(input, "%s\r\n\r\nnext", head);
    for (size_t split = 0; split < strlen(head); split++) {
        size_t length = 0;
        ck_assert_int_eq(find(slice_first(buffer_slice(input), split), &length, &fault),
                         HTTP_INCOMPLETE);
        ck_assert_int_eq(find(buffer_slice(input), &length, &fault), HTTP_COMPLETE);
        ck_assert_uint_eq(length, strlen(head));
    }
}

TEST(a_head_ends_in_the_same_place_wherever_it_is_split)
{
    check_every_split(http_find_request, "\r\n\r\nGET / HTTP/1.1\r\nHost: a\r\n \r\n\r\n");
    check_every_split(http_find_request, "\nA-VERY-LONG-METHOD-NAME / HTTP/1.0\n\n");
    check_every_split(http_find_response, "HTTP/1.1 200 OK\r\nA: b\n\r\n");
    check_every_split(http_find_response, "\r\nHTTP/1.0 200\r\n\n");
    check_every_split(http_find_response, "\n \nicHTTP 200\r\r\nA: b\r\r\n\r\r\n");
    check_every_split(http_find_response, "ICY 200 OK\r\n\r\r\nA: b\r\n\r\n");
}

TEST(a_simple_request_ends_with_its_line)
{
    struct http_fault fault;
    const struct http_head *request = try_request(SLICE("GET http://a/b\r\nHost: c\r\n"), &fault);

    check_every_split(http_find_request, "\r\nGET /index.html\n");
    ck_assert(request->simple && request->minor_version == 0 && !request->keep_alive);
    ck_assert(request->field_count == 0 && request->framing == HTTP_NO_BODY);
    assert_slice(request->target, "http://a/b");
    ck_assert(!request_with("GET", "")->simple);
}

/*
 * Feeds the largest head byte by byte, with each page unreadable soon after it has been searched.
 * Only when a line ends may the search go back, and then over that line alone.
 */
static void trickle_with_pages_locked(size_t line_length)
{
    size_t page = (size_t)sysconf(_SC_PAGESIZE), length = 0;
    char *text = mmap(NULL, HTTP_HEAD_LIMIT, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    struct http_fault fault;

    for (size_t index = 0; index < HTTP_HEAD_LIMIT; index++)
        text[index] = index % line_length == line_length - 1 ? '\n' : 'a';
    for (size_t index = 0; line_length < page && index < strlen("GET / HTTP/1.0\n"); index++)
        text[index] = "GET / HTTP/1.0\n"[index];
    for (size_t count = 1; count < HTTP_HEAD_LIMIT; count++) {
        if (count % page == 0 && count >= 3 * page)
            ck_assert_int_eq(mprotect(text + count - 2 * page, page, PROT_NONE), 0);
        if (http_find_request((struct slice){text, count}, &length, &fault) != HTTP_INCOMPLETE)
            ck_abort_msg("done after %zu bytes", count);
    }
    munmap(text, HTTP_HEAD_LIMIT);
}

TEST(trickled_input_is_not_searched_again)
{
    trickle_with_pages_locked(100);
    trickle_with_pages_locked(SIZE_MAX);
}
