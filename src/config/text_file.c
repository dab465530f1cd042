#include "config/text_file.h"

#include "base/units.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

bool text_file_read(const char *path, int64_t limit, struct buffer *text, struct failure *failure)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t count = descriptor;

    while (descriptor >= 0 && (int64_t)buffer_length(text) <= limit &&
           (count = read(descriptor, buffer_reserve(text, 64 * KIB), 64 * KIB)) > 0)
        buffer_commit(text, (size_t)count);
    if (count < 0)
        fail(failure, "cannot read %s: %s", path, strerror(errno));
    else if (count > 0)
        fail(failure, "%s is larger than %s", path, format_size(limit).text);
    if (descriptor >= 0)
        close(descriptor);
    return count == 0;
}
