#include "unit/sim/loading.h"

#include "unit/unit.h"

#include <unistd.h>

bool try_to_load(struct trace *trace, const char *text, bool keep_versions, struct failure *failure)
{
    char path[] = "/tmp/larder-trace-XXXXXX";
    char *paths[] = {path};
    int descriptor = mkstemp(path);

    ck_assert_int_eq(write(descriptor, text, strlen(text)), (ssize_t)strlen(text));
    close(descriptor);

    bool loaded = trace_load(
        trace,
        &(struct trace_settings){.paths = paths, .path_count = 1, .keep_versions = keep_versions},
        failure);

    unlink(path);
    return loaded;
}

struct trace load(const char *text)
{
    struct failure failure = {""};
    struct trace trace;
    bool loaded = try_to_load(&trace, text, false, &failure);

    ck_assert_msg(loaded, "%s", failure.message);
    return trace;
}

void assert_requests(const struct trace *trace, const char *expected)
{
    char seen[64] = "";

    ck_assert_uint_lt(trace->request_count, sizeof seen);
    for (size_t index = 0; index < trace->request_count; index++)
        seen[index] = (char)('a' + trace->requests[index].object);
    ck_assert_str_eq(seen, expected);
}
