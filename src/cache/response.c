#include "cache/response.h"

#include "base/bytes.h"
#include "http/storage.h"
#include "http/validation.h"

#define LABEL_VERSION 1
#define LABEL_FIXED_LENGTH (2 + 4 * 8 + 4 + 16 + 3 * 4)
#define LABEL_FLAG_SET_COOKIE 1

static bool parse_head(struct slice text, struct http_head *head)
{
    struct http_fault fault;

    return http_parse_response((char *)text.data, text.length, HTTP_METHOD_HEAD, head, &fault);
}

static struct slice copy_to(char **room, struct slice bytes)
{
    struct slice copy = {*room, bytes.length};

    if (bytes.length > 0)
        memcpy(*room, bytes.data, bytes.length);
    *room += bytes.length;
    return copy;
}

struct response *response_create(const struct response_parts *parts, const struct http_head *head,
                                 const struct http_freshness *freshness)
{
    struct buffer vary = {0};

    http_write_vary(&vary, head);

    struct slice content_type = http_value(head, HTTP_CONTENT_TYPE);
    struct slice validator = http_strong_validator(head);
    size_t size = sizeof(struct response) + parts->key.length + parts->head.length +
                  parts->variant.length + buffer_length(&vary) + content_type.length +
                  validator.length;
    struct response *response = allocate_raw(size);
    char *room = (char *)(response + 1);

    *response = (struct response){.references = 1, .parts = *parts, .size = size};
    response->parts.key = copy_to(&room, parts->key);
    response->parts.head = copy_to(&room, parts->head);
    response->parts.variant = copy_to(&room, parts->variant);
    response->vary = copy_to(&room, buffer_slice(&vary));
    response->content_type = copy_to(&room, content_type);
    response->validator = copy_to(&room, validator);
    response->freshness = *freshness;
    buffer_free(&vary);
    return response;
}

struct response *response_hold(struct response *response)
{
    atomic_fetch_add(&response->references, 1);
    return response;
}

void response_release(struct response *response)
{
    if (response != NULL && atomic_fetch_sub(&response->references, 1) == 1)
        free(response);
}

void response_parse(const struct response *response, struct http_head *head)
{
    ENSURE(parse_head(response->parts.head, head));
}

size_t label_length(const struct response *response)
{
    const struct response_parts *parts = &response->parts;

    return LABEL_FIXED_LENGTH + parts->key.length + parts->variant.length + parts->head.length;
}

void label_write(struct buffer *output, const struct label *label)
{
    const struct response_parts *parts = &label->response->parts;

    buffer_reserve(output, label_length(label->response));
    bytes_put(output, LABEL_VERSION, 1);
    bytes_put(output, parts->arrival.set_cookie ? LABEL_FLAG_SET_COOKIE : 0, 1);
    bytes_put(output, (uint64_t)label->length, 8);
    bytes_put(output, (uint64_t)label->fetch_time, 8);
    bytes_put(output, (uint64_t)parts->arrival.time, 8);
    bytes_put(output, (uint64_t)parts->arrival.age, 8);
    bytes_put(output, parts->expires, 4);
    buffer_append(output, (struct slice){(const char *)&parts->source, sizeof parts->source});
    bytes_put_slice(output, parts->key);
    bytes_put_slice(output, parts->variant);
    bytes_put_slice(output, parts->head);
}

/* A number that is far too large to be real is refused, so that sums of them cannot overflow. */
static int64_t read_amount(struct byte_reader *reader)
{
    uint64_t amount = bytes_get(reader, 8);

    reader->overrun |= amount > INT64_MAX / 8;
    return (int64_t)amount;
}

bool label_read(struct slice bytes, struct label *label)
{
    struct byte_reader reader = {.rest = bytes};
    struct response_parts parts = {0};
    struct http_freshness freshness;
    struct http_head head;

    if (bytes_get(&reader, 1) != LABEL_VERSION)
        return false;
    parts.arrival.set_cookie = (bytes_get(&reader, 1) & LABEL_FLAG_SET_COOKIE) != 0;
    label->length = read_amount(&reader);
    label->fetch_time = read_amount(&reader);
    parts.arrival.time = read_amount(&reader);
    parts.arrival.age = read_amount(&reader);
    parts.expires = (uint32_t)bytes_get(&reader, 4);
    struct slice source = bytes_take(&reader, sizeof parts.source);
    parts.key = bytes_get_slice(&reader);
    parts.variant = bytes_get_slice(&reader);
    parts.head = bytes_get_slice(&reader);
    if (reader.overrun || !parse_head(parts.head, &head))
        return false;

    memcpy(&parts.source, source.data, sizeof parts.source);
    http_read_freshness(&head, parts.arrival, &freshness);
    label->response = response_create(&parts, &head, &freshness);
    return true;
}
