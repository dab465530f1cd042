#include "sim/options.h"

#include "base/spelling.h"
#include "base/units.h"
#include "policy/catalog.h"

#include <getopt.h>
#include <unistd.h>

#define JOB_LIMIT 1024
#define OVERHEAD_LIMIT GIB
#define RATE_LIMIT (1024 * GIB)

const char *const objective_names[] = {
    [OBJECTIVE_TIME] = "time", [OBJECTIVE_HITS] = "hits", [OBJECTIVE_BYTES] = "bytes", NULL};
const char *const removal_names[] = {[REMOVAL_ON_DEMAND] = "on-demand",
                                     [REMOVAL_PERIODIC] = "periodic",
                                     [REMOVAL_BOTH] = "both",
                                     NULL};
static const char *const output_names[] = {
    [OUTPUT_TABLE] = "table", [OUTPUT_TSV] = "tsv", [OUTPUT_JSON] = "json", NULL};

static char *const main_policies[] = {"lru",          "fifo", "lfu",    "size", "gdsf",
                                      "generational", "tdif", "s3fifo", "auto"};
static char *const media_policies[] = {"rbc", "interval", "wlru", "lru-k", "lru-min", "lru"};
static const double usual_shares[] = {0.01, 0.02, 0.05, 0.10, 0.20, 0.50};

enum option_code {
    POLICY,
    SIZE,
    OBJECTIVE,
    FORMAT,
    REPORT,
    FIELD,
    REMOVAL,
    INTERVAL,
    COMFORT_LEVEL,
    PARTITION,
    SECOND_SIZE,
    SECOND_POLICY,
    OVERHEAD,
    KEEP_VERSIONS,
    BANDWIDTH,
    MEDIA_RATE,
    WORKLOAD,
    JOBS,
    TIMING,
    SHOW_HELP,
    SHOW_VERSION,
    OPTION_CODE_COUNT,
};

static const struct {
    const char *name, *value, *help;
} rows[OPTION_CODE_COUNT] = {
    [POLICY] = {"policy", "SPEC", "a policy to try; repeat it (default: the main ones)"},
    [SIZE] = {"size", "SIZE", "10GiB, or 10% of MaxNeeded; repeat it (1% to 50%)"},
    [OBJECTIVE] = {"objective", "WORD", "what to save: time (default), hits or bytes"},
    [FORMAT] = {"format", "WORD", "table (default), tsv or json"},
    [REPORT] = {"report", "FILE", "also write a page of curves, as HTML"},
    [FIELD] = {"field", "FIELD=NAME", "a field's column or JSON key, as in url=req.path"},
    [REMOVAL] = {"removal", "MODE", "on-demand (default), periodic or both"},
    [INTERVAL] = {"interval", "DURATION", "the time between sweeps (10m)"},
    [COMFORT_LEVEL] = {"comfort-level", "SHARE", "how full a sweep leaves the cache (90%)"},
    [PARTITION] = {"partition", "PART", "TYPE,...=SHARE[:SPEC], as in 'video/*=50%:lru'"},
    [SECOND_SIZE] = {"second-size", "SIZE", "add a second-level cache, which gets the misses"},
    [SECOND_POLICY] = {"second-policy", "SPEC", "its policy (lru)"},
    [OVERHEAD] = {"overhead", "SIZE", "space that each object takes beyond its size (0)"},
    [KEEP_VERSIONS] = {"keep-versions", NULL, "a URL's new size does not replace its old one"},
    [BANDWIDTH] = {"bandwidth", "RATE",
                   "let audio and video take time, and share this (0: no limit)"},
    [MEDIA_RATE] = {"media-rate", "RATE", "the rate at which a trace's streams play (1MiB/s)"},
    [WORKLOAD] = {"workload", "LIST", "make up a trace of streams, as in 'seed=1,mix=20%'"},
    [JOBS] = {"jobs", "COUNT", "replays at a time (one for each CPU)"},
    [TIMING] = {"timing", NULL, "tell each replay's speed on standard error"},
    [SHOW_HELP] = {"help", NULL, "show this text"},
    [SHOW_VERSION] = {"version", NULL, "show the version"},
};

void options_write_help(struct buffer *output)
{
    buffer_printf(
        output, "Usage: larder-sim [OPTION]... TRACE...\n"
                "Replays access logs, and tells which policy and cache size to pick.\n\n"
                "A TRACE is a log of Larder or Squid, a common, combined, W3C or JSON log, CSV or\n"
                "TSV with a header, or \"sequence id size\"; plain, gzip, zstd, xz or bzip2.\n"
                "- is standard input.\n\n");
    for (size_t code = 0; code < OPTION_CODE_COUNT; code++)
        buffer_printf(output, "  --%s %-*s %s\n", rows[code].name,
                      20 - (int)strlen(rows[code].name),
                      rows[code].value != NULL ? rows[code].value : "", rows[code].help);
    buffer_printf(output, "\nA SPEC is NAME or NAME:option,option=value.\n");
    policy_catalog_help(output);
}

