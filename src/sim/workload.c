#include "sim/workload.h"

#include "base/hash.h"
#include "base/units.h"
#include "policy/replacement.h"
#include "sim/latency.h"

#include <math.h>

#define COUNT_LIMIT 100000000
#define AMOUNT_LIMIT (1024 * GIB)
#define INTERARRIVAL_LIMIT HOUR
#define SPAN_LIMIT (365e2 * DAY)

static const char defaults[] =
    "seed=1,requests=20000,interarrival=5s,theta=0.2,mix=100%,streams=100,stream-size=5MiB..1GiB,"
    "rate=2Mbit/s..6Mbit/s,others=1000,other-size=100KiB..1MiB";

enum parameter {
    SEED,
    REQUESTS,
    INTERARRIVAL,
    THETA,
    MIX,
    MEDIA_COUNT,
    MEDIA_SIZE,
    RATE,
    OTHERS,
    OTHER_SIZE,
    PARAMETER_COUNT,
};

static const char *const names[PARAMETER_COUNT] = {
    [SEED] = "seed",
    [REQUESTS] = "requests",
    [INTERARRIVAL] = "interarrival",
    [THETA] = "theta",
    [MIX] = "mix",
    [MEDIA_COUNT] = "streams",
    [MEDIA_SIZE] = "stream-size",
    [RATE] = "rate",
    [OTHERS] = "others",
    [OTHER_SIZE] = "other-size",
};

typedef bool amount_parser(struct slice text, int64_t *amount, struct failure *failure);

static bool parse_count(struct slice text, int64_t *count, struct failure *failure)
{
    return (slice_to_number(text, count) && *count > 0 && *count <= COUNT_LIMIT) ||
           fail(failure, "\"%.*s\" is not a number from 1 to %d", SLICE_PRINT(text), COUNT_LIMIT);
}

/* LOW..HIGH, or one value for both. */
static bool parse_range(struct slice text, amount_parser *parse, int64_t range[2],
                        struct failure *failure)
{
    const char *dots = memmem(text.data, text.length, "..", 2);
    struct slice low = dots != NULL ? slice_first(text, (size_t)(dots - text.data)) : text;
    struct slice high = dots != NULL ? slice_skip(text, low.length + 2) : text;

    return parse(low, &range[0], failure) && parse(high, &range[1], failure) &&
           ((range[0] > 0 && range[0] <= range[1] && range[1] <= AMOUNT_LIMIT) ||
            fail(failure, "\"%.*s\" is not LOW..HIGH, above 0 and up to 1TiB", SLICE_PRINT(text)));
}

static bool parse_theta(struct slice text, double *theta, struct failure *failure)
{
    char *copy = slice_to_string(text), *end;

    *theta = strtod(copy, &end);

    bool is_valid = end > copy && *end == '\0' && *theta >= 0 && *theta <= 1;

    free(copy);
    return is_valid || fail(failure, "\"%.*s\" is not a number from 0 to 1", SLICE_PRINT(text));
}

static bool set_parameter(struct workload *workload, enum parameter parameter, struct slice text,
                          struct failure *failure)
{
    switch (parameter) {
    case SEED:
        return slice_to_number(text, &workload->seed) ||
               fail(failure, "\"%.*s\" is not a whole number", SLICE_PRINT(text));
    case REQUESTS:
        return parse_count(text, &workload->requests, failure);
    case INTERARRIVAL:
        return parse_duration(text, &workload->interarrival, failure) &&
               (workload->interarrival <= INTERARRIVAL_LIMIT || fail(failure, "the limit is 1h"));
    case THETA:
        return parse_theta(text, &workload->theta, failure);
    case MIX:
        return parse_share(text, &workload->mix, failure);
    case MEDIA_COUNT:
        return parse_count(text, &workload->media_count, failure);
    case MEDIA_SIZE:
        return parse_range(text, parse_size, workload->media_size, failure);
    case RATE:
        return parse_range(text, parse_rate, workload->rate, failure);
    case OTHERS:
        return parse_count(text, &workload->others, failure);
    default:
        return parse_range(text, parse_size, workload->other_size, failure);
    }
}

static bool read_parameters(struct workload *workload, struct slice text, struct failure *failure)
{
    while (slice_trim(text).length > 0) {
        struct slice value = slice_cut(&text, ','), name = slice_trim(slice_cut(&value, '='));
        enum parameter parameter = 0;
        struct failure cause;

        while (parameter < PARAMETER_COUNT && !slice_equals(name, slice_from(names[parameter])))
            parameter++;
        if (parameter == PARAMETER_COUNT)
            return fail(failure, "unknown parameter \"%.*s\"; the defaults are %s",
                        SLICE_PRINT(name), defaults);
        if (!set_parameter(workload, parameter, slice_trim(value), &cause))
            return fail(failure, "%s: %s", names[parameter], cause.message);
    }
    return true;
}

