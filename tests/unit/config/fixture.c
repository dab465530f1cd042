#include "unit/config/fixture.h"

#include <ftw.h>
#include <stdio.h>
#include <sys/stat.h>

static const char *directory;

/* What tests were handed stays reachable from here, so that only the product's leaks are found. */
static void *keep(void *memory)
{
    static void **volatile kept;
    static size_t count;

    kept = reallocate(kept, count + 1, sizeof *kept);
    return kept[count++] = memory;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void remove_directory(void)
{
    nftw(directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

const char *scratch_path(const char *name)
{
    if (directory == NULL) {
        directory = mkdtemp(keep(copy_string("/tmp/larder-[test]-XXXXXX")));
        ck_assert_ptr_nonnull(directory);
        atexit(remove_directory);
    }
    return keep(format_string("%s/%s", directory, name));
}

const char *source_path(const char *name)
{
    const char *sources = getenv("srcdir"); /* set by "make check" */

    return keep(format_string("%s/%s", sources != NULL ? sources : ".", name));
}

const char *write_bytes(const char *name, struct slice bytes)
{
    const char *path = scratch_path(name);
    char *parent = keep(copy_string(path));

    *strrchr(parent, '/') = '\0';
    mkdir(parent, 0700);
    FILE *file = fopen(path, "w");
    ck_assert_ptr_nonnull(file);
    ck_assert(bytes.length == 0 || fwrite(bytes.data, bytes.length, 1, file) == 1);
    ck_assert_int_eq(fclose(file), 0);
    return path;
}

const char *write_file(const char *name, const char *text)
{
    return write_bytes(name, slice_from(text));
}

static struct settings *try_loading(const char *const *text_and_pairs, struct failure *failure)
{
    struct settings_source source = {write_file("larder.conf", text_and_pairs[0]),
                                     text_and_pairs + 1, 0};

    while (source.pairs[source.pair_count] != NULL)
        source.pair_count++;
    return settings_load(&source, failure);
}

static const struct settings *require(struct settings *settings, const struct failure *failure)
{
    ck_assert_msg(settings != NULL, "%s", failure->message);
    return keep(settings);
}

const struct settings *load_settings(const char *const *text_and_pairs)
{
    struct failure failure;

    return require(try_loading(text_and_pairs, &failure), &failure);
}

const struct settings *load_file(const char *path)
{
    struct failure failure;

    return require(settings_load(&(struct settings_source){.file = path}, &failure), &failure);
}

const char *load_refusal(const char *const *text_and_pairs)
{
    struct failure failure;
    const char *prefix = scratch_path("");

    ck_assert_msg(try_loading(text_and_pairs, &failure) == NULL, "loaded: %s", text_and_pairs[0]);
    bool has_prefix = slice_starts_with(slice_from(failure.message), slice_from(prefix));
    return keep(copy_string(failure.message + (has_prefix ? strlen(prefix) : 0)));
}

const char *printed(const struct settings *settings)
{
    struct buffer text = {0};

    settings_print(settings, &text);
    char *copy = slice_to_string(buffer_slice(&text));
    buffer_free(&text);
    return keep(copy);
}
