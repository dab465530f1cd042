#include "config/skim.h"

#include "base/text.h"
#include "config/field.h"
#include "config/files.h"
#include "config/syntax.h"

static const char *string_at(const config_setting_t *list, int index)
{
    return config_setting_get_string_elem(list, index);
}

static bool assign(const struct skim *skim, const config_setting_t *strings, const char *directory)
{
    int count = config_setting_length(strings);
    bool good = count == 1 || (count > 1 && skim->setting->shape == SHAPE_LIST) ||
                fail(skim->failure, "expected one value, in double quotes");

    field_clear(skim->setting, skim->settings);
    for (int index = 0; good && index < count; index++) {
        struct value_input input = {skim->setting, slice_from(string_at(strings, index)),
                                    directory};
        good = field_add(&input, skim->settings, skim->failure);
    }
    return good;
}

static bool skim_setting(const struct skim *skim, struct slice text, const char *path,
                         const char *directory)
{
    const char *name = skim->setting->name;
    config_t tree;
    unsigned line = syntax_skim(text, name, &tree);
    bool good = line == 0 || assign(skim, config_lookup(&tree, name), directory) ||
                fail(skim->failure, "%s:%u: %s: %s", path, line, name, skim->failure->message);

    config_destroy(&tree);
    return good;
}

/* NOLINTBEGIN(misc-no-recursion): INCLUDE_DEPTH_LIMIT bounds it. */

static bool skim_matches(struct skim *skim, struct slice pattern, const char *directory)
{
    glob_t found = {0};
    bool good = true;

    if (files_find(pattern, directory, &found, skim->failure))
        for (size_t index = 0; good && index < found.gl_pathc; index++)
            good = skim_file(skim, found.gl_pathv[index], false);
    globfree(&found);
    return good;
}

static bool skim_includes(struct skim *skim, struct slice text, const char *directory)
{
    config_t tree;
    bool good = true;

    syntax_skim(text, "include", &tree);
    const config_setting_t *patterns = config_lookup(&tree, "include");
    for (int index = 0; good && index < config_setting_length(patterns); index++)
        good = skim_matches(skim, slice_from(string_at(patterns, index)), directory);
    config_destroy(&tree);
    return good;
}

bool skim_file(struct skim *skim, const char *path, bool is_needed)
{
    if (skim->depth >= INCLUDE_DEPTH_LIMIT || skim->count >= FILE_COUNT_LIMIT)
        return true;

    struct buffer text = {0};
    char *directory = files_directory_of(path);
    bool good = !is_needed;

    skim->count++;
    skim->depth++;
    if (text_read_file(path, CONFIG_SIZE_LIMIT, &text, skim->failure))
        good = skim_setting(skim, buffer_slice(&text), path, directory) &&
               skim_includes(skim, buffer_slice(&text), directory);
    skim->depth--;
    buffer_free(&text);
    free(directory);
    return good;
}

/* NOLINTEND(misc-no-recursion) */

bool skim_included(struct skim *skim, struct slice value, const char *directory)
{
    bool good = true;

    if (value.length > 0 && strchr("\"[(", value.data[0]) != NULL) {
        char *text = format_string("include = %.*s", SLICE_PRINT(value));
        good = skim_includes(skim, slice_from(text), directory);
        free(text);
        return good;
    }
    while (good && value.length > 0)
        good = skim_matches(skim, slice_trim(slice_cut(&value, ',')), directory);
    return good;
}
