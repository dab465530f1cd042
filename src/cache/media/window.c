#include "cache/media/window.h"

static void discard_outside(struct spool_file *file, struct http_span old,
                            const struct http_span *spans, size_t count)
{
    for (size_t index = 0; index < count && spans[index].start < old.end; index++) {
        if (spans[index].start > old.start)
            spool_file_discard(file, old.start, spans[index].start);
        old.start = MAX(old.start, spans[index].end);
    }
    if (old.start < old.end)
        spool_file_discard(file, old.start, old.end);
}

void window_move(struct window *window, struct spool *spool, struct http_span *spans, size_t count)
{
    for (size_t index = 0; window->file != NULL && index < window->span_count; index++)
        discard_outside(window->file, window->spans[index], spans, count);
    if (window->file == NULL && count > 0 && spool != NULL)
        window->file = spool_file_create(spool);
    free(window->spans);
    window->spans = spans;
    window->span_count = count;
}

bool window_wants(const struct window *window, int64_t block)
{
    if (window->file == NULL || window->broken)
        return false;
    for (size_t index = 0; index < window->span_count; index++)
        if (window->spans[index].start <= block && block < window->spans[index].end)
            return !spool_file_has(window->file, block);
    return false;
}

void window_close(struct window *window, struct spool *spool)
{
    if (window->file != NULL) {
        spool_delete(spool, spool_file_locator(window->file));
        spool_file_close(window->file);
    }
    free(window->spans);
}