/* The word's place among the choices, or -1. */
static int choose(const char *word, const char *const *choices, struct failure *failure)
{
    for (int index = 0; choices[index] != NULL; index++) {
        if (strcmp(word, choices[index]) == 0)
            return index;
    }
    fail(failure, "\"%s\" is not %s, %s or %s", word, choices[0], choices[1], choices[2]);
    return -1;
}

static bool parse_wanted_size(const char *text, struct wanted_size *size, struct failure *failure)
{
    *size = (struct wanted_size){0};
    if (!(strchr(text, '%') != NULL ? parse_share(slice_from(text), &size->share, failure)
                                    : parse_size(slice_from(text), &size->bytes, failure)))
        return false;
    return size->bytes > 0 || size->share > 0 || fail(failure, "a cache must be larger than 0");
}

static bool add_size(struct options *options, const char *text, struct failure *failure)
{
    if (options->size_count == SIZE_COUNT_LIMIT)
        return fail(failure, "the limit is %d sizes", SIZE_COUNT_LIMIT);
    return parse_wanted_size(text, &options->sizes[options->size_count++], failure);
}

static bool add_policy(struct options *options, char *spec, struct failure *failure)
{
    if (options->policy_count == POLICY_LIMIT)
        return fail(failure, "the limit is %d policies", POLICY_LIMIT);
    options->policies[options->policy_count++] = spec;
    return policy_check_spec(spec, failure);
}

static bool add_partition(struct options *options, char *text, struct failure *failure)
{
    if (options->cache.partition_count == REPLACEMENT_PARTITION_LIMIT)
        return fail(failure, "the limit is %d partitions", REPLACEMENT_PARTITION_LIMIT);
    if (strchr(text, '=') == NULL)
        return fail(failure, "\"%s\" is not like audio/*,video/*=50%%:lru", text);

    struct partition_settings *partition = &options->partitions[options->cache.partition_count++];
    char *types = strsep(&text, "=");
    const char *share = strsep(&text, ":");

    partition->policy = text;
    partition->types = allocate((strlen(types) + 1) * sizeof *partition->types);
    while (types != NULL)
        partition->types[partition->type_count++] = strsep(&types, ",");
    return parse_share(slice_from(share), &partition->share, failure);
}

static bool set_choice(struct options *options, enum option_code code, const char *word,
                       struct failure *failure)
{
    int place = choose(word,
                       code == OBJECTIVE ? objective_names
                       : code == REMOVAL ? removal_names
                                         : output_names,
                       failure);

    if (place < 0)
        return false;
    if (code == OBJECTIVE)
        options->cache.objective = place;
    else if (code == REMOVAL)
        options->cache.removal.mode = place;
    else
        options->format = place;
    return true;
}

static bool set_value(struct options *options, enum option_code code, char *value,
                      struct failure *failure)
{
    struct removal_settings *removal = &options->cache.removal;
    struct slice text = slice_from(value);

    switch (code) {
    case POLICY:
        return add_policy(options, value, failure);
    case SIZE:
        return add_size(options, value, failure);
    case PARTITION:
        return add_partition(options, value, failure);
    case FIELD:
        return field_names_add(&options->trace.field_names, value, failure);
    case REPORT:
        options->report = value;
        return true;
    case INTERVAL:
        return parse_duration(text, &removal->interval, failure) &&
               (removal->interval > 0 || fail(failure, "it must be longer than 0"));
    case COMFORT_LEVEL:
        return parse_share(text, &removal->comfort_level, failure);
    case SECOND_SIZE:
        return parse_wanted_size(value, &options->second_size, failure);
    case SECOND_POLICY:
        options->second_policy = value;
        return policy_check_spec(value, failure);
    case OVERHEAD:
        return parse_size(text, &options->overhead, failure) &&
               (options->overhead <= OVERHEAD_LIMIT || fail(failure, "the limit is 1GiB"));
    case BANDWIDTH:
        options->events = true;
        return parse_rate(text, &options->cache.bandwidth, failure);
    case MEDIA_RATE:
        options->events = true;
        return parse_rate(text, &options->cache.media_rate, failure) &&
               ((options->cache.media_rate > 0 && options->cache.media_rate <= RATE_LIMIT) ||
                fail(failure, "it must be above 0 and up to 1TiB/s"));
    case WORKLOAD:
        options->events = options->generates = true;
        return workload_parse(&options->workload, value, failure);
    case JOBS:
        return (slice_to_number(text, &options->jobs) && options->jobs <= JOB_LIMIT) ||
               fail(failure, "\"%s\" is not a number up to %d", value, JOB_LIMIT);
    default:
        return set_choice(options, code, value, failure);
    }
}

