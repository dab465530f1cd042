/* larder-sim: replays access logs through the daemon's own replacement policies. */
#include "sim/notes.h"
#include "sim/output.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#define EXIT_USAGE 2

static bool write_and_close(FILE *file, const char *name, const struct buffer *text,
                            struct failure *failure)
{
    struct slice bytes = buffer_slice(text);
    bool written = file != NULL && fwrite(bytes.data, 1, bytes.length, file) == bytes.length;

    if (file != NULL && fclose(file) != 0)
        written = false;
    return written || fail(failure, "cannot write %s: %s", name, strerror(errno));
}

static void log_notes(struct buffer *notes)
{
    for (struct slice rest = buffer_slice(notes); rest.length > 0;) {
        struct slice note = slice_cut(&rest, '\n');

        log_notice("%.*s", SLICE_PRINT(note));
    }
    buffer_free(notes);
}

static bool show(const struct study *study, struct failure *failure)
{
    static void (*const writers[])(const struct study *, struct buffer *) = {
        [OUTPUT_TABLE] = write_table, [OUTPUT_TSV] = write_tsv, [OUTPUT_JSON] = write_json};
    const struct options *options = study->options;
    struct buffer text = {0}, notes = {0};

    if (options->format == OUTPUT_TSV) {
        notes_on_study(study, &notes);
        log_notes(&notes);
    }
    writers[options->format](study, &text);

    bool shown = write_and_close(stdout, "standard output", &text, failure);

    if (shown && options->report != NULL) {
        buffer_clear(&text);
        write_report(study, &text);
        shown = write_and_close(fopen(options->report, "we"), options->report, &text, failure);
    }
    buffer_free(&text);
    return shown;
}

/* "--report access.log access.log.1" lacks the page's name, and must not cost the user a log. */
static bool check_report_path(const char *path, struct failure *failure)
{
    struct stat status;
    char start = '<';

    if (path == NULL || stat(path, &status) != 0 || !S_ISREG(status.st_mode))
        return true;

    FILE *file = fopen(path, "re");

    if (file != NULL) {
        if (fread(&start, 1, 1, file) == 0)
            start = '<';
        fclose(file);
    }
    return start == '<' || slice_ends_with(slice_from(path), SLICE(".html")) ||
           fail(failure, "--report would overwrite %s, which is not an HTML page", path);
}

static bool check_has_requests(const struct trace *trace, struct failure *failure)
{
    struct buffer notes = {0};

    if (trace->request_count > 0)
        return true;
    notes_on_skipped_lines(trace, &notes);
    log_notes(&notes);
    return fail(failure, "the trace has no request to replay: no GET with status 200 and a size");
}

static bool obtain_trace(const struct options *options, struct trace *trace,
                         struct failure *failure)
{
    if (!options->generates)
        return trace_load(trace, &options->trace, failure) && check_has_requests(trace, failure);
    workload_generate(&options->workload, trace);
    return true;
}

static bool simulate(const struct options *options, struct failure *failure)
{
    struct trace trace = {0};
    bool done =
        check_report_path(options->report, failure) && obtain_trace(options, &trace, failure);

    if (done) {
        struct study study;

        study_run(&study, options, &trace);
        done = show(&study, failure);
        study_free(&study);
    }
    trace_free(&trace);
    return done;
}

static bool describe_program(const struct options *options, struct failure *failure)
{
    struct buffer text = {0};

    if (options->help)
        options_write_help(&text);
    else
        buffer_printf(&text, "larder-sim %s\n", PACKAGE_VERSION);

    bool written = write_and_close(stdout, "standard output", &text, failure);

    buffer_free(&text);
    return written;
}

int main(int count, char **arguments)
{
    struct options options;
    struct failure failure;
    int status = EXIT_SUCCESS;

    if (!options_parse(&options, count, arguments, &failure))
        status = EXIT_USAGE;
    else if (!(options.help || options.version ? describe_program : simulate)(&options, &failure))
        status = EXIT_FAILURE;
    if (status != EXIT_SUCCESS)
        log_error("%s", failure.message);
    options_free(&options);
    return status;
}
