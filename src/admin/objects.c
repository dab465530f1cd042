/* The commands that are about stored objects: list and purge. */
#include "admin/subject.h"

#include "base/clock.h"

static bool matches(const struct subject *subject, struct slice key)
{
    for (size_t index = 0; index < subject->count; index++) {
        if (slice_matches(key, buffer_slice(&subject->spellings[index].key)))
            return true;
    }
    return false;
}

static bool list_item(void *owner, const struct cache_item *item)
{
    const struct subject *subject = owner;
    struct answer *answer = subject->command->answer;

    if (subject->is_glob && !matches(subject, item->key))
        return true;

    int64_t now = clock_wall(), left = subject_freshness_left(subject, item, item->key, now);
    answer_line(answer, "%d\t%lld\t%s\t%s\t%s\t%.*s", item->freshness->status,
                (long long)item->present, item->present == item->length ? "whole" : "partial",
                left > 0 ? "fresh" : "stale", format_time(now + left).text, SLICE_PRINT(item->key));
    return !answer->abandoned;
}

bool command_list(const struct command *command)
{
    struct cache *cache = command->admin->cache;
    struct subject subject;

    if (!subject_of_url_or_glob(command, &subject))
        return false;
    if (subject.is_glob)
        cache_visit_all(cache, list_item, &subject);
    for (size_t index = 0; !subject.is_glob && index < subject.count; index++)
        cache_visit_key(cache, buffer_slice(&subject.spellings[index].key), list_item, &subject);
    subject_free(&subject);
    return true;
}

bool command_purge(const struct command *command)
{
    struct cache *cache = command->admin->cache;
    struct subject subject;
    long long count = 0;
    bool is_confirmed = true;

    if (!subject_of_url_or_glob(command, &subject))
        return false;
    for (size_t index = 0; index < subject.count; index++) {
        struct slice key = buffer_slice(&subject.spellings[index].key);
        int64_t purged =
            subject.is_glob ? cache_purge_matching(cache, key) : cache_purge_key(cache, key);
        is_confirmed &= purged >= 0;
        count += purged;
    }
    subject_free(&subject);
    if (!is_confirmed)
        return fail(command->failure, "the objects are no longer served, but the disk would not "
                                      "confirm it, so they may be back after a restart");
    answer_line(command->answer, "purged %lld object%s", count, count == 1 ? "" : "s");
    return true;
}
