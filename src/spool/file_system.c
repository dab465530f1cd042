#include "spool/file_system.h"

#include "spool/disk.h"
#include "spool/format.h"

#include <errno.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/vfs.h>
#include <unistd.h>

/* Where a pack cannot simply be written past its end, it grows and shrinks by this much. */
#define PACK_STEP (64 * KIB)

/* Numbers, since older kernel headers lack some of the names. */
static const uint32_t remote_types[] = {
    NFS_SUPER_MAGIC, V9FS_MAGIC, AFS_FS_MAGIC, 0x00c36400, /* Ceph */
    0x65735546,                                            /* FUSE */
    0xff534d42,                                            /* SMB 1 */
    0xfe534d42,                                            /* SMB 2 and 3 */
};

/* Otherwise each write takes new space, while the old stays taken. New files inherit this. */
static void write_in_place(int folder)
{
    int flags = 0;

    if (ioctl(folder, FS_IOC_GETFLAGS, &flags) == 0 && (flags & FS_NOCOW_FL) == 0)
        (void)ioctl(folder, FS_IOC_SETFLAGS, &(int){flags | FS_NOCOW_FL});
}

void file_system_examine(struct file_system *system, int folder, int large)
{
    struct statfs status;
    bool is_remote = false;

    if (fstatfs(folder, &status) != 0)
        return;
    uint32_t type = (uint32_t)status.f_type;
    for (size_t index = 0; index < COUNT_OF(remote_types); index++)
        is_remote |= type == remote_types[index];
    system->is_remote = is_remote;
    system->is_memory = type == TMPFS_MAGIC;
    system->reserves_ahead = type == XFS_SUPER_MAGIC;
    system->lacks_holes = system->pins_extents = type == BTRFS_SUPER_MAGIC;
    system->is_examined = true;
    if (system->pins_extents) {
        write_in_place(folder);
        write_in_place(large);
    }
}

ssize_t file_system_read(const struct file_system *system, int descriptor, char *bytes,
                         size_t length, int64_t offset, bool may_wait)
{
    if (may_wait || !system->is_remote) {
        ssize_t count = disk_read(descriptor, bytes, length, offset, may_wait);
        if (count >= 0 || may_wait || (errno != EOPNOTSUPP && errno != ENOSYS))
            return count;
    }
    if (system->is_memory)
        return disk_read(descriptor, bytes, length, offset, true);
    errno = EAGAIN;
    return -1;
}

bool file_system_punch(struct file_system *system, int descriptor, int64_t start, int64_t end)
{
    if (disk_punch(descriptor, start, end))
        return true;
    system->lacks_holes |= errno == EOPNOTSUPP;
    return errno == EOPNOTSUPP;
}

bool file_system_grow_file(const struct file_system *system, int descriptor, int64_t end)
{
    struct stat status;

    return !system->reserves_ahead || (fstat(descriptor, &status) == 0 &&
                                       (status.st_size >= end || ftruncate(descriptor, end) == 0));
}

int64_t file_system_pack_length(const struct file_system *system, int64_t end)
{
    return system->reserves_ahead || system->pins_extents ? round_up(end, PACK_STEP) : end;
}

bool file_system_grow_pack(const struct file_system *system, int descriptor, int64_t length,
                           int64_t new_length)
{
    if (!system->pins_extents)
        return file_system_grow_file(system, descriptor, new_length);
    /* An extent for each step, so that cutting the pack short frees what it cuts. */
    for (int64_t end; length < new_length; length = end) {
        end = round_up(length + 1, PACK_STEP);
        if (fallocate(descriptor, 0, length, end - length) != 0)
            return false;
    }
    return true;
}
