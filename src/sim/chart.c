#include "sim/chart.h"

#include <math.h>
#include <stdio.h>

/* Lengths are in the units of the view box. */
#define TOP 14.0
#define FOOT_HEIGHT 32.0
#define INSET 14.0
#define NAME_HEIGHT 15.0
#define NAME_LENGTH 24
#define SIZE_LABEL_WIDTH 60.0
#define COLOUR_COUNT 10

struct layout {
    const char *name;
    double width, left, right, bottom; /* of the view box, and the edges of the plotting area */
    bool has_names;                    /* to the right of the curves */
};

/* Scaled down to a phone, the wide one's text would be too small. The style sheet shows one. */
static const struct layout layouts[] = {
    {"wide", 920, 62, 730, 344, true},
    {"narrow", 340, 58, 326, 290, false},
};

struct chart {
    const struct layout *layout;
    const struct study *study;
    const struct figure *figure;
    size_t curve_count;
    double low, high, step; /* of the vertical axis */
    struct buffer *output;
};

struct quantity curve_classes(const struct study *study, size_t curve)
{
    static const char *const yardsticks[YARDSTICK_COUNT] = {
        [YARDSTICK_OPT] = "opt", [YARDSTICK_BOUND] = "bound", [YARDSTICK_INFINITE] = "infinite"};
    struct quantity classes;

    ENSURE(curve < study->policy_count || curve - study->policy_count < YARDSTICK_COUNT);
    if (curve < study->policy_count)
        snprintf(classes.text, sizeof classes.text, "c%zu", curve % COLOUR_COUNT);
    else
        snprintf(classes.text, sizeof classes.text, "yardstick %s",
                 yardsticks[curve - study->policy_count]);
    return classes;
}

static double value_at(const struct chart *chart, size_t curve, size_t size)
{
    return figure_value(chart->figure, chart->study, curve, size);
}

/* Covers all values with about five steps of 1, 2 or 5 times a power of ten. */
static void choose_scale(struct chart *chart)
{
    double least = INFINITY, most = 0;

    for (size_t curve = 0; curve < chart->curve_count; curve++) {
        for (size_t size = 0; size < chart->study->size_count; size++) {
            least = MIN(least, value_at(chart, curve, size));
            most = MAX(most, value_at(chart, curve, size));
        }
    }

    double rough = MAX((most - least) / 7, MAX(most / 1000, 0.001));
    double power = pow(10, floor(log10(rough)));

    chart->step = power * (rough > 5 * power ? 10 : rough > 2 * power ? 5 : 2);
    chart->low = floor(least / chart->step) * chart->step;
    chart->high = MAX(ceil(most / chart->step) * chart->step, chart->low + chart->step);
}

static double x_of(const struct chart *chart, size_t size)
{
    const int64_t *sizes = chart->study->sizes;
    double span = log((double)sizes[chart->study->size_count - 1] / (double)sizes[0]);
    double along = span > 0 ? log((double)sizes[size] / (double)sizes[0]) / span : 0.5;

    return chart->layout->left + INSET +
           along * (chart->layout->right - chart->layout->left - 2 * INSET);
}

static double y_of(const struct chart *chart, double value)
{
    return chart->layout->bottom -
           (value - chart->low) / (chart->high - chart->low) * (chart->layout->bottom - TOP);
}

static void write_axes(const struct chart *chart)
{
    bool is_time = chart->figure->measure == OBJECTIVE_TIME;
    double labelled = -INFINITY;

    for (long line = 0; line <= lround((chart->high - chart->low) / chart->step); line++) {
        double value = chart->low + (double)line * chart->step, y = y_of(chart, value);

        buffer_printf(chart->output,
                      "<path class=\"grid\" d=\"M%.0f %.1fH%.0f\"/>"
                      "<text class=\"level\" x=\"%.0f\" y=\"%.1f\">%.10g%s</text>\n",
                      chart->layout->left, y, chart->layout->right, chart->layout->left - 8, y + 4,
                      is_time ? value : 100 * value, is_time ? " s" : "%");
    }
    for (size_t size = 0; size < chart->study->size_count; size++) {
        double x = x_of(chart, size);

        if (x - labelled < SIZE_LABEL_WIDTH)
            continue;
        labelled = x;
        buffer_printf(chart->output, "<text class=\"size\" x=\"%.1f\" y=\"%.0f\">%s</text>\n", x,
                      chart->layout->bottom + 22, format_size(chart->study->sizes[size]).text);
    }
}

