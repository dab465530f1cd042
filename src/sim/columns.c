#include "sim/columns.h"

#include "sim/values.h"

void columns_free(struct columns *columns)
{
    buffer_free(&columns->scratch);
}

/* Makes sure that the scratch buffer will not move while it takes `room` bytes. */
static void start_scratch(struct columns *columns, size_t room)
{
    buffer_clear(&columns->scratch);
    buffer_reserve(&columns->scratch, room);
}

/* Takes a cell that began with a quotation mark, in which a doubled one stands for itself. */
static struct slice take_quoted(struct buffer *scratch, struct slice *rest)
{
    size_t start = buffer_length(scratch);

    buffer_append(scratch, slice_cut(rest, '"'));
    while (slice_starts_with(*rest, SLICE("\""))) {
        *rest = slice_skip(*rest, 1);
        buffer_append(scratch, SLICE("\""));
        buffer_append(scratch, slice_cut(rest, '"'));
    }
    return slice_skip(buffer_slice(scratch), start);
}

static struct slice take_cell(struct columns *columns, char separator, struct slice *rest)
{
    while (slice_starts_with(*rest, SLICE(" ")))
        *rest = slice_skip(*rest, 1);
    if (!slice_starts_with(*rest, SLICE("\"")))
        return slice_trim(slice_cut(rest, separator));
    *rest = slice_skip(*rest, 1);

    struct slice cell = take_quoted(&columns->scratch, rest);

    slice_cut(rest, separator);
    return slice_trim(cell);
}

static bool try_header(struct columns *columns, struct slice line, char separator,
                       struct failure *failure)
{
    struct columns header = {.chosen = columns->chosen, .separator = separator};
    struct claims claims = {.chosen = columns->chosen};
    size_t column_of[FIELD_COUNT + 1] = {0};

    start_scratch(columns, line.length);
    for (; line.length > 0 && header.count < COLUMN_LIMIT; header.count++) {
        struct slice cell = take_cell(columns, separator, &line);
        double number;

        if (read_decimal(cell, &number))
            return false; /* a row of data, whatever words it has */
        column_of[claims_add(&claims, cell, false)] = header.count;
    }
    if (header.count < 2 || !(claims_fields(&claims) & NEEDED_FIELDS) ||
        !claims_check(&claims, "column", failure))
        return false;
    memset(header.field_of, FIELD_COUNT, sizeof header.field_of);
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (claims.rank[field] == 0)
            continue;
        header.field_of[column_of[field]] = (uint8_t)field;
        if (NEEDED_FIELDS & 1U << field)
            header.needed = MAX(header.needed, column_of[field] + 1);
    }
    header.found = columns->found | claims_fields(&claims);
    header.scratch = columns->scratch;
    *columns = header;
    return true;
}

bool columns_read_header(struct columns *columns, struct slice line, struct failure *failure)
{
    for (const char *separator = "\t,;| "; *separator != '\0'; separator++) {
        if (try_header(columns, line, *separator, failure))
            return true;
    }
    return false;
}

bool columns_read_directive(struct columns *columns, struct slice names, struct failure *failure)
{
    columns->separator = 0; /* the rows that follow are not those of an earlier header */
    if (columns_read_header(columns, slice_trim(names), failure)) {
        columns->from_directive = true;
        return true;
    }
    return failure->message[0] == '\0' &&
           claims_check(&(struct claims){.chosen = columns->chosen}, "column", failure);
}

bool split_row(struct columns *columns, struct slice line, struct fields *fields,
               struct failure *failure)
{
    size_t count = 0;

    if (columns->separator == 0)
        return false;
    fields->separator = columns->separator;
    /* CloudFront puts spaces between the names, and tabs between the values. */
    if (columns->from_directive && memchr(line.data, '\t', line.length) != NULL)
        fields->separator = '\t';

    bool ends_in_empty_cell = line.length > 0 && line.data[line.length - 1] == fields->separator;

    start_scratch(columns, line.length);
    for (; line.length > 0; count++) {
        struct slice cell = take_cell(columns, fields->separator, &line);

        /* An unquoted separator in a URL would shift the later cells. */
        if (count >= columns->count && cell.length > 0 && columns->count < COLUMN_LIMIT)
            return fail(failure, "it has more than the header's %zu columns", columns->count);
        if (count < columns->count && columns->field_of[count] != FIELD_COUNT)
            fields->text[columns->field_of[count]] = cell;
    }
    return count + ends_in_empty_cell >= columns->needed ||
           fail(failure, "it has %zu of the header's %zu columns", count, columns->count);
}
