/* Hit ratios on real traces against an independent simulator's. It needs ../shared. */
#include "unit/policy/rig.h"

#include <stdio.h>
#include <zlib.h>

#define ID_LIMIT 50000

static void forget(void *owner, struct policy_entry *entry)
{
    (void)owner;
    entry->size = 0;
}

static int64_t next_number(struct slice *line, char separator)
{
    int64_t number = 0;

    assert_quietly(slice_to_number(slice_cut(line, separator), &number), "not a number");
    return number;
}

static double hit_ratio(const char *path, const char *spec, int64_t capacity)
{
    struct replacement_settings settings = {(char *)spec, capacity, .objective = OBJECTIVE_HITS};
    struct replacement *driver = replacement_create(&settings, forget, NULL, &(struct failure){""});
    struct policy_entry *entries = allocate(ID_LIMIT * sizeof *entries);
    gzFile trace = gzopen(path, "r");
    int requests = 0, hits = 0;

    ck_assert_msg(trace != NULL, "cannot open %s", path);
    for (char text[80]; gzgets(trace, text, sizeof text) != NULL; requests++) {
        struct slice line = slice_from(text);
        int64_t now = next_number(&line, ' '), id = next_number(&line, ' ');

        assert_quietly(id < ID_LIMIT, "%s has too many objects", path);
        if (entries[id].size > 0) {
            hits++;
            replacement_hit(driver, &entries[id], now);
            continue;
        }
        entries[id] =
            (struct policy_entry){.key = hash_number(id), .size = next_number(&line, '\n')};
        if (!replacement_offer(driver, &entries[id], now))
            forget(NULL, &entries[id]);
    }
    gzclose(trace);
    replacement_destroy(driver);
    free(entries);
    return (double)hits / requests;
}

/* Returns whether the row is about a policy that we compare. */
static bool check_row(const char *folder, struct slice row)
{
    struct slice trace = slice_cut(&row, '\t');
    int64_t capacity = next_number(&row, '\t');
    char *policy = slice_to_string(slice_cut(&row, '\t'));
    char *path = format_string("%s/ids/%.*s.tr.gz", folder, SLICE_PRINT(trace));
    bool exact = strcmp(policy, "LRU") == 0 || strcmp(policy, "FIFO") == 0;
    bool compared = exact || strcmp(policy, "GDSF-paper") == 0;

    if (compared) {
        double ratio = hit_ratio(path, exact ? policy : "gdsf", capacity);

        ck_assert_double_eq_tol(ratio, strtod(row.data, NULL), exact ? 0.00000051 : 0.003);
    }
    free(path);
    free(policy);
    return compared;
}

TEST(lru_fifo_and_gdsf_match_the_reference)
{
    char *folder = format_string("%s/../shared/traces", getenv("srcdir") ? getenv("srcdir") : ".");
    char *path = format_string("%s/reference.tsv", folder);
    FILE *reference = fopen(path, "r");
    char row[200];
    int compared = 0;

    if (reference == NULL) {
        fprintf(stderr, "Skipped the comparison on real traces: there is no %s\n", path);
    } else {
        ck_assert_ptr_nonnull(fgets(row, sizeof row, reference)); /* the header */
        while (fgets(row, sizeof row, reference) != NULL)
            compared += check_row(folder, slice_from(row));
        ck_assert_int_eq(compared, 30);
        fclose(reference);
    }
    free(path);
    free(folder);
}
