#include "base/cgroup.h"

#include "base/text.h"

#define FILE_SIZE_LIMIT (16 * MIB)
/* Version 1 spells "no limit" as a number near the largest. */
#define LARGEST_LIMIT (INT64_C(1) << 60)

/* Each reads the limit of one group. */
struct controller {
    const char *name;
    int64_t (*read_version_1)(const char *folder);
    int64_t (*read_version_2)(const char *folder);
};

/* From a line of mountinfo. */
struct mount {
    struct slice root, point, type, options;
};

static int64_t tighter(int64_t left, int64_t right)
{
    return MIN(left, right);
}

static struct slice read_file(const char *folder, const char *name, struct buffer *text)
{
    char *path = format_string("%s/%s", folder, name);
    struct failure ignored;

    if (!text_read_file(path, FILE_SIZE_LIMIT, text, &ignored))
        buffer_clear(text);
    free(path);
    return buffer_slice(text);
}

static int64_t parse_limit(struct slice word)
{
    int64_t number;

    return slice_to_number(word, &number) && number > 0 && number < LARGEST_LIMIT
               ? number
               : CGROUP_UNLIMITED;
}

/* Reads one word, counting from 0, of the first line that has this start. */
static int64_t read_limit(const char *folder, const char *name, const char *start, int place)
{
    struct buffer text = {0};
    struct slice rest = read_file(folder, name, &text), line;

    do
        line = slice_cut(&rest, '\n');
    while (line.length > 0 && !slice_starts_with(line, slice_from(start)));
    while (place-- > 0)
        slice_cut(&line, ' ');

    int64_t limit = parse_limit(slice_cut(&line, ' '));
    buffer_free(&text);
    return limit;
}

static int64_t count_cpus(int64_t quota, int64_t period)
{
    if (quota == CGROUP_UNLIMITED || period == CGROUP_UNLIMITED)
        return CGROUP_UNLIMITED;
    return (quota + period - 1) / period;
}

static int64_t read_cpu_1(const char *folder)
{
    return count_cpus(read_limit(folder, "cpu.cfs_quota_us", "", 0),
                      read_limit(folder, "cpu.cfs_period_us", "", 0));
}

static int64_t read_cpu_2(const char *folder)
{
    return count_cpus(read_limit(folder, "cpu.max", "", 0), read_limit(folder, "cpu.max", "", 1));
}

/* The second also tells of outer groups that a container cannot see. */
static int64_t read_memory_1(const char *folder)
{
    return tighter(read_limit(folder, "memory.limit_in_bytes", "", 0),
                   read_limit(folder, "memory.stat", "hierarchical_memory_limit ", 1));
}

static int64_t read_memory_2(const char *folder)
{
    return tighter(read_limit(folder, "memory.max", "", 0),
                   read_limit(folder, "memory.high", "", 0));
}

/* Of a list with commas. The empty list holds the empty name. */
static bool lists(struct slice list, const char *name)
{
    do {
        if (slice_equals(slice_cut(&list, ','), slice_from(name)))
            return true;
    } while (list.length > 0);
    return false;
}

/* The lines are NUMBER:CONTROLLERS:PATH, and that of version 2 names no controller. */
static struct slice find_group(struct slice groups, const char *controller)
{
    while (groups.length > 0) {
        struct slice line = slice_cut(&groups, '\n');
        slice_cut(&line, ':');
        if (lists(slice_cut(&line, ':'), controller))
            return line;
    }
    return SLICE("");
}

static struct mount parse_mount(struct slice line)
{
    struct mount mount;

    for (int skipped = 0; skipped < 3; skipped++)
        slice_cut(&line, ' ');
    mount.root = slice_cut(&line, ' ');
    mount.point = slice_cut(&line, ' ');
    while (line.length > 0 && !slice_equals(slice_cut(&line, ' '), SLICE("-")))
        continue;
    mount.type = slice_cut(&line, ' ');
    slice_cut(&line, ' ');
    mount.options = line;
    return mount;
}

/* In mountinfo, a space or a backslash is a backslash and three octal digits. */
static char *unescape(struct slice path)
{
    char *plain = allocate(path.length + 1), *end = plain;

    for (size_t index = 0; index < path.length; index++) {
        const char *here = path.data + index;
        bool is_escape = here[0] == '\\' && index + 3 < path.length;
        *end++ =
            (char)(is_escape ? (here[1] & 3) << 6 | (here[2] & 7) << 3 | (here[3] & 7) : *here);
        index += is_escape ? 3 : 0;
    }
    return plain;
}

/* A mount may show only a part of the tree, which need not hold the group. */
static bool find_below(struct slice group, struct slice root, struct slice *below)
{
    *below = slice_skip(group, slice_equals(root, SLICE("/")) ? 0 : root.length);
    return slice_starts_with(group, root) && (below->length == 0 || below->data[0] == '/') &&
           !slice_starts_with(*below, SLICE("/.."));
}

static int64_t read_upwards(const struct mount *mount, struct slice group,
                            int64_t (*read_group)(const char *folder))
{
    char *root = unescape(mount->root), *point = unescape(mount->point);
    int64_t limit = CGROUP_UNLIMITED;
    struct slice below;

    if (find_below(group, slice_from(root), &below)) {
        char *folder = format_string("%s%.*s/", point, SLICE_PRINT(below));
        for (char *slash; (slash = strrchr(folder + strlen(point), '/')) != NULL;) {
            *slash = '\0';
            limit = tighter(limit, read_group(folder));
        }
        free(folder);
    }
    free(root);
    free(point);
    return limit;
}

static int64_t read_mount(const struct mount *mount, struct slice groups,
                          const struct controller *controller)
{
    if (slice_equals(mount->type, SLICE("cgroup2")))
        return read_upwards(mount, find_group(groups, ""), controller->read_version_2);
    if (slice_equals(mount->type, SLICE("cgroup")) && lists(mount->options, controller->name))
        return read_upwards(mount, find_group(groups, controller->name),
                            controller->read_version_1);
    return CGROUP_UNLIMITED;
}

static int64_t find_limit(const char *process, const struct controller *controller)
{
    struct buffer group_text = {0}, mount_text = {0};
    struct slice groups = read_file(process, "cgroup", &group_text);
    int64_t limit = CGROUP_UNLIMITED;

    for (struct slice rest = read_file(process, "mountinfo", &mount_text); rest.length > 0;) {
        struct mount mount = parse_mount(slice_cut(&rest, '\n'));
        limit = tighter(limit, read_mount(&mount, groups, controller));
    }
    buffer_free(&group_text);
    buffer_free(&mount_text);
    return limit;
}

int64_t cgroup_cpu_limit(const char *process)
{
    return find_limit(process, &(struct controller){"cpu", read_cpu_1, read_cpu_2});
}

int64_t cgroup_memory_limit(const char *process)
{
    return find_limit(process, &(struct controller){"memory", read_memory_1, read_memory_2});
}
