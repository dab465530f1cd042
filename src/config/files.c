#include "config/files.h"

#include "base/text.h"
#include "config/syntax.h"
#include "config/types.h"

#include <errno.h>
#include <unistd.h>

struct parsed_file {
    struct parsed_file *older;
    char *path, *directory;
    config_t tree;
};

char *files_directory_of(const char *path)
{
    return slice_to_string((struct slice){path, (size_t)(strrchr(path, '/') + 1 - path)});
}

static bool parse_file(struct files *files, const char *path, struct failure *failure)
{
    struct buffer text = {0};
    unsigned line;

    if (!text_read_file(path, CONFIG_SIZE_LIMIT, &text, failure)) {
        buffer_free(&text);
        return false;
    }
    struct parsed_file *file = allocate(sizeof *file);
    file->older = files->newest;
    file->path = copy_string(path);
    file->directory = files_directory_of(path);
    files->newest = file;
    files->count++;

    bool parsed = syntax_parse(buffer_slice(&text), &file->tree, &line, failure);
    buffer_free(&text);
    return parsed || fail(failure, "%s:%u: %s", path, line, failure->message);
}

/* Stars and brackets in the name of the including file's directory stand for themselves. */
static char *absolute_pattern(struct slice pattern, const char *directory)
{
    struct buffer escaped = {0};

    for (const char *byte = directory; *byte != '\0'; byte++)
        buffer_printf(&escaped, "%s%c", strchr("*?[\\", *byte) != NULL ? "\\" : "", *byte);
    buffer_append(&escaped, (struct slice){"", 1});
    char *absolute = absolute_path(pattern, buffer_slice(&escaped).data);
    buffer_free(&escaped);
    return absolute;
}

bool files_find(struct slice pattern, const char *directory, glob_t *found, struct failure *failure)
{
    char *absolute = absolute_pattern(pattern, directory), *own_part = slice_to_string(pattern);
    int result = glob(absolute, GLOB_ERR, NULL, found), error = errno;
    bool good = result == 0 || (result == GLOB_NOMATCH && strpbrk(own_part, "*?[") != NULL);

    if (!good)
        fail(failure, "cannot read %s: %s", absolute, strerror(error));
    free(absolute);
    free(own_part);
    return good;
}

static bool may_go_deeper(const struct files *files, const char *path, struct failure *failure)
{
    if (files->depth >= INCLUDE_DEPTH_LIMIT)
        return fail(failure, "files nest more than %d deep; does %s include itself?",
                    INCLUDE_DEPTH_LIMIT, path);
    return files->count < FILE_COUNT_LIMIT ||
           fail(failure, "there are more than %d files", FILE_COUNT_LIMIT);
}

/* NOLINTBEGIN(misc-no-recursion): INCLUDE_DEPTH_LIMIT bounds it. */

bool files_include(struct files *files, const struct reader *from, const config_setting_t *node,
                   struct slice pattern)
{
    glob_t found = {0};
    bool good = files_find(pattern, from->directory, &found, from->failure) ||
                reader_blame(from, node, "include");

    for (size_t index = 0; good && index < found.gl_pathc; index++) {
        const char *path = found.gl_pathv[index];
        good = may_go_deeper(files, path, from->failure) ? files_read(files, path, from->failure)
                                                         : reader_blame(from, node, "include");
    }
    globfree(&found);
    return good;
}

bool files_include_all(struct files *files, const struct reader *from, const config_setting_t *node)
{
    bool is_list = config_setting_is_list(node);
    unsigned count = is_list ? (unsigned)config_setting_length(node) : 1;

    for (unsigned index = 0; index < count; index++) {
        const config_setting_t *item = is_list ? config_setting_get_elem(node, index) : node;
        const char *pattern = config_setting_get_string(item);
        if (pattern == NULL || pattern[0] == '\0') {
            fail(from->failure, "expected the name of a file in double quotes");
            return reader_blame(from, item, "include");
        }
        if (!files_include(files, from, item, slice_from(pattern)))
            return false;
    }
    return true;
}

bool files_read(struct files *files, const char *path, struct failure *failure)
{
    if (!parse_file(files, path, failure))
        return false;

    const struct parsed_file *file = files->newest;
    const struct reader reader = {file->path, file->directory, failure};
    const config_setting_t *root = config_root_setting(&file->tree);
    const config_setting_t *include = config_setting_get_member(root, "include");

    files->depth++;
    bool good = read_members(&reader, &settings_table, "", root, files->settings) &&
                (include == NULL || files_include_all(files, &reader, include));
    files->depth--;
    return good;
}

/* NOLINTEND(misc-no-recursion) */

static const struct parsed_file *find_setter(const struct files *files, const char *name)
{
    const struct parsed_file *file = files->newest;

    while (file != NULL && config_lookup(&file->tree, name) == NULL)
        file = file->older;
    return file;
}

const char *files_find_setter(const struct files *files, const char *name)
{
    const struct parsed_file *file = find_setter(files, name);

    return file != NULL ? file->path : NULL;
}

bool files_blame(const struct files *files, const char *name, struct failure *failure)
{
    const struct parsed_file *file = find_setter(files, name);

    if (file == NULL)
        return fail(failure, "%s: %s", name, failure->message);
    return reader_blame(&(struct reader){file->path, file->directory, failure},
                        config_lookup(&file->tree, name), name);
}

void files_free(struct files *files)
{
    while (files->newest != NULL) {
        struct parsed_file *file = files->newest;
        files->newest = file->older;
        config_destroy(&file->tree);
        free(file->path);
        free(file->directory);
        free(file);
    }
}
