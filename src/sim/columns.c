#include "sim/columns.h"

#include "sim/values.h"

#include <ctype.h>
#include <jansson.h>

/* Names are compared in lower case, by their letters and digits. The earlier one wins. */
static const struct {
    const char *name;
    enum field field;
} names[] = {
    {"url", FIELD_URL},
    {"requesturi", FIELD_URL},
    {"uri", FIELD_URL},
    {"path", FIELD_URL},
    {"key", FIELD_URL},
    {"objectid", FIELD_URL},
    {"objid", FIELD_URL},
    {"object", FIELD_URL},
    {"id", FIELD_URL},
    {"vhost", FIELD_SITE},
    {"servername", FIELD_SITE},
    {"bodybytes", FIELD_BODY_SIZE},
    {"bodybytessent", FIELD_BODY_SIZE},
    {"contentlength", FIELD_BODY_SIZE},
    {"size", FIELD_SIZE},
    {"bytes", FIELD_SIZE},
    {"sizebytes", FIELD_SIZE},
    {"objectsize", FIELD_SIZE},
    {"objsize", FIELD_SIZE},
    {"bytessent", FIELD_SIZE},
    {"length", FIELD_SIZE},
    {"timestamp", FIELD_TIME},
    {"time", FIELD_TIME},
    {"datetime", FIELD_TIME},
    {"timeiso8601", FIELD_TIME},
    {"timelocal", FIELD_TIME},
    {"ts", FIELD_TIME},
    {"date", FIELD_TIME},
    {"method", FIELD_METHOD},
    {"requestmethod", FIELD_METHOD},
    {"status", FIELD_STATUS},
    {"statuscode", FIELD_STATUS},
    {"response", FIELD_STATUS},
    {"responsecode", FIELD_STATUS},
    {"code", FIELD_STATUS},
    {"result", FIELD_RESULT},
    {"cachestatus", FIELD_RESULT},
    {"upstreamcachestatus", FIELD_RESULT},
    {"contenttype", FIELD_TYPE},
    {"mediatype", FIELD_TYPE},
    {"mimetype", FIELD_TYPE},
    {"latencyms", FIELD_MILLISECONDS},
    {"fetchms", FIELD_MILLISECONDS},
    {"durationms", FIELD_MILLISECONDS},
    {"elapsedms", FIELD_MILLISECONDS},
    {"latency", FIELD_MILLISECONDS},
    {"duration", FIELD_MILLISECONDS},
    {"elapsed", FIELD_MILLISECONDS},
    {"latencys", FIELD_SECONDS},
    {"latencyseconds", FIELD_SECONDS},
    {"durations", FIELD_SECONDS},
    {"durationseconds", FIELD_SECONDS},
    {"requesttime", FIELD_SECONDS},
    {"latencyus", FIELD_MICROSECONDS},
    {"durationus", FIELD_MICROSECONDS},
};

#define NO_NAME COUNT_OF(names)

static size_t find_name(struct slice text)
{
    char name[32];
    size_t length = 0, row = 0;

    for (size_t index = 0; index < text.length && length < sizeof name - 1; index++) {
        if (isalnum((unsigned char)text.data[index]))
            name[length++] = ascii_lower(text.data[index]);
    }
    name[length] = '\0';
    while (row < NO_NAME && (names[row].name[0] != name[0] || strcmp(names[row].name, name) != 0))
        row++;
    return row;
}

/* For each field, the best name seen so far. */
struct claims {
    size_t row_after[FIELD_COUNT]; /* 0: none */
};

/* The field that a column of this name now holds, or FIELD_COUNT. */
static enum field claim(struct claims *claims, struct slice name)
{
    size_t row = find_name(name);

    if (row == NO_NAME)
        return FIELD_COUNT;

    size_t *best = &claims->row_after[names[row].field];

    if (*best != 0 && *best <= row + 1)
        return FIELD_COUNT;
    *best = row + 1;
    return names[row].field;
}

static bool claims_size(const struct claims *claims)
{
    return claims->row_after[FIELD_SIZE] != 0 || claims->row_after[FIELD_BODY_SIZE] != 0;
}

