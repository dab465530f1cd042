/* The study for programs to read. TSV and JSON show the same rows. */
#include "sim/advice.h"
#include "sim/notes.h"
#include "sim/output.h"

#include <jansson.h>
#include <math.h>
#include <stdio.h>

static void set_number(json_t *row, const char *prefix, const char *name, int64_t number)
{
    char key[32];

    snprintf(key, sizeof key, "%s%s", prefix, name);
    json_object_set_new(row, key, json_integer(number));
}

static int64_t miss_ms(const struct tally *tally)
{
    return llround(tally->miss_seconds * 1000);
}

static void set_tally(json_t *row, const char *prefix, const struct tally *tally)
{
    set_number(row, prefix, "hits", tally->hits);
    set_number(row, prefix, "hit_bytes", tally->hit_bytes);
    set_number(row, prefix, "miss_ms", miss_ms(tally));
}

static json_t *make_row(const struct study *study, size_t policy, size_t size)
{
    static const char *const prefixes[YARDSTICK_COUNT] = {
        [YARDSTICK_OPT] = "opt_", [YARDSTICK_BOUND] = "bound_", [YARDSTICK_INFINITE] = "infinite_"};
    const struct outcome *outcome = study_outcome(study, policy, size);
    json_t *row = json_pack("{ss}", "policy", study_curve_name(study, policy));

    set_number(row, "", "cache_bytes", study->sizes[size]);
    set_number(row, "", "requests", (int64_t)study->trace->request_count);
    set_number(row, "", "hits", outcome->first.hits);
    set_number(row, "", "bytes", study->trace->bytes);
    set_number(row, "", "hit_bytes", outcome->first.hit_bytes);
    set_number(row, "", "miss_ms", miss_ms(&outcome->first));
    json_object_set_new(row, "hit_ratio",
                        json_real(study_saving(study, policy, size, OBJECTIVE_HITS)));
    json_object_set_new(row, "byte_hit_ratio",
                        json_real(study_saving(study, policy, size, OBJECTIVE_BYTES)));
    set_number(row, "", "max_needed", study->max_needed);
    for (size_t yardstick = 0; yardstick < YARDSTICK_COUNT; yardstick++)
        set_tally(row, prefixes[yardstick],
                  &study_outcome(study, study->policy_count + yardstick, size)->first);
    if (study->options->events) {
        set_number(row, "", "bandwidth", study->options->cache.bandwidth);
        set_number(row, "", "objects_granted", outcome->objects_granted);
        set_number(row, "", "intervals_granted", outcome->intervals_granted);
    }
    if (study->second_size > 0) {
        set_number(row, "second_", "cache_bytes", study->second_size);
        set_tally(row, "second_", &outcome->second);
    }
    return row;
}

static json_t *make_rows(const struct study *study)
{
    json_t *rows = json_array();

    for (size_t policy = 0; policy < study->policy_count; policy++) {
        for (size_t size = 0; size < study->size_count; size++)
            json_array_append_new(rows, make_row(study, policy, size));
    }
    return rows;
}

static void write_tsv_line(json_t *row, bool header, struct buffer *output)
{
    const char *key, *separator = "";
    json_t *value;

    json_object_foreach(row, key, value)
    {
        buffer_printf(output, "%s", separator);
        separator = "\t";
        if (header || json_is_string(value))
            append_printable(output, slice_from(header ? key : json_string_value(value)));
        else if (json_is_integer(value))
            buffer_append_number(output, json_integer_value(value));
        else
            buffer_printf(output, "%.6f", json_real_value(value));
    }
    buffer_append(output, SLICE("\n"));
}

void write_tsv(const struct study *study, struct buffer *output)
{
    json_t *rows = make_rows(study);

    write_tsv_line(json_array_get(rows, 0), true, output);
    for (size_t index = 0; index < json_array_size(rows); index++)
        write_tsv_line(json_array_get(rows, index), false, output);
    json_decref(rows);
}

static json_t *describe_trace(const struct study *study)
{
    const struct trace *trace = study->trace;
    json_t *description = json_object(), *skipped = json_object();

    set_number(description, "", "requests", (int64_t)trace->request_count);
    set_number(description, "", "objects", (int64_t)trace->object_count);
    set_number(description, "", "bytes", trace->bytes);
    set_number(description, "", "max_needed", study->max_needed);
    set_number(description, "", "span_ms", (trace->end - trace->start) / MILLISECOND);
    set_number(description, "", "changed_documents", trace->changed_documents);
    set_number(description, "", "hidden_queries", trace->hidden_queries);
    set_number(description, "", "untimed_requests", trace->untimed_requests);
    set_number(description, "", "measured_objects", trace->measured_objects);
    for (enum skip skip = SKIP_NONE + 1; skip < SKIP_COUNT; skip++)
        set_number(skipped, "", skip_descriptions[skip].name, trace->reading.skipped[skip]);
    json_object_set_new(description, "skipped", skipped);
    return description;
}

static json_t *describe_advice(const struct study *study)
{
    struct buffer text = {0};
    struct advice advice;

    if (!advise(study, &advice))
        return json_null();
    advice_write_configuration(study, &advice, &text);

    json_t *description =
        json_pack("{ss sI ss%}", "policy", study_curve_name(study, advice.policy), "cache_bytes",
                  (json_int_t)study->sizes[advice.size], "configuration", buffer_slice(&text).data,
                  buffer_length(&text));

    buffer_free(&text);
    return description;
}

static json_t *list_notes(const struct study *study)
{
    json_t *list = json_array();
    struct buffer notes = {0};

    notes_on_study(study, &notes);
    for (struct slice rest = buffer_slice(&notes); rest.length > 0;) {
        struct slice note = slice_cut(&rest, '\n');

        json_array_append_new(list, json_stringn(note.data, note.length));
    }
    buffer_free(&notes);
    return list;
}

void write_json(const struct study *study, struct buffer *output)
{
    json_t *document =
        json_pack("{so ss so so? so}", "trace", describe_trace(study), "objective",
                  objective_names[study->options->cache.objective], "results", make_rows(study),
                  "advice", describe_advice(study), "notes", list_notes(study));
    char *text = json_dumps(document, JSON_INDENT(2) | JSON_REAL_PRECISION(6));

    ENSURE(text != NULL);
    buffer_printf(output, "%s\n", text);
    free(text);
    json_decref(document);
}
