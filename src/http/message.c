#include "http/message.h"

#include "http/syntax.h"

#include <http_parser.h>

#define FIELD_NAME(identifier, name) [HTTP_##identifier] = {name, sizeof(name) - 1},
static const struct slice field_names[] = {HTTP_FIELD_TABLE(FIELD_NAME)};
_Static_assert(COUNT_OF(field_names) <= 64, "a set of known fields must fit in 64 bits");

/* Known fields are chained by length and first letter, so most names need no comparison at all. */
static uint8_t chain_heads[32][32], chain_links[COUNT_OF(field_names)];

static uint8_t *chain_for(struct slice name)
{
    return &chain_heads[name.length % 32][(unsigned char)name.data[0] % 32];
}

__attribute__((constructor)) static void chain_known_fields(void)
{
    for (size_t id = HTTP_OTHER_FIELD + 1; id < COUNT_OF(field_names); id++) {
        uint8_t *chain = chain_for(field_names[id]);
        chain_links[id] = *chain;
        *chain = (uint8_t)id;
    }
}

enum http_field_id http_identify_field(struct slice name)
{
    uint8_t id = name.length > 0 ? *chain_for(name) : HTTP_OTHER_FIELD;

    while (id != HTTP_OTHER_FIELD && !slice_equals(name, field_names[id]) &&
           !slice_equals_caseless(name, field_names[id]))
        id = chain_links[id];
    return (enum http_field_id)id;
}

struct slice http_value(const struct http_head *head, enum http_field_id id)
{
    if (http_has(head, id))
        for (size_t index = 0; index < head->field_count; index++)
            if (head->fields[index].id == id)
                return head->fields[index].value;
    return SLICE("");
}

size_t http_count_lines(const struct http_head *head, enum http_field_id id)
{
    size_t count = 0;

    if (http_has(head, id))
        for (size_t index = 0; index < head->field_count; index++)
            count += head->fields[index].id == id;
    return count;
}

struct slice http_sole_value(const struct http_head *head, enum http_field_id id)
{
    struct slice first = http_value(head, id);

    for (size_t index = 0; first.length > 0 && index < head->field_count; index++)
        if (head->fields[index].id == id && !slice_equals(head->fields[index].value, first))
            return SLICE("");
    return first;
}

bool http_lists(const struct http_head *head, enum http_field_id id, struct slice member)
{
    struct http_list list = http_list_of(head, id);

    for (struct slice listed; http_list_next(&list, &listed);)
        if (slice_equals_caseless(listed, member))
            return true;
    return false;
}

/* RFC 9110 section 7.6.3: each member is a protocol, a recipient and perhaps a comment. */
bool http_came_through(const struct http_head *head, struct slice pseudonym)
{
    struct http_list list = http_list_of(head, HTTP_VIA);

    for (struct slice hop; http_list_next(&list, &hop);) {
        http_cut_word(&hop);
        if (slice_equals_caseless(http_cut_word(&hop), pseudonym))
            return true;
    }
    return false;
}

static bool names_connection_scheme(const struct http_head *head, enum http_field_id id)
{
    struct http_list list = http_list_of(head, id);

    for (struct slice member; http_list_next(&list, &member);)
        if (http_is_one_of(http_cut_word(&member), "NTLM,Negotiate,Kerberos"))
            return true;
    return false;
}

bool http_authenticates_connection(const struct http_head *head)
{
    return names_connection_scheme(head, HTTP_AUTHORIZATION) ||
           names_connection_scheme(head, HTTP_WWW_AUTHENTICATE);
}

/* RFC 9110 section 9.2.1. A method that we do not know counts as unsafe. */
bool http_method_is_safe(enum http_verb method)
{
    return method == HTTP_METHOD_GET || method == HTTP_METHOD_HEAD ||
           method == HTTP_METHOD_OPTIONS || method == HTTP_METHOD_TRACE;
}

/* RFC 9110 section 9.2.2. */
bool http_method_is_idempotent(enum http_verb method)
{
    return http_method_is_safe(method) || method == HTTP_METHOD_PUT || method == HTTP_METHOD_DELETE;
}

const char *http_reason(int status)
{
    const char *reason = http_status_str((enum http_status)status);

    return strcmp(reason, "<unknown>") == 0 ? "" : reason;
}

void http_write_status_line(struct buffer *output, int status, struct slice reason)
{
    buffer_append(output, SLICE("HTTP/1.1 "));
    buffer_append_number(output, status);
    buffer_append(output, SLICE(" "));
    buffer_append(output, reason);
    buffer_append(output, SLICE("\r\n"));
}

void http_write_field(struct buffer *output, struct slice name, struct slice value)
{
    buffer_append(output, name);
    buffer_append(output, SLICE(": "));
    buffer_append(output, value);
    buffer_append(output, SLICE("\r\n"));
}
