/* The study as text for a terminal: one grid of policies by sizes for each figure. */
#include "sim/advice.h"
#include "sim/figures.h"
#include "sim/notes.h"
#include "sim/output.h"

#define TEXT_WIDTH 80
#define CELL_WIDTH 9
#define SIZES_ACROSS 6

/* Breaks each line of `text` at spaces, and indents what runs over by `indent`. */
static void write_wrapped(struct buffer *output, struct slice text, int indent)
{
    while (text.length > 0) {
        struct slice line = slice_cut(&text, '\n');

        for (size_t column = 0; line.length > 0;) {
            struct slice word = slice_cut(&line, ' ');

            if (column > 0 && column + 1 + word.length > TEXT_WIDTH) {
                buffer_printf(output, "\n%*s", indent, "");
                column = (size_t)indent;
            } else if (column > 0) {
                buffer_append(output, SLICE(" "));
                column++;
            }
            buffer_append(output, word);
            column += word.length;
        }
        buffer_append(output, SLICE("\n"));
    }
}

static int name_width(const struct study *study)
{
    size_t width = strlen("of MaxNeeded");

    for (size_t curve = 0; curve < study->curve_count; curve++)
        width = MAX(width, strlen(study_curve_name(study, curve)));
    return (int)width;
}

/* Each cell is followed by its mark, or by a space that the last one does without. */
static void write_cell(struct buffer *output, const char *text, bool marked, bool last)
{
    buffer_printf(output, " %*s%s%s", CELL_WIDTH, text,
                  marked ? "*"
                  : last ? ""
                         : " ",
                  last ? "\n" : "");
}

static void write_grid(const struct study *study, const struct figure *figure, size_t first_size,
                       struct buffer *output)
{
    size_t end = MIN(first_size + SIZES_ACROSS, study->size_count);
    int width = name_width(study);

    buffer_printf(output, "\n%s\n  %-*s", figure->title, width, "cache size");
    for (size_t size = first_size; size < end; size++)
        write_cell(output, format_size(study->sizes[size]).text, false, size + 1 == end);
    buffer_printf(output, "  %-*s", width, "of MaxNeeded");
    for (size_t size = first_size; size < end; size++)
        write_cell(output, format_share(study, size).text, false, size + 1 == end);
    for (size_t curve = 0; curve < figure_curve_count(figure, study); curve++) {
        buffer_printf(output, "  %-*s", width, study_curve_name(study, curve));
        for (size_t size = first_size; size < end; size++)
            write_cell(output, figure_format(figure, figure_value(figure, study, curve, size)).text,
                       figure_is_best(figure, study, curve, size), size + 1 == end);
    }
}

static void write_advice(const struct study *study, struct buffer *output)
{
    struct buffer reason = {0};
    struct advice advice;

    if (!advise(study, &advice)) {
        buffer_printf(output, "\nNo policy had a hit, so there is nothing to recommend.\n");
        return;
    }
    advice_write_reason(study, &advice, &reason);
    buffer_printf(&reason, " For larder.conf:");
    buffer_append(output, SLICE("\n"));
    write_wrapped(output, buffer_slice(&reason), 0);
    buffer_append(output, SLICE("\n"));
    advice_write_configuration(study, &advice, output);
    buffer_free(&reason);
}

void write_table(const struct study *study, struct buffer *output)
{
    struct buffer notes = {0};

    notes_on_study(study, &notes);
    write_wrapped(output, buffer_slice(&notes), 2);
    for (size_t figure = 0; figure < figure_count(study); figure++) {
        for (size_t size = 0; size < study->size_count; size += SIZES_ACROSS)
            write_grid(study, &figures[figure], size, output);
    }
    buffer_clear(&notes);
    buffer_printf(&notes, "\n%s",
                  study->policy_count > 1 ? "* The best policy at that size.\n" : "");
    notes_on_yardsticks(&notes);
    write_wrapped(output, buffer_slice(&notes), 2);
    write_advice(study, output);
    buffer_free(&notes);
}
