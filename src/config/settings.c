/* Loading: the defaults, then the files, then each --set in turn, then presets and checks. */
#include "config/settings.h"

#include "config/checks.h"
#include "config/field.h"
#include "config/files.h"
#include "config/presets.h"
#include "config/syntax.h"

#include <errno.h>
#include <pwd.h>
#include <unistd.h>

#define DEFAULT_FILE SYSCONFDIR "/larder/larder.conf"

/* A reload comes after root has been given up, and must arrive at the same default. */
static uid_t starting_user;

__attribute__((constructor)) static void remember_starting_user(void)
{
    starting_user = geteuid();
}

static const char *directory_in_variable(const char *name)
{
    const char *value = getenv(name);

    return value != NULL && value[0] == '/' ? value : NULL;
}

static char *default_state_dir(void)
{
    const char *from_systemd = directory_in_variable("CACHE_DIRECTORY");
    const char *cache_home = directory_in_variable("XDG_CACHE_HOME");
    const char *home = directory_in_variable("HOME");

    if (from_systemd != NULL)
        return slice_to_string((struct slice){from_systemd, strcspn(from_systemd, ":")});
    if (starting_user != 0 && cache_home != NULL)
        return absolute_path(SLICE("larder"), cache_home);
    if (starting_user != 0 && home == NULL) {
        const struct passwd *account = getpwuid(starting_user);
        home = account != NULL ? account->pw_dir : NULL;
    }
    if (starting_user != 0 && home != NULL)
        return absolute_path(SLICE(".cache/larder"), home);
    return copy_string("/var/cache/larder");
}

static const struct setting *find_by_key(struct slice key, struct failure *failure)
{
    const struct table *table = &settings_table;
    struct full_name group = {""};

    for (;;) {
        struct slice name = slice_cut(&key, '.');
        const struct setting *setting = find_setting(table, group.text, name, failure);
        if (setting == NULL || key.length == 0)
            return setting;
        group = join_name(group.text, name);
        if (setting->shape != SHAPE_GROUP) {
            fail(failure, "%s can only be set as a whole", group.text);
            return NULL;
        }
        table = setting->members;
    }
}

/* Whether a value of --set is written as in a file. "[::1]:3128" only looks that way. */
static bool is_file_syntax(const struct setting *setting, struct slice value)
{
    struct slice rest = value;
    struct endpoint endpoint;
    struct failure ignored;

    if (value.length == 0)
        return setting->shape == SHAPE_GROUP;
    if (value.data[0] == '"' || setting->members != NULL)
        return true;
    return setting->shape != SHAPE_SINGLE && strchr("[({", value.data[0]) != NULL &&
           !endpoint_parse(slice_cut(&rest, ','), 0, &endpoint, &ignored);
}

static bool set_from_node(struct files *files, const struct reader *reader,
                          const struct setting *setting, const char *key,
                          const config_setting_t *root)
{
    const config_setting_t *node = config_setting_get_elem(root, 0);

    if (config_setting_length(root) > 1) {
        fail(reader->failure, "more follows the value; give each setting its own --set");
        return reader_blame(reader, node, key);
    }
    if (setting->shape == SHAPE_INCLUDE)
        return files_include_all(files, reader, node);
    return read_setting(reader, setting, key, node, files->settings);
}

static bool set_as_in_file(struct files *files, const struct reader *reader,
                           const struct setting *setting, const char *key, struct slice value)
{
    char *text = format_string("%s = %.*s", setting->name, SLICE_PRINT(value));
    config_t tree;
    unsigned line;
    bool good = syntax_parse(slice_from(text), &tree, &line, reader->failure)
                    ? set_from_node(files, reader, setting, key, config_root_setting(&tree))
                    : reader_blame(reader, NULL, key);

    config_destroy(&tree);
    free(text);
    return good;
}