/* Puts each name beside the end of its curve, then moves those that would overlap. */
static void place_names(const struct chart *chart, double *places)
{
    size_t order[POLICY_LIMIT + YARDSTICK_COUNT];
    double height = MIN(NAME_HEIGHT, (chart->layout->bottom - TOP) / (double)chart->curve_count);

    for (size_t curve = 0; curve < chart->curve_count; curve++) {
        size_t rank = curve;

        places[curve] = y_of(chart, value_at(chart, curve, chart->study->size_count - 1));
        for (; rank > 0 && places[order[rank - 1]] > places[curve]; rank--)
            order[rank] = order[rank - 1];
        order[rank] = curve;
    }
    for (size_t rank = 0; rank < chart->curve_count; rank++) {
        double *place = &places[order[rank]];

        if (rank > 0)
            *place = MAX(*place, places[order[rank - 1]] + height);
        *place =
            MIN(*place, chart->layout->bottom - height * (double)(chart->curve_count - 1 - rank));
    }
}

static void write_points(const struct chart *chart, size_t curve)
{
    for (size_t size = 0; size < chart->study->size_count; size++) {
        double value = value_at(chart, curve, size);

        buffer_printf(chart->output, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\"><title>",
                      x_of(chart, size), y_of(chart, value));
        buffer_append_html(chart->output, slice_from(study_curve_name(chart->study, curve)));
        buffer_printf(chart->output, " at %s: %s</title></circle>",
                      format_size(chart->study->sizes[size]).text,
                      figure_format(chart->figure, value).text);
    }
}

static void write_name(const struct chart *chart, size_t curve, double place)
{
    struct slice name = slice_from(study_curve_name(chart->study, curve));
    size_t last = chart->study->size_count - 1;

    buffer_printf(chart->output, "<path d=\"M%.1f %.1fL%.0f %.1f\"/>", x_of(chart, last) + 5,
                  y_of(chart, value_at(chart, curve, last)), chart->layout->right + 22, place);
    buffer_printf(chart->output, "<text x=\"%.0f\" y=\"%.1f\">", chart->layout->right + 26,
                  place + 4);
    buffer_append_html(chart->output, slice_first(name, NAME_LENGTH));
    buffer_printf(chart->output, "%s</text>", name.length > NAME_LENGTH ? "&hellip;" : "");
}

static void write_curve(const struct chart *chart, size_t curve, double name_place)
{
    buffer_printf(chart->output, "<g class=\"curve %s\"><polyline points=\"",
                  curve_classes(chart->study, curve).text);
    for (size_t size = 0; size < chart->study->size_count; size++)
        buffer_printf(chart->output, "%.1f,%.1f ", x_of(chart, size),
                      y_of(chart, value_at(chart, curve, size)));
    buffer_printf(chart->output, "\"/>");
    write_points(chart, curve);
    if (chart->layout->has_names)
        write_name(chart, curve, name_place);
    buffer_printf(chart->output, "</g>\n");
}

static void write_drawing(const struct chart *chart)
{
    const struct layout *layout = chart->layout;
    double name_places[POLICY_LIMIT + YARDSTICK_COUNT];

    place_names(chart, name_places);
    buffer_printf(chart->output,
                  "<svg class=\"%s\" viewBox=\"0 0 %.0f %.0f\" role=\"img\" "
                  "aria-label=\"%s by cache size\">\n",
                  layout->name, layout->width, layout->bottom + FOOT_HEIGHT, chart->figure->title);
    write_axes(chart);
    for (size_t curve = chart->curve_count; curve-- > 0;)
        write_curve(chart, curve, name_places[curve]);
    buffer_printf(chart->output, "</svg>\n");
}

static void write_legend(const struct chart *chart)
{
    buffer_printf(chart->output, "<p class=\"legend narrow\">");
    for (size_t curve = 0; curve < chart->curve_count; curve++) {
        buffer_printf(chart->output, "<span class=\"%s\">",
                      curve_classes(chart->study, curve).text);
        buffer_append_html(chart->output, slice_from(study_curve_name(chart->study, curve)));
        buffer_printf(chart->output, "</span> ");
    }
    buffer_printf(chart->output, "</p>\n");
}

void write_chart(const struct study *study, const struct figure *figure, struct buffer *output)
{
    struct chart chart = {
        .study = study,
        .figure = figure,
        .curve_count = figure_curve_count(figure, study),
        .output = output,
    };

    choose_scale(&chart);
    for (chart.layout = layouts; chart.layout < layouts + COUNT_OF(layouts); chart.layout++)
        write_drawing(&chart);
    write_legend(&chart);
}
