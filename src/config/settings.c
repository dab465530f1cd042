/* Loading: the defaults, the files, the environment, each --set in turn, presets and checks. */
#include "config/settings.h"

#include "base/machine.h"
#include "config/checks.h"
#include "config/environment.h"
#include "config/field.h"
#include "config/files.h"
#include "config/presets.h"
#include "config/skim.h"
#include "config/syntax.h"

#include <errno.h>
#include <pwd.h>
#include <unistd.h>

#define DEFAULT_FILE SYSCONFDIR "/larder/larder.conf"
/* The rest of a limit is for the index, connections, and the pages of the spool. */
#define MEMORY_LIMIT_DIVISOR 4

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

static int64_t default_memory(int64_t usual)
{
    int64_t share = machine_memory_limit() / MEMORY_LIMIT_DIVISOR / MIB * MIB;

    return MIN(usual, share);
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

static bool apply_value(struct files *files, const struct reader *reader,
                        const struct setting *setting, const char *key, struct slice value)
{
    return is_file_syntax(setting, value) ? set_as_in_file(files, reader, setting, key, value)
                                          : set_as_typed(files, reader, setting, key, value);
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
    return apply_value(files, reader, setting, key.text, slice_trim(value));
}

static bool apply_pairs(struct files *files, const struct settings_source *source,
                        const struct reader *reader)
{
    for (size_t index = 0; index < source->pair_count; index++)
        if (!apply_pair(files, reader, source->pairs[index]))
            return false;
    return true;
}

/* It is read as a --set is, and then takes the blame in its place. */
static bool apply_variable(struct files *files, const struct reader *reader,
                           const struct variable *variable)
{
    struct failure *failure = reader->failure;

    if (apply_value(files, reader, variable->setting, variable->key.text, variable->value))
        return true;
    if (slice_starts_with(slice_from(failure->message), SLICE(SET_BLAME)))
        fail(failure, "%s: %s", variable->name.text, failure->message + strlen(SET_BLAME));
    return false;
}

/* `only` is the key of the one variable to apply, or NULL for all. */
static bool apply_environment(struct files *files, const char *only, const struct reader *reader)
{
    struct variables *variables = environment_read();
    bool good = true;

    for (size_t index = 0; good && index < variables->count; index++) {
        const struct variable *variable = &variables->items[index];
        const char *key = variable->key.text;
        if (variable->value.length > 0 && (only == NULL || strcmp(only, key) == 0))
            good = apply_variable(files, reader, variable);
    }
    free(variables);
    return good;
}

bool setting_is_on_command_line(const struct settings_source *source, const char *key)
{
    for (size_t index = 0; index < source->pair_count; index++)
        if (slice_starts_with(slice_from(source->pairs[index]), slice_from(key)))
            return true;
    return false;
}

/* The caller frees the result. */
static char *first_path(const char *given, const struct reader *reader)
{
    return absolute_path(slice_from(given != NULL ? given : DEFAULT_FILE), reader->directory);
}

static bool read_first_file(struct files *files, const char *given, const struct reader *reader)
{
    if (given == NULL && access(DEFAULT_FILE, F_OK) != 0 && (errno == ENOENT || errno == ENOTDIR))
        return true;

    char *path = first_path(given, reader);
    bool good = files_read(files, path, reader->failure);
    free(path);
    return good;
}

/* Puts the place that set it in front of the message. */
static bool blame(const struct files *files, const struct settings_source *source,
                  const struct reader *reader, const char *culprit)
{
    if (setting_is_on_command_line(source, culprit))
        return reader_blame(reader, NULL, culprit);
    if (environment_value(culprit).length > 0)
        return fail(reader->failure, "%s: %s: %s", environment_name(culprit).text, culprit,
                    reader->failure->message);
    return files_blame(files, culprit, reader->failure);
}

/* The administrator's own are in a folder beside the first file. */
static bool load_presets(struct settings *settings, const char *given, const struct reader *reader)
{
    char *path = first_path(given, reader);
    char *folder = format_string("%.*s/presets", (int)(strrchr(path, '/') - path), path);
    bool good = presets_load(settings, folder, reader->failure);

    free(folder);
    free(path);
    return good;
}

static char *copy_unless_first(const char *path, const char *first)
{
    return path != NULL && strcmp(path, first) != 0 ? copy_string(path) : NULL;
}

static void note_included_files(struct files *files, const char *given, const struct reader *reader)
{
    struct settings *settings = files->settings;
    char *first = first_path(given, reader);

    settings->presets_file = copy_unless_first(files_find_setter(files, "presets"), first);
    settings->inspect_file = copy_unless_first(files_find_setter(files, "https.inspect"), first);
    free(first);
}

static bool load_into(struct files *files, const struct settings_source *source,
                      const struct reader *command_line)
{
    const char *culprit;

    files->settings->cache.memory = default_memory(files->settings->cache.memory);
    if (!read_first_file(files, source->file, command_line) ||
        !apply_environment(files, NULL, command_line) || !apply_pairs(files, source, command_line))
        return false;
    note_included_files(files, source->file, command_line);
    if (!load_presets(files->settings, source->file, command_line))
        return blame(files, source, command_line, "presets");
    return check_settings(files->settings, &culprit, command_line->failure) ||
           blame(files, source, command_line, culprit);
}

/* The value of a --set for `include`. Of any other, nothing. */
static struct slice included_by(const char *pair)
{
    struct slice value = slice_from(pair), key = slice_trim(slice_cut(&value, '='));

    return slice_equals(key, SLICE("include")) ? slice_trim(value) : SLICE("");
}

/* A file that was asked for by name must be there, or a slip would lead to another daemon. */
static bool skim_one(struct files *files, const struct settings_source *source,
                     const struct reader *command_line, const char *key)
{
    struct failure *failure = command_line->failure;
    struct skim skim = {files->settings, find_by_key(slice_from(key), failure), .failure = failure};

    if (setting_is_on_command_line(source, key))
        return true;
    if (environment_value(key).length > 0)
        return apply_environment(files, key, command_line);

    char *path = first_path(source->file, command_line);
    bool good = skim_file(&skim, path, source->file != NULL) &&
                skim_included(&skim, environment_value("include"), command_line->directory);
    for (size_t index = 0; good && index < source->pair_count; index++)
        good = skim_included(&skim, included_by(source->pairs[index]), command_line->directory);
    free(path);
    return good;
}

static bool skim_into(struct files *files, const struct settings_source *source,
                      const struct reader *command_line, const char *const *keys)
{
    for (const char *const *key = keys; *key != NULL; key++)
        if (!skim_one(files, source, command_line, *key))
            return false;
    for (size_t index = 0; index < source->pair_count; index++)
        if (included_by(source->pairs[index]).length == 0 &&
            !apply_pair(files, command_line, source->pairs[index]))
            return false;
    return true;
}

/* With no `keys`, all is loaded. */
static struct settings *load(const struct settings_source *source, const char *const *keys,
                             struct failure *failure)
{
    struct settings *settings = allocate(sizeof *settings);
    struct files files = {.settings = settings};
    char *directory = getcwd(NULL, 0);
    /* In a directory that has been removed, relative paths lead nowhere, and fail when used. */
    struct reader command_line = {NULL, directory != NULL ? directory : "/proc/self/cwd", failure};

    fields_initialise(&settings_table, settings);
    settings->state_dir = default_state_dir();
    settings->source = *source;
    if (keys != NULL ? !skim_into(&files, source, &command_line, keys)
                     : !load_into(&files, source, &command_line)) {
        settings_free(settings);
        settings = NULL;
    }
    files_free(&files);
    free(directory);
    return settings;
}

struct settings *settings_load(const struct settings_source *source, struct failure *failure)
{
    return load(source, NULL, failure);
}

struct settings *settings_skim(const struct settings_source *source, const char *const *keys,
                               struct failure *failure)
{
    return load(source, keys, failure);
}

void settings_free(struct settings *settings)
{
    if (settings == NULL)
        return;
    presets_release(settings);
    fields_clear(&settings_table, settings);
    free(settings->presets_file);
    free(settings->inspect_file);
    free(settings);
}