static bool set_as_typed(struct files *files, const struct reader *reader,
                         const struct setting *setting, const char *key, struct slice value)
{
    if (setting->shape == SHAPE_INCLUDE) {
        while (value.length > 0)
            if (!files_include(files, reader, NULL, slice_trim(slice_cut(&value, ','))))
                return false;
        return true;
    }
    if (value.length == 0 && setting->never_empty)
        fail(reader->failure, "the value is empty");
    else if (field_assign(&(struct value_input){setting, value, reader->directory}, files->settings,
                          reader->failure))
        return true;
    return reader_blame(reader, NULL, key);
}

static bool apply_pair(struct files *files, const struct reader *reader, const char *pair)
{
    struct slice value = slice_from(pair), name = slice_trim(slice_cut(&value, '='));
    struct full_name key = join_name("", name);
    const struct setting *setting = find_by_key(name, reader->failure);

    if (strchr(pair, '=') == NULL)
        return fail(reader->failure, "--set %s: write KEY=VALUE, like cache.size=1G", key.text);
    if (setting == NULL)
        return reader_blame(reader, NULL, key.text);
    value = slice_trim(value);
    return is_file_syntax(setting, value) ? set_as_in_file(files, reader, setting, key.text, value)
                                          : set_as_typed(files, reader, setting, key.text, value);
}

static bool read_first_file(struct files *files, const char *given, const struct reader *reader)
{
    if (given == NULL && access(DEFAULT_FILE, F_OK) != 0 && (errno == ENOENT || errno == ENOTDIR))
        return true;

    char *path = absolute_path(slice_from(given != NULL ? given : DEFAULT_FILE), reader->directory);
    bool good = files_read(files, path, reader->failure);
    free(path);
    return good;
}

/* Puts the place that set it, in a file or on the command line, in front of the message. */
static bool blame(const struct files *files, const struct settings_source *source,
                  const struct reader *reader, const char *culprit)
{
    for (size_t index = 0; index < source->pair_count; index++)
        if (slice_starts_with(slice_from(source->pairs[index]), slice_from(culprit)))
            return reader_blame(reader, NULL, culprit);
    return files_blame(files, culprit, reader->failure);
}

/* The administrator's own are in a folder beside the first file. */
static bool load_presets(struct settings *settings, const char *given, const struct reader *reader)
{
    char *path = absolute_path(slice_from(given != NULL ? given : DEFAULT_FILE), reader->directory);
    char *folder = format_string("%.*s/presets", (int)(strrchr(path, '/') - path), path);
    bool good = presets_load(settings, folder, reader->failure);

    free(folder);
    free(path);
    return good;
}

static bool load_into(struct files *files, const struct settings_source *source,
                      const struct reader *command_line)
{
    const char *culprit;

    if (!read_first_file(files, source->file, command_line))
        return false;
    for (size_t index = 0; index < source->pair_count; index++)
        if (!apply_pair(files, command_line, source->pairs[index]))
            return false;
    if (!load_presets(files->settings, source->file, command_line))
        return blame(files, source, command_line, "presets");
    return check_settings(files->settings, &culprit, command_line->failure) ||
           blame(files, source, command_line, culprit);
}

struct settings *settings_load(const struct settings_source *source, struct failure *failure)
{
    struct settings *settings = allocate(sizeof *settings);
    struct files files = {.settings = settings};
    char *directory = getcwd(NULL, 0);
    /* In a directory that has been removed, relative paths lead nowhere, and fail when used. */
    struct reader command_line = {NULL, directory != NULL ? directory : "/proc/self/cwd", failure};

    fields_initialise(&settings_table, settings);
    settings->state_dir = default_state_dir();
    if (!load_into(&files, source, &command_line)) {
        settings_free(settings);
        settings = NULL;
    }
    files_free(&files);
    free(directory);
    return settings;
}

void settings_free(struct settings *settings)
{
    if (settings == NULL)
        return;
    presets_release(settings);
    fields_clear(&settings_table, settings);
    free(settings);
}
