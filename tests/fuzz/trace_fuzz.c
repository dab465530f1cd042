/* Any file is either refused with a cause, or gives a trace that replays within the bound. */
#include "fuzz/fuzz.h"
#include "sim/replay.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

static void check_trace(const struct trace *trace)
{
    ENSURE(trace->start <= trace->end);
    for (size_t index = 0; index < trace->object_count; index++)
        ENSURE(trace->objects[index].size > 0 && trace->objects[index].cost > 0);
}

static void check_replay(const struct trace *trace)
{
    struct replay replay = {.trace = trace, .cache = {.policy = "gdsf"}};
    int64_t max_needed;
    struct outcome infinite = replay_infinite(&replay, &max_needed);

    replay.cache.capacity = max_needed;
    ENSURE(replay_policy(&replay).first.hits == infinite.first.hits);
    replay.cache.capacity = max_needed / 2;

    int64_t bound = replay_bound(&replay).first.hits;

    ENSURE(replay_policy(&replay).first.hits <= bound && replay_opt(&replay).first.hits <= bound);
    ENSURE(bound <= infinite.first.hits);
}

FUZZ_TARGET(trace)
{
    int descriptor = memfd_create("trace", MFD_CLOEXEC);
    char path[32], *paths[] = {path};
    struct trace_settings settings = {
        .paths = paths, .path_count = 1, .keep_versions = input.length % 2 == 0};
    struct failure failure = {""};
    struct trace trace;

    ENSURE(descriptor >= 0 && write(descriptor, input.data, input.length) == (ssize_t)input.length);
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    if (!trace_load(&trace, &settings, &failure)) {
        ENSURE(failure.message[0] != '\0');
    } else if (trace.request_count > 0) {
        check_trace(&trace);
        /* A replay takes far longer than the reading, so one length in eight gets one. */
        if (input.length % 16 < 2)
            check_replay(&trace);
    }
    trace_free(&trace);
    close(descriptor);
}
