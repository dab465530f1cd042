#include "net/search_list.h"

#include "base/buffer.h"

static int64_t count_dots(struct slice host)
{
    int64_t count = 0;

    for (size_t index = 0; index < host.length; index++)
        count += host.data[index] == '.';
    return count;
}

struct search_list *search_list_make(struct slice host, const struct resolver_file *file)
{
    bool searched = file != NULL && !slice_ends_with(host, SLICE("."));
    struct search_list head = {1, searched && count_dots(host) < file->ndots};
    struct buffer names = {0};

    if (!head.host_is_last)
        buffer_printf(&names, "%.*s%c", SLICE_PRINT(host), '\0');
    for (size_t index = 0; searched && index < file->search_count; index++) {
        const char *domain = file->search[index].text;
        if (host.length + 1 + strlen(domain) > HOST_LIMIT)
            continue;
        buffer_printf(&names, "%.*s.%s%c", SLICE_PRINT(host), domain, '\0');
        head.count++;
    }
    if (head.host_is_last)
        buffer_printf(&names, "%.*s%c", SLICE_PRINT(host), '\0');

    struct search_list *list = allocate(sizeof *list + buffer_length(&names));
    *list = head;
    memcpy(list->names, buffer_slice(&names).data, buffer_length(&names));
    buffer_free(&names);
    return list;
}

struct host_name search_list_name(const struct search_list *list, size_t index)
{
    const char *name = list->names;

    ENSURE(index < list->count);
    for (; index > 0; index--)
        name += strlen(name) + 1;
    return host_name_from(slice_from(name));
}