static bool check_claims(const struct claims *claims, const char *what, struct failure *failure)
{
    if (claims->row_after[FIELD_URL] == 0)
        return fail(failure, "no %s is named url, uri, path, key or id", what);
    return claims_size(claims) || fail(failure, "no %s is named size, bytes or length", what);
}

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
    struct columns header = {.separator = separator};
    struct claims claims = {0};
    size_t column_of[FIELD_COUNT + 1] = {0};

    start_scratch(columns, line.length);
    for (; line.length > 0 && header.count < COLUMN_LIMIT; header.count++) {
        struct slice cell = take_cell(columns, separator, &line);
        double number;

        if (read_decimal(cell, &number))
            return false; /* a row of data, whatever words it has */
        column_of[claim(&claims, cell)] = header.count;
    }
    if (header.count < 2 || (claims.row_after[FIELD_URL] == 0 && !claims_size(&claims)) ||
        !check_claims(&claims, "column", failure))
        return false;
    memset(header.field_of, FIELD_COUNT, sizeof header.field_of);
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        if (claims.row_after[field] == 0)
            continue;
        header.field_of[column_of[field]] = (uint8_t)field;
        if (field == FIELD_URL || field == FIELD_SIZE || field == FIELD_BODY_SIZE)
            header.needed = MAX(header.needed, column_of[field] + 1);
    }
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

bool split_row(struct columns *columns, struct slice line, struct fields *fields,
               struct failure *failure)
{
    bool ends_in_empty_cell = line.length > 0 && line.data[line.length - 1] == columns->separator;
    size_t count = 0;

    if (columns->separator == 0)
        return false;
    fields->separator = columns->separator;
    start_scratch(columns, line.length);
    for (; line.length > 0; count++) {
        struct slice cell = take_cell(columns, columns->separator, &line);

        /* An unquoted separator in a URL would shift the later cells. */
        if (count >= columns->count && cell.length > 0 && columns->count < COLUMN_LIMIT)
            return fail(failure, "it has more than the header's %zu columns", columns->count);
        if (count < columns->count && columns->field_of[count] != FIELD_COUNT)
            fields->text[columns->field_of[count]] = cell;
    }
    return count + ends_in_empty_cell >= columns->needed ||
           fail(failure, "it has %zu of the header's %zu columns", count, columns->count);
}

static struct slice keep_json_text(struct buffer *scratch, const json_t *value)
{
    size_t start = buffer_length(scratch);

    if (json_is_string(value))
        buffer_append(scratch, (struct slice){json_string_value(value), json_string_length(value)});
    else if (json_is_integer(value))
        buffer_append_number(scratch, json_integer_value(value));
    else if (json_is_real(value))
        buffer_printf(scratch, "%.17g", json_real_value(value));
    else
        buffer_append(scratch, SLICE("-"));
    return slice_trim(slice_skip(buffer_slice(scratch), start));
}

/* Servers copy a URL's bytes into their JSON, UTF-8 or not. Those that are not read as Latin-1. */
static json_t *load_json(struct buffer *scratch, struct slice line, json_error_t *error)
{
    json_t *object = json_loadb(line.data, line.length, JSON_ALLOW_NUL, error);

    if (object != NULL || json_error_code(error) != json_error_invalid_utf8)
        return object;
    buffer_clear(scratch);
    for (size_t index = 0; index < line.length; index++) {
        unsigned char byte = (unsigned char)line.data[index];

        buffer_printf(scratch, byte < 0x80 ? "%c" : "\\u%04x", byte);
    }
    return json_loadb(buffer_slice(scratch).data, buffer_length(scratch), JSON_ALLOW_NUL, error);
}

bool split_json(struct columns *columns, struct slice line, struct fields *fields,
                struct failure *failure)
{
    const size_t number_room = 128; /* what buffer_printf() asks for */
    struct claims claims = {0};
    json_error_t error;
    const char *key;
    json_t *value;

    if (!slice_starts_with(slice_trim(line), SLICE("{")))
        return false;

    json_t *object = load_json(&columns->scratch, line, &error);

    if (object == NULL)
        return fail(failure, "it is not one JSON object: %s", error.text);
    start_scratch(columns, 2 * line.length + (NO_NAME + 1) * number_room);
    json_object_foreach(object, key, value)
    {
        enum field field = claim(&claims, slice_from(key));

        if (field != FIELD_COUNT)
            fields->text[field] = keep_json_text(&columns->scratch, value);
    }
    json_decref(object);
    return check_claims(&claims, "key", failure);
}