bool workload_parse(struct workload *workload, const char *text, struct failure *failure)
{
    ENSURE(read_parameters(workload, slice_from(defaults), failure));
    if (!read_parameters(workload, slice_from(text), failure))
        return false;

    double requests = (double)workload->requests;
    double largest = (double)MAX(workload->media_size[1], workload->other_size[1]);

    return (requests * (double)workload->interarrival <= SPAN_LIMIT &&
            requests * largest < 0x1p62) ||
           fail(failure, "so many requests would take over 100 years, or over 4 EiB");
}

/* Objects of one kind. A trace lists an object only from its first request on. */
struct library {
    size_t count;
    double *popularity; /* of each object and all before it */
    uint32_t *places;   /* in the trace, plus 1 */
    const int64_t *size, *rate;
    uint16_t media_type;
};

static void library_open(struct library *library, double theta)
{
    double sum = 0;

    library->popularity = allocate(library->count * sizeof *library->popularity);
    library->places = allocate(library->count * sizeof *library->places);
    for (size_t rank = 0; rank < library->count; rank++)
        library->popularity[rank] = sum += pow((double)rank + 1, theta - 1);
}

static size_t draw_rank(const struct library *library, uint64_t *seed)
{
    double point = random_fraction(seed) * library->popularity[library->count - 1];
    size_t low = 0, high = library->count - 1;

    while (low < high) {
        size_t middle = (low + high) / 2;

        if (library->popularity[middle] <= point)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int64_t draw_between(const int64_t range[2], uint64_t *seed)
{
    return range[0] + (int64_t)(random_fraction(seed) * (double)(range[1] - range[0] + 1));
}

/* An object follows from its rank and the seed, so other parameters leave the objects alone. */
static uint32_t find_object(struct trace *trace, struct library *library, size_t rank, int64_t seed)
{
    if (library->places[rank] == 0) {
        uint64_t key =
            hash_number(hash_number((uint64_t)seed) + (rank << 16 | library->media_type));
        uint64_t state = key;
        int64_t size = draw_between(library->size, &state);

        trace->objects[trace->object_count] = (struct trace_object){
            .key = key,
            .size = (uint64_t)size,
            .media_type = library->media_type,
            .replaces = NO_OBJECT,
            .site = (uint32_t)key,
        };
        if (library->rate != NULL)
            trace->rates[trace->object_count] = draw_between(library->rate, &state);
        library->places[rank] = (uint32_t)++trace->object_count;
    }
    return library->places[rank] - 1;
}

void workload_generate(const struct workload *workload, struct trace *trace)
{
    struct library libraries[] = {
        {(size_t)workload->others, .size = workload->other_size,
         .media_type = media_type_code(SLICE("image/jpeg"))},
        {(size_t)workload->media_count, .size = workload->media_size, .rate = workload->rate,
         .media_type = media_type_code(SLICE("video/mpeg"))},
    };
    size_t most_objects = (size_t)MIN(workload->others + workload->media_count, workload->requests);
    uint64_t seed = (uint64_t)workload->seed;

    *trace =
        (struct trace){.requests = allocate((size_t)workload->requests * sizeof *trace->requests),
                       .objects = allocate(most_objects * sizeof *trace->objects),
                       .rates = allocate(most_objects * sizeof *trace->rates),
                       .start = TRACE_EPOCH,
                       .end = TRACE_EPOCH};
    for (size_t kind = 0; kind < COUNT_OF(libraries); kind++)
        library_open(&libraries[kind], workload->theta);
    while (trace->request_count < (size_t)workload->requests) {
        struct trace_request *request = &trace->requests[trace->request_count++];
        struct library *library = &libraries[random_fraction(&seed) < workload->mix];
        double pause = -log(1 - random_fraction(&seed)) * (double)workload->interarrival;

        request->object = find_object(trace, library, draw_rank(library, &seed), workload->seed);
        request->pause_ms = (uint32_t)lround(pause / MILLISECOND);
        trace->end += request->pause_ms * MILLISECOND;
    }
    for (size_t kind = 0; kind < COUNT_OF(libraries); kind++) {
        free(libraries[kind].popularity);
        free(libraries[kind].places);
    }
    latency_fill_in(trace);
    trace_link(trace);
}
