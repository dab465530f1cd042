#include "ctl/locate.h"

bool locate_is_given(const struct settings_source *source)
{
    for (size_t index = 0; index < source->pair_count; index++) {
        if (slice_starts_with(slice_from(source->pairs[index]), SLICE("state_dir=")))
            return true;
    }
    return false;
}

/* Only state_dir matters here, so no other mistake is in the way, and no block list is read. */
char *locate_state_dir(struct settings_source source, struct failure *failure)
{
    struct settings *settings =
        settings_skim(&source, (const char *const[]){"state_dir", NULL}, failure);

    if (settings == NULL) {
        fail(failure, "%s (the daemon was not asked; --set state_dir=FOLDER needs no file)",
             failure->message);
        return NULL;
    }

    char *state_dir = copy_string(settings->state_dir);
    settings_free(settings);
    return state_dir;
}
