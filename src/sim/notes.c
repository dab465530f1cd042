#include "sim/notes.h"

#include "sim/latency.h"

#include <jansson.h>
#include <stdio.h>

struct quantity format_count(int64_t count)
{
    struct quantity result = {""};
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%jd", (intmax_t)count);

    for (int from = 0, to = 0; from < length; from++) {
        if (from > 0 && (length - from) % 3 == 0)
            result.text[to++] = ',';
        result.text[to++] = digits[from];
    }
    return result;
}

void append_printable(struct buffer *output, struct slice text)
{
    json_t *as_utf8 = json_stringn(text.data, text.length);

    for (size_t index = 0; index < text.length; index++) {
        unsigned char byte = (unsigned char)text.data[index];
        bool is_c1_control =
            byte == 0xc2 && as_utf8 != NULL && (text.data[index + 1] & 0xe0) == 0x80;
        bool shown = byte >= ' ' && byte != 0x7f && (byte < 0x80 || as_utf8 != NULL);

        index += is_c1_control;
        buffer_printf(output, "%c", byte == '\t' ? ' ' : shown && !is_c1_control ? byte : '?');
    }
    json_decref(as_utf8);
}

void notes_on_skipped_lines(const struct trace *trace, struct buffer *notes)
{
    const struct reading *reading = &trace->reading;
    bool any = false;

    for (enum skip skip = SKIP_NONE + 1; skip < SKIP_COUNT; skip++) {
        if (reading->skipped[skip] > 0) {
            buffer_printf(notes, "%s%s %s",
                          any ? "; " : "Lines skipped: ", format_count(reading->skipped[skip]).text,
                          skip_descriptions[skip].phrase);
            any = true;
        }
    }
    if (any)
        buffer_printf(notes, ".\n");
    if (reading->first_unreadable.message[0] != '\0') {
        buffer_printf(notes, "Not understood: ");
        append_printable(notes, slice_from(reading->first_unreadable.message));
        buffer_printf(notes, ".\n");
    }
}

static void note_trace(const struct study *study, struct buffer *notes)
{
    const struct trace *trace = study->trace;
    const char *separator = " (";

    buffer_printf(notes, "Requests: %s, for %s objects and %s in all",
                  format_count((int64_t)trace->request_count).text,
                  format_count((int64_t)trace->object_count).text, format_size(trace->bytes).text);
    if (trace->untimed_requests == 0)
        buffer_printf(notes, ", over %s", format_duration(trace->end - trace->start).text);
    for (enum format format = 0; format < FORMAT_COUNT; format++) {
        if (trace->reading.formats & 1U << format) {
            buffer_printf(notes, "%s%s", separator, format_names[format]);
            separator = ", ";
        }
    }
    buffer_printf(notes, "%s. A cache that never runs out of room takes %s (MaxNeeded).\n",
                  trace->reading.formats != 0 ? ")" : "", format_size(study->max_needed).text);
}

static void note_latency(const struct trace *trace, struct buffer *notes)
{
    int64_t modelled = (int64_t)trace->object_count - trace->measured_objects;

    if (trace->measured_objects == 0) {
        buffer_printf(notes,
                      "The trace has no latency, so miss times are a model: a wait for each host "
                      "(or URL, if it names none), log-normal with median %s and sigma %g, plus "
                      "the size at %s/s.\n",
                      format_duration(LATENCY_MEDIAN_WAIT).text, LATENCY_SIGMA,
                      format_size(LATENCY_RATE).text);
        return;
    }
    buffer_printf(notes,
                  "Miss times are those of each object's fetches in the trace: %.1f ms on average.",
                  1000 * trace->miss_seconds / (double)trace->request_count);
    if (modelled > 0)
        buffer_printf(
            notes,
            " Objects that it never shows fetched (%s) get a model that is fitted to the others.",
            format_count(modelled).text);
    buffer_printf(notes, "\n");
}

/* Some traces do count seconds from their own start, so this can only be a warning. */
static void note_day_numbers(const struct trace *trace, struct buffer *notes)
{
    const int64_t day_in_1990 = 32874, day_in_2060 = 58441;

    if (trace->start >= day_in_1990 * SECOND && trace->end <= day_in_2060 * SECOND)
        buffer_printf(notes, "The times look like a spreadsheet's day numbers, but are read as "
                             "seconds. If they are days, save them like 2015-05-17 10:05:03.\n");
}

static void note_count(struct buffer *notes, const char *what, int64_t count, const char *meaning)
{
    if (count > 0)
        buffer_printf(notes, "%s: %s. %s\n", what, format_count(count).text, meaning);
}

void notes_on_study(const struct study *study, struct buffer *notes)
{
    const struct trace *trace = study->trace;

    note_trace(study, notes);
    notes_on_skipped_lines(trace, notes);
    note_count(notes, "Changed documents", trace->changed_documents,
               "Each is a miss, and replaces the old copy.");
    note_count(notes, "Requests with a hidden query", trace->hidden_queries,
               "Each counts as a new object unless the log calls it a hit.");
    note_count(notes, "Requests with no time", trace->untimed_requests,
               "The clock moves one second for each.");
    note_count(notes, "Durations with no unit", trace->assumed_units,
               "They are read as milliseconds; for seconds, give --field latency_s=NAME.");
    note_day_numbers(trace, notes);
    note_latency(trace, notes);
    if (study->options->overhead > 0)
        buffer_printf(notes, "Each object takes %s beyond its size.\n",
                      format_size(study->options->overhead).text);
    if (study->options->events)
        buffer_printf(notes,
                      "Audio and video take time to play, and count as a hit by the share of their "
                      "bytes that came from the cache. The yardsticks know only whole objects and "
                      "no limit of bandwidth, so a policy with windows can beat them.\n");
    if (study->second_size > 0)
        buffer_printf(notes, "Misses go to a second-level cache of %s, under %s.\n",
                      format_size(study->second_size).text, study->options->second_policy);
}

void notes_on_yardsticks(struct buffer *notes)
{
    buffer_printf(notes,
                  "OPT knows the future. It removes the object with the most requests until its "
                  "next use, times its size, over what a hit on it saves. When sizes vary, that is "
                  "good but not optimal.\n"
                  "No policy can exceed the bound: it keeps the cheapest spans between uses of an "
                  "object, until cache size times trace length is spent.\n");
}
