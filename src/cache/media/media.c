#include "cache/media/media.h"

#include "cache/index.h"
#include "cache/media/viewer.h"

static bool suits(const struct object *object)
{
    struct cache *cache = object->cache;

    if (!cache->media->is_in_use || !object->joinable || object->length <= SPOOL_PACKED_BODY_LIMIT)
        return false;
    index_lock(cache);
    bool is_managed =
        media_manages(object->volume->media, media_type_code(object->response->content_type));
    index_unlock(cache);
    return is_managed;
}

static bool is_admitted(const struct object *object)
{
    return object->media->is_admitted;
}

static void destroy(struct object *object)
{
    ENSURE(list_is_empty(&object->media->state.viewers));
    window_close(&object->media->window, object->volume->spool);
    free(object->media);
}

static struct spool_file *side_file(const struct object *object)
{
    return object->media->window.broken ? NULL : object->media->window.file;
}

static bool wants_block(const struct object *object, int64_t block)
{
    return window_wants(&object->media->window, block);
}

static void distrust_side_file(struct object *object)
{
    object->media->window.broken = true;
}

static const struct media_hooks hooks = {
    .suits = suits,
    .open_reader = viewer_arrive,
    .move_reader = viewer_move,
    .close_reader = viewer_leave,
    .is_denied = viewer_is_denied,
    .is_admitted = is_admitted,
    .destroy = destroy,
    .side_file = side_file,
    .wants_block = wants_block,
    .distrust_side_file = distrust_side_file,
};

void media_cache_open(struct cache *cache)
{
    cache->hooks = &hooks;
    cache->media = allocate(sizeof *cache->media);
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        volume->media = media_create(volume->replacement, 0, viewers_follow_grants, volume);
}

void media_cache_close(struct cache *cache)
{
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        media_destroy(volume->media);
    free(cache->media);
}

void media_cache_configure(struct cache *cache, const struct replacement_settings *settings)
{
    cache->media->default_rate = settings->media_rate;
    for (struct volume *volume = cache->volumes; volume < volumes_end(cache); volume++)
        media_reconfigure(volume->media, settings->bandwidth);
    cache->media->is_in_use = media_manages_any(cache->volumes[0].media);
}
