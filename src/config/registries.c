#include "config/registries.h"

#include "base/domain_set.h"

static bool read_origin(struct slice text, struct registry *registry)
{
    struct http_url *url = &registry->url;
    struct http_fault fault;
    struct failure failure;
    bool has_scheme = slice_matches(text, SLICE("*://*"));

    if (slice_ends_with(text, SLICE("/")))
        text.length--;
    registry->origin = format_string("%s%.*s", has_scheme ? "" : "https://", SLICE_PRINT(text));
    if (!http_parse_url(slice_from(registry->origin), url, &fault) || url->path.length > 0 ||
        url->userinfo.length > 0 || url->host.data[0] == '.' || url->host.data[0] == '*')
        return false;

    /* It must be fit for https.inspect. */
    struct domain_set *trial = domain_set_create();
    bool is_host = domain_set_add(trial, url->host, &failure);
    domain_set_destroy(trial);
    return is_host;
}

bool registry_parse(struct slice text, struct registry *registry, struct failure *failure)
{
    struct slice origin = text;
    bool is_named = slice_matches(text, SLICE("*=*"));
    struct slice name = is_named ? slice_trim(slice_cut(&origin, '=')) : SLICE("");

    *registry = (struct registry){0};
    if ((is_named && name.length == 0) || !read_origin(slice_trim(origin), registry)) {
        registry_free(registry);
        return fail(failure,
                    "\"%.*s\" is not a registry: write HOST, HOST:PORT or http://HOST:PORT, with "
                    "no path, and NAME= in front if images call it something else",
                    SLICE_PRINT(slice_first(text, 80)));
    }
    registry->name = slice_to_string(is_named ? name : registry->url.authority);
    return true;
}

void registry_free(struct registry *registry)
{
    free(registry->name);
    free(registry->origin);
}

const struct registry *registry_find_by_name(const struct registry_list *list, struct slice name)
{
    for (size_t index = 0; index < list->count; index++)
        if (slice_equals_caseless(name, slice_from(list->items[index].name)))
            return &list->items[index];
    return NULL;
}

const struct registry *registry_find_by_url(const struct registry_list *list,
                                            const struct http_url *url)
{
    for (size_t index = 0; index < list->count; index++)
        if (http_same_origin(url, &list->items[index].url))
            return &list->items[index];
    return NULL;
}
