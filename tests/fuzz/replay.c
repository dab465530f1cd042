/* Runs every target on each of its seeds. It needs no clang, so it is a part of "make check". */
#include "base/buffer.h"
#include "fuzz/fuzz.h"
#include "unit/unit.h"

#include <glob.h>
#include <stdio.h>

static void read_seed(const char *path, struct buffer *seed)
{
    FILE *file = fopen(path, "rb");

    ck_assert_msg(file != NULL, "cannot open %s", path);
    for (size_t count; (count = fread(buffer_reserve(seed, BUFSIZ), 1, BUFSIZ, file)) > 0;)
        buffer_commit(seed, count);
    fclose(file);
}

static void replay(const struct fuzz_target *target, const char *path)
{
    struct buffer seed = {0};

    read_seed(path, &seed);
    char *copy = fuzz_copy(buffer_slice(&seed));
    fprintf(stderr, "%s\n", path); /* after a crash, the last line names the seed */
    target->run((struct slice){copy, buffer_length(&seed)});
    free(copy);
    buffer_free(&seed);
}

TEST(every_target_holds_on_its_seeds)
{
    const char *source = getenv("srcdir"); /* set by "make check" */

    ck_assert_ptr_nonnull(fuzz_targets);
    for (const struct fuzz_target *target = fuzz_targets; target != NULL; target = target->next) {
        char *pattern =
            format_string("%s/tests/fuzz/seeds/%s/*", source ? source : ".", target->name);
        glob_t seeds;
        ck_assert_msg(glob(pattern, 0, NULL, &seeds) == 0, "no seed matches %s", pattern);
        for (size_t index = 0; index < seeds.gl_pathc; index++)
            replay(target, seeds.gl_pathv[index]);
        globfree(&seeds);
        free(pattern);
    }
}
