/* The limits from which defaults come, on trees of files laid out as the kernel's are. */
#include "unit/config/fixture.h"

#include "base/cgroup.h"

/* Returns the folder of a process. In `mounts`, @ stands for the scratch directory. */
static const char *process_in(const char *groups, const char *mounts)
{
    struct buffer text = {0};

    for (const char *byte = mounts; *byte != '\0'; byte++)
        buffer_append(&text, *byte == '@' ? slice_from(scratch_path("")) : (struct slice){byte, 1});
    write_file("self/cgroup", groups);
    write_bytes("self/mountinfo", buffer_slice(&text));
    buffer_free(&text);
    return scratch_path("self");
}

TEST(version_2_takes_the_tightest_of_nested_groups)
{
    const char *process =
        process_in("0::/pod/box\n", "1 0 0:1 / / rw - ext4 /dev/a rw\n"
                                    "2 1 0:2 / @the\\040tree rw shared:9 - cgroup2 none rw\n");

    write_file("the tree/cgroup.procs", "");
    write_file("the tree/pod/cpu.max", "max 100000\n");
    write_file("the tree/pod/box/memory.max", "max\n");
    ck_assert_int_eq(cgroup_cpu_limit(process), CGROUP_UNLIMITED);
    ck_assert_int_eq(cgroup_memory_limit(process), CGROUP_UNLIMITED);

    write_file("the tree/pod/cpu.max", "250000 100000\n");
    write_file("the tree/pod/box/cpu.max", "400000 50000\n");
    write_file("the tree/pod/memory.max", "3000\n");
    ck_assert_int_eq(cgroup_cpu_limit(process), 3);
    ck_assert_int_eq(cgroup_memory_limit(process), 3000);

    write_file("the tree/pod/box/cpu.max", "1000 100000\n");
    write_file("the tree/pod/box/memory.high", "2000\n");
    ck_assert_int_eq(cgroup_cpu_limit(process), 1);
    ck_assert_int_eq(cgroup_memory_limit(process), 2000);
}

TEST(a_cgroup_namespace_has_its_limits_at_the_top)
{
    const char *mounts = "2 1 0:2 / @tree rw - cgroup2 none rw\n";

    write_file("tree/memory.max", "5000\n");
    ck_assert_int_eq(cgroup_memory_limit(process_in("0::/\n", mounts)), 5000);
    ck_assert_int_eq(cgroup_memory_limit(process_in("0::/../other\n", mounts)), CGROUP_UNLIMITED);
}

TEST(version_1_has_a_tree_for_each_controller_and_may_show_a_part)
{
    const char *process =
        process_in("5:cpuset:/wrong\n4:cpu,cpuacct:/docker/a/inner\n3:memory:/docker/a\n0::/\n",
                   "1 0 0:1 / @cpuset rw - cgroup cgroup rw,cpuset\n"
                   "2 0 0:2 /docker/a @cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
                   "3 0 0:2 /docker/a/inn @other rw - cgroup cgroup rw,cpu,cpuacct\n"
                   "4 0 0:3 /docker/a @memory rw - cgroup cgroup rw,memory\n");

    write_file("cpu/cpu.cfs_quota_us", "200000\n");
    write_file("cpu/cpu.cfs_period_us", "100000\n");
    write_file("cpu/inner/cpu.cfs_quota_us", "-1\n");
    write_file("cpu/inner/cpu.cfs_period_us", "100000\n");
    write_file("other/cpu.cfs_quota_us", "1000\n");
    write_file("other/cpu.cfs_period_us", "100000\n");
    write_file("memory/memory.limit_in_bytes", "9223372036854771712\n");
    ck_assert_int_eq(cgroup_cpu_limit(process), 2);
    ck_assert_int_eq(cgroup_memory_limit(process), CGROUP_UNLIMITED);

    write_file("memory/memory.stat", "cache 1\nhierarchical_memory_limit 7000\ntotal_rss 2\n");
    ck_assert_int_eq(cgroup_memory_limit(process), 7000);
    write_file("memory/memory.limit_in_bytes", "6000\n");
    ck_assert_int_eq(cgroup_memory_limit(process), 6000);
}

TEST(with_no_proc_there_is_no_limit)
{
    ck_assert_int_eq(cgroup_cpu_limit(scratch_path("absent")), CGROUP_UNLIMITED);
}