static bool refuse_option(const char *argument, struct failure *failure)
{
    struct slice rest = slice_from(argument + strspn(argument, "-"));
    const char *names[OPTION_CODE_COUNT];

    for (size_t code = 0; code < OPTION_CODE_COUNT; code++)
        names[code] = rows[code].name;

    const char *nearest = nearest_spelling(slice_cut(&rest, '='), names, OPTION_CODE_COUNT);

    if (nearest != NULL)
        return fail(failure, "unknown option %s; did you mean --%s?", argument, nearest);
    return fail(failure, "unknown option %s; --help lists them", argument);
}

static bool read_options(struct options *options, int count, char **arguments,
                         struct failure *failure)
{
    struct option table[OPTION_CODE_COUNT + 1] = {0};
    struct failure cause;

    for (int code = 0; code < OPTION_CODE_COUNT; code++)
        table[code] = (struct option){rows[code].name, rows[code].value != NULL, NULL, code};
    for (int code; (code = getopt_long(count, arguments, ":h", table, NULL)) != -1;) {
        if (code == ':')
            return fail(failure, "%s needs a value", arguments[optind - 1]);
        if (code == '?' && optopt >= OPTION_CODE_COUNT)
            return fail(failure, "unknown option -%c; --help lists them", optopt);
        if (code == '?')
            return refuse_option(arguments[optind - 1], failure);
        options->trace.keep_versions |= code == KEEP_VERSIONS;
        options->timing |= code == TIMING;
        options->help |= code == SHOW_HELP || code == 'h';
        options->version |= code == SHOW_VERSION;
        if (code != 'h' && rows[code].value != NULL && !set_value(options, code, optarg, &cause))
            return fail(failure, "--%s: %s", rows[code].name, cause.message);
    }
    options->trace.paths = arguments + optind;
    options->trace.path_count = (size_t)(count - optind);
    return true;
}

static void fill_in_defaults(struct options *options)
{
    static char *standard_input[] = {"-"};

    if (options->policy_count == 0 && options->events) {
        for (size_t index = 0; index < COUNT_OF(media_policies); index++)
            options->policies[options->policy_count++] = media_policies[index];
    }
    if (options->policy_count == 0) {
        for (size_t index = 0; index < COUNT_OF(main_policies); index++)
            options->policies[options->policy_count++] = main_policies[index];
    }
    if (options->size_count == 0) {
        for (size_t index = 0; index < COUNT_OF(usual_shares); index++)
            options->sizes[options->size_count++].share = usual_shares[index];
    }
    if (options->trace.path_count == 0 && !options->generates && !isatty(STDIN_FILENO)) {
        options->trace.paths = standard_input;
        options->trace.path_count = 1;
    }
}

static bool check_paths(const struct trace_settings *trace, struct failure *failure)
{
    size_t dashes = 0;

    for (size_t index = 0; index < trace->path_count; index++)
        dashes += strcmp(trace->paths[index], "-") == 0;
    if (trace->path_count == 0)
        return fail(failure, "name a trace, as in \"larder-sim access.log\"; --help tells more");
    return dashes <= 1 || fail(failure, "standard input can be read only once");
}

/* The driver is the judge of media types and shares, so it is asked before any trace is read. */
static bool check_partitions(const struct options *options, struct failure *failure)
{
    struct replacement_settings settings = options->cache;
    struct failure cause;

    settings.policy = options->policies[0];

    struct replacement *replacement = replacement_create(&settings, NULL, NULL, &cause);

    if (replacement == NULL)
        return fail(failure, "--partition: %s", cause.message);
    replacement_destroy(replacement);
    return true;
}

bool options_parse(struct options *options, int count, char **arguments, struct failure *failure)
{
    *options = (struct options){
        .cache = {.removal = {.interval = 10 * MINUTE, .comfort_level = 0.9},
                  .partitions = options->partitions,
                  .media_rate = MIB},
    };
    if (!read_options(options, count, arguments, failure))
        return false;
    if (options->help || options->version)
        return true;
    fill_in_defaults(options);

    bool has_second_level = options->second_size.bytes > 0 || options->second_size.share > 0;

    if (options->second_policy != NULL && !has_second_level)
        return fail(failure, "--second-policy needs --second-size");
    if (options->second_policy == NULL && has_second_level)
        options->second_policy = "lru";
    if (options->events && has_second_level)
        return fail(failure,
                    "--second-size does not go with --bandwidth, --media-rate or --workload");
    if (options->generates && options->trace.path_count > 0)
        return fail(failure, "--workload takes the place of a trace, so name none");
    return (options->generates || check_paths(&options->trace, failure)) &&
           check_partitions(options, failure);
}

void options_free(struct options *options)
{
    for (size_t index = 0; index < options->cache.partition_count; index++)
        free(options->partitions[index].types);
}
