#include "admin/lease.h"

#include "base/common.h"

#include <errno.h>
#include <fcntl.h>

int lease_open(const char *state_dir)
{
    char *path = format_string("%s/lease", state_dir);
    int lease = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    int error = errno;

    free(path);
    errno = error;
    return lease;
}

bool lease_share(int lease)
{
    return fcntl(lease, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK}) == 0;
}

bool lease_take(int lease)
{
    return fcntl(lease, F_OFD_SETLK, &(struct flock){.l_type = F_WRLCK}) == 0;
}

bool lease_is_held_by_others(int lease)
{
    struct flock lock = {.l_type = F_WRLCK};

    return fcntl(lease, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}
