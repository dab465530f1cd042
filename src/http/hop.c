#include "http/hop.h"

#include "http/lines.h"
#include "http/syntax.h"

/* With Trailer, which is true only on a hop that passes trailers on. */
static const uint64_t hop_by_hop_fields =
    HTTP_BIT(HTTP_CONNECTION) | HTTP_BIT(HTTP_KEEP_ALIVE) | HTTP_BIT(HTTP_PROXY_AUTHENTICATE) |
    HTTP_BIT(HTTP_PROXY_AUTHENTICATION_INFO) | HTTP_BIT(HTTP_PROXY_AUTHORIZATION) |
    HTTP_BIT(HTTP_PROXY_CONNECTION) | HTTP_BIT(HTTP_TE) | HTTP_BIT(HTTP_TRAILER) |
    HTTP_BIT(HTTP_TRANSFER_ENCODING) | HTTP_BIT(HTTP_UPGRADE);

/*
 * What Connection can take out of a message. The other known fields are meant for every recipient:
 * without them the next hop would frame, route or cache the message otherwise than we do.
 */
static const uint64_t removable_fields =
    HTTP_BIT(HTTP_OTHER_FIELD) | HTTP_BIT(HTTP_AUTHORIZATION) | HTTP_BIT(HTTP_COOKIE) |
    HTTP_BIT(HTTP_REFERER) | HTTP_BIT(HTTP_SET_COOKIE) | HTTP_BIT(HTTP_USER_AGENT) |
    HTTP_BIT(HTTP_ACCEPT_ENCODING) | HTTP_BIT(HTTP_RETRY_AFTER);

struct options {
    bool close, keep_alive, upgrade, too_many;
    size_t name_count;
    struct slice names[HTTP_FIELD_LIMIT];
};

static void add_options(const struct http_head *head, enum http_field_id id,
                        struct options *options)
{
    struct http_list list = http_list_of(head, id);

    for (struct slice option; http_list_next(&list, &option);) {
        if (slice_equals_caseless(option, SLICE("keep-alive")))
            options->keep_alive = true;
        else if (slice_equals_caseless(option, SLICE("close")))
            options->close = true;
        else if (slice_equals_caseless(option, SLICE("upgrade")))
            options->upgrade = true;
        else if (options->name_count < COUNT_OF(options->names))
            options->names[options->name_count++] = option;
        else
            options->too_many = true;
    }
}

/* Clients that know of the proxy may say the same in Proxy-Connection. */
static void read_options(const struct http_head *head, struct options *options)
{
    memset(options, 0, offsetof(struct options, names));
    add_options(head, HTTP_CONNECTION, options);
    if (!http_is_response(head))
        add_options(head, HTTP_PROXY_CONNECTION, options);
}

static bool is_hop_by_hop(const struct http_field *field, const struct options *options)
{
    if (removable_fields & HTTP_BIT(field->id))
        for (size_t index = 0; index < options->name_count; index++)
            if (slice_equals_caseless(field->name, options->names[index]))
                return true;
    return hop_by_hop_fields & HTTP_BIT(field->id);
}

/* RFC 9112 section 9.3. */
bool http_read_connection(struct http_head *head)
{
    struct options options;

    read_options(head, &options);
    for (size_t index = 0; index < head->field_count; index++)
        head->fields[index].hop_by_hop = is_hop_by_hop(&head->fields[index], &options);
    head->keep_alive = !options.close && (head->minor_version > 0 || options.keep_alive);
    head->upgrade = options.upgrade && head->minor_version > 0 && http_has(head, HTTP_UPGRADE);
    return !options.too_many;
}

static void write_crowded_lines(struct buffer *output, const struct http_head *head,
                                uint64_t except)
{
    struct options options;
    struct http_field field;

    read_options(head, &options);
    for (struct slice rest = head->crowded_lines; rest.length > 0;)
        if (http_split_field(http_cut_field_line(&rest), &field) &&
            !is_hop_by_hop(&field, &options) && (except & HTTP_BIT(field.id)) == 0)
            http_write_field(output, field.name, field.value);
}

void http_write_fields(struct buffer *output, const struct http_head *head, uint64_t except)
{
    except |= HTTP_BIT(HTTP_CONTENT_LENGTH);
    if (head->crowded_lines.length > 0) {
        write_crowded_lines(output, head, except);
        return;
    }
    for (size_t index = 0; index < head->field_count; index++) {
        const struct http_field *field = &head->fields[index];
        if (!field->hop_by_hop && (except & HTTP_BIT(field->id)) == 0)
            http_write_field(output, field->name, field->value);
    }
}
