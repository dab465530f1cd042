#include "http/coding.h"

#include "http/syntax.h"

static struct slice without_prefix(struct slice coding)
{
    return slice_equals_caseless(slice_first(coding, 2), SLICE("x-")) ? slice_skip(coding, 2)
                                                                      : coding;
}

static bool is_encoded(struct slice content_encoding)
{
    return content_encoding.length > 0 && !http_is_one_of(content_encoding, "identity");
}

struct slice http_unvaried_coding(const struct http_head *response)
{
    struct slice coding = http_value(response, HTTP_CONTENT_ENCODING);

    return is_encoded(coding) && !http_lists(response, HTTP_VARY, SLICE("Accept-Encoding"))
               ? coding
               : (struct slice){0};
}

/* `parameters` is what follows the semicolon, such as "q=0.0". */
static bool has_weight_zero(struct slice parameters)
{
    slice_cut(&parameters, '=');
    for (size_t index = 0; index < parameters.length; index++)
        if (parameters.data[index] >= '1' && parameters.data[index] <= '9')
            return false;
    return parameters.length > 0;
}

static bool accepts_one(const struct http_head *request, struct slice coding)
{
    struct http_list list = http_list_of(request, HTTP_ACCEPT_ENCODING);
    bool accepts_any = false;

    for (struct slice member; http_list_next(&list, &member);) {
        struct slice name = without_prefix(slice_trim(slice_cut(&member, ';')));
        if (slice_equals_caseless(name, without_prefix(coding)))
            return !has_weight_zero(member);
        if (slice_equals(name, SLICE("*")))
            accepts_any = !has_weight_zero(member);
    }
    return accepts_any;
}

bool http_accepts_coding(const struct http_head *request, struct slice content_encoding)
{
    struct http_list list = http_list_in(content_encoding);

    for (struct slice coding; http_list_next(&list, &coding);)
        if (is_encoded(coding) && !accepts_one(request, coding))
            return false;
    return true;
}
