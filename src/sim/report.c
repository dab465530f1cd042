/* The study as one page, with no script and nothing to load. */
#include "sim/advice.h"
#include "sim/chart.h"
#include "sim/notes.h"
#include "sim/output.h"

#define NAMED_FILE_LIMIT 3

/* The build makes this from report.css. */
extern const unsigned char report_css[];

static void write_file_names(const struct trace_settings *settings, struct buffer *output)
{
    struct buffer names = {0};

    for (size_t index = 0; index < MIN(settings->path_count, NAMED_FILE_LIMIT); index++) {
        const char *path = settings->paths[index], *slash = strrchr(path, '/');

        if (strcmp(path, "-") == 0)
            path = "standard input";
        buffer_printf(&names, "%s", index > 0 ? ", " : "");
        append_printable(&names, slice_from(slash != NULL ? slash + 1 : path));
    }
    if (settings->path_count > NAMED_FILE_LIMIT)
        buffer_printf(&names, " and %zu more", settings->path_count - NAMED_FILE_LIMIT);
    buffer_append_html(output, buffer_slice(&names));
    buffer_free(&names);
}

static void write_head(const struct study *study, struct buffer *output)
{
    buffer_printf(output,
                  "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
                  "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
                  "<meta http-equiv=\"Content-Security-Policy\" "
                  "content=\"default-src 'none'; style-src 'unsafe-inline'\">\n<title>");
    write_file_names(&study->options->trace, output);
    buffer_printf(output, " &ndash; larder-sim</title>\n<style>\n%s</style>\n<main>\n",
                  (const char *)report_css);
    buffer_printf(output, "<header><p>larder-sim</p><h1>");
    write_file_names(&study->options->trace, output);
    buffer_printf(output, "</h1></header>\n");
}

static void write_facts(const struct study *study, struct buffer *output)
{
    const struct trace *trace = study->trace;

    buffer_printf(output,
                  "<dl><div><dt>Requests<dd>%s</div><div><dt>Objects<dd>%s</div>"
                  "<div><dt>Traffic<dd>%s</div><div><dt>MaxNeeded<dd>%s</div></dl>\n",
                  format_count((int64_t)trace->request_count).text,
                  format_count((int64_t)trace->object_count).text, format_size(trace->bytes).text,
                  format_size(study->max_needed).text);
}

static void write_recommendation(const struct study *study, struct buffer *output)
{
    struct buffer text = {0};
    struct advice advice;

    if (!advise(study, &advice))
        return;
    buffer_printf(output, "<section class=\"advice\"><div><h2>Pick the policy ");
    buffer_append_html(output, slice_from(study_curve_name(study, advice.policy)));
    buffer_printf(output, "</h2><p>");
    advice_write_reason(study, &advice, &text);
    buffer_append_html(output, buffer_slice(&text));
    buffer_printf(output, "</p></div><pre>");
    buffer_clear(&text);
    advice_write_configuration(study, &advice, &text);
    buffer_append_html(output, buffer_slice(&text));
    buffer_printf(output, "</pre></section>\n");
    buffer_free(&text);
}

static void write_numbers(const struct study *study, const struct figure *figure,
                          struct buffer *output)
{
    buffer_printf(output, "<details%s><summary>Numbers</summary><table>\n<tr><th>Cache size",
                  figure->measure == study->options->cache.objective ? " open" : "");
    for (size_t size = 0; size < study->size_count; size++)
        buffer_printf(output, "<th>%s<small>%s</small>", format_size(study->sizes[size]).text,
                      format_share(study, size).text);
    for (size_t curve = 0; curve < figure_curve_count(figure, study); curve++) {
        buffer_printf(output, "\n<tr class=\"%s\"><th>", curve_classes(study, curve).text);
        buffer_append_html(output, slice_from(study_curve_name(study, curve)));
        for (size_t size = 0; size < study->size_count; size++)
            buffer_printf(output, "<td%s>%s",
                          figure_is_best(figure, study, curve, size) ? " class=\"best\"" : "",
                          figure_format(figure, figure_value(figure, study, curve, size)).text);
    }
    buffer_printf(output, "\n</table></details>");
}

static void write_notes(const struct study *study, struct buffer *output)
{
    struct buffer notes = {0};

    notes_on_study(study, &notes);
    notes_on_yardsticks(&notes);
    buffer_printf(output, "<section><h2>How to read this</h2><ul>\n");
    for (struct slice rest = buffer_slice(&notes); rest.length > 0;) {
        buffer_printf(output, "<li>");
        buffer_append_html(output, slice_cut(&rest, '\n'));
        buffer_printf(output, "\n");
    }
    buffer_printf(output, "</ul></section>\n");
    buffer_free(&notes);
}

void write_report(const struct study *study, struct buffer *output)
{
    write_head(study, output);
    write_facts(study, output);
    write_recommendation(study, output);
    for (const struct figure *figure = figures; figure < figures + figure_count(study); figure++) {
        bool is_time = figure->measure == OBJECTIVE_TIME;

        buffer_printf(output, "<section><h2>%s <small>%s is better%s</small></h2>\n", figure->title,
                      is_time ? "lower" : "higher",
                      is_time && study->trace->measured_objects == 0 ? "; modelled" : "");
        write_chart(study, figure, output);
        write_numbers(study, figure, output);
        buffer_printf(output, "</section>\n");
    }
    write_notes(study, output);
    buffer_printf(output, "</main>\n</html>\n");
}
