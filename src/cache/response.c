#include "cache/response.h"

#include "http/coding.h"
#include "http/storage.h"
#include "http/validation.h"

static bool parse_head(struct slice text, struct http_head *head)
{
    struct http_fault fault;

    return http_parse_response((char *)text.data, text.length, HTTP_METHOD_HEAD, head, &fault);
}

struct response *response_create(const struct response_parts *parts, const struct http_head *head,
                                 const struct http_freshness *freshness)
{
    struct buffer vary = {0};

    http_write_vary(&vary, head);

    struct slice content_type = http_value(head, HTTP_CONTENT_TYPE);
    struct slice validator = http_strong_validator(head);
    struct slice coding = http_unvaried_coding(head);
    size_t size = sizeof(struct response) + parts->key.length + parts->head.length +
                  parts->variant.length + buffer_length(&vary) + content_type.length +
                  validator.length + coding.length;
    struct response *response = allocate_raw(size);
    char *room = (char *)(response + 1);

    *response = (struct response){.references = 1, .parts = *parts, .size = size};
    response->parts.key = slice_copy_to(&room, parts->key);
    response->parts.head = slice_copy_to(&room, parts->head);
    response->parts.variant = slice_copy_to(&room, parts->variant);
    response->vary = slice_copy_to(&room, buffer_slice(&vary));
    response->content_type = slice_copy_to(&room, content_type);
    response->validator = slice_copy_to(&room, validator);
    response->unvaried_coding = slice_copy_to(&room, coding);
    response->freshness = *freshness;
    buffer_free(&vary);
    return response;
}

struct response *response_restore(const struct response_parts *parts)
{
    struct http_freshness freshness;
    struct http_head head;

    if (!parse_head(parts->head, &head))
        return NULL;
    http_read_freshness(&head, parts->arrival, &freshness);
    return response_create(parts, &head, &freshness);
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
