#include "policy/catalog.h"

#include "policy/policy.h"

extern const struct policy_methods auto_policy, fifo_policy, gdsf_policy, generational_policy,
    keys_policy, lru_k_policy, lru_min_policy, lru_policy, pitkow_recker_policy, rbc_policy,
    s3fifo_policy, tdif_policy;

const struct policy_description policy_catalog[] = {
    {"auto", &auto_policy, NULL, "Learns from the traffic what is worth keeping"},
    {"lru", &lru_policy, NULL, "Removes the least recently used"},
    {"fifo", &fifo_policy, NULL, "Removes what entered first"},
    {"keys", &keys_policy, NULL, "Removes in the order of up to three keys"},
    {"lfu", &keys_policy, "nref", "Removes the least often used"},
    {"size", &keys_policy, "size", "Removes the largest"},
    {"hyper-g", &keys_policy, "nref,atime,size", "Removes the least often used, as Hyper-G did"},
    {"pitkow-recker", &pitkow_recker_policy, NULL, "Removes what is days old, or else the largest"},
    {"lru-min", &lru_min_policy, NULL, "LRU among objects as large as the newcomer"},
    {"gdsf", &gdsf_policy, NULL, "Removes the lowest frequency x cost / size, with ageing"},
    {"gds", &gdsf_policy, "frequency=off,admission=off", "Removes the lowest cost / size"},
    {"gdf", &gdsf_policy, "size=off,cost=1,admission=off", "LFU with dynamic ageing"},
    {"generational", &generational_policy, NULL, "Shelters what has been hit from newcomers"},
    {"gp2", &generational_policy, "young=30%,entries=16000", "Two generations of fixed length"},
    {"gp2a", &generational_policy, "young=30%,entries=16000,history", "gp2 with a history list"},
    {"sgr2", &generational_policy, "young=10%", "Two generations, limited by bytes"},
    {"tdif", &tdif_policy, NULL, "Of the least recently used, removes what was quick to fetch"},
    {"s3fifo", &s3fifo_policy, NULL, "Quickly removes what is used only once"},
    {"rbc", &rbc_policy, NULL, "Weighs space and bandwidth, and keeps windows of large streams"},
    {"wlru", &rbc_policy, "gain=bytes,streams=off", "Removes the least frequent, by WLRU-n"},
    {"interval", &rbc_policy, "gain=bytes,objects=off,runs=off", "Keeps the shortest intervals"},
    {"lru-k", &lru_k_policy, NULL, "Removes the one whose k-th last request is the oldest"},
};

const size_t policy_catalog_count = COUNT_OF(policy_catalog);

const struct policy_option *policy_options(const struct policy_description *description)
{
    static const struct policy_option none[] = {{0}};
    const struct policy_option *options = description->methods->options;

    /* A preset list of words is complete: one more would make it another policy. */
    if (options == NULL || (description->preset != NULL && options->kind == OPTION_WORD))
        return none;
    return options;
}

void policy_option_usage(const struct policy_option *option, struct buffer *output)
{
    static const char *const placeholders[] = {
        [OPTION_WORD] = "",        [OPTION_SWITCH] = "=on|off", [OPTION_CHOICE] = "=",
        [OPTION_COUNT] = "=COUNT", [OPTION_SIZE] = "=SIZE",     [OPTION_DURATION] = "=DURATION",
        [OPTION_SHARE] = "=SHARE",
    };

    buffer_printf(output, "%s%s", option->name, placeholders[option->kind]);
    for (size_t index = 0; option->choices != NULL && option->choices[index] != NULL; index++)
        buffer_printf(output, "%s%s", index > 0 ? "|" : "", option->choices[index]);
    if (option->may_be_auto)
        buffer_append(output, SLICE("|auto"));
}

static void describe_option(const struct policy_option *option, struct buffer *output)
{
    buffer_append(output, SLICE("      "));
    policy_option_usage(option, output);
    buffer_printf(output, ": %s", option->help);
    if (option->fallback != NULL)
        buffer_printf(output, " (default %s)", option->fallback);
    buffer_append(output, SLICE("\n"));
}

static const char *plain_name(const struct policy_methods *methods)
{
    const struct policy_description *row = policy_catalog;

    while (row->methods != methods || row->preset != NULL)
        row++;
    return row->name;
}

void policy_catalog_help(struct buffer *output)
{
    for (size_t index = 0; index < policy_catalog_count; index++) {
        const struct policy_description *row = &policy_catalog[index];

        buffer_printf(output, "  %-14s %s\n", row->name, row->summary);
        if (row->preset != NULL) {
            buffer_printf(output, "      short for %s:%s\n", plain_name(row->methods), row->preset);
            continue;
        }
        for (const struct policy_option *option = policy_options(row); option->name; option++)
            describe_option(option, output);
    }
}
