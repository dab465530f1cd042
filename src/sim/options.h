/* The command line of larder-sim. */
#pragma once

#include "policy/replacement.h"
#include "sim/workload.h"

#define POLICY_LIMIT 256
#define SIZE_COUNT_LIMIT 256

enum output_format {
    OUTPUT_TABLE,
    OUTPUT_TSV,
    OUTPUT_JSON,
};

/* As the user gave it: in bytes, or as a share of MaxNeeded. */
struct wanted_size {
    int64_t bytes;
    double share;
};

/* Its strings point into the command line. */
struct options {
    struct trace_settings trace;
    char *policies[POLICY_LIMIT];
    struct wanted_size sizes[SIZE_COUNT_LIMIT];
    size_t policy_count, size_count;
    struct replacement_settings cache; /* all but the policy and the capacity */
    struct partition_settings partitions[REPLACEMENT_PARTITION_LIMIT];
    struct wanted_size second_size;
    char *second_policy; /* NULL: no second level */
    int64_t overhead, jobs;
    enum output_format format;
    const char *report; /* NULL: none */
    struct workload workload;
    bool generates; /* the trace is made from `workload` */
    bool events;    /* media takes time and bandwidth */
    bool timing, help, version;
};

/* Each list ends with NULL. */
extern const char *const objective_names[];
extern const char *const removal_names[];

/* Fills in defaults too. Free the options after a failure as well. */
bool options_parse(struct options *options, int count, char **arguments, struct failure *failure);
void options_free(struct options *options);
void options_write_help(struct buffer *output);
