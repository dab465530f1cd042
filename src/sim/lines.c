#include "sim/lines.h"

#include "base/text.h"
#include "sim/input.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

struct lines {
    const char *name;
    struct input *input;
    struct text_decoder decoder;
    struct buffer text;
    int64_t number;
    bool ended;
};

struct lines *lines_open(const char *path, struct failure *failure)
{
    bool is_standard_input = strcmp(path, "-") == 0;
    const char *name = is_standard_input ? "standard input" : path;
    int descriptor = is_standard_input ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);

    if (descriptor < 0) {
        fail(failure, "cannot read %s: %s", name, strerror(errno));
        return NULL;
    }

    struct lines *lines = allocate(sizeof *lines);

    lines->name = name;
    lines->input = input_open(descriptor);
    return lines;
}

void lines_close(struct lines *lines)
{
    input_close(lines->input);
    buffer_free(&lines->text);
    free(lines);
}

static bool read_more(struct lines *lines, struct failure *failure)
{
    struct failure cause;
    struct slice bytes;

    if (!input_read(lines->input, &bytes, &cause)) {
        if (lines->number == 0)
            return fail(failure, "cannot read %s: %s", lines->name, cause.message);
        return fail(failure, "cannot read %s: %s after line %jd", lines->name, cause.message,
                    (intmax_t)lines->number);
    }
    lines->ended = bytes.length == 0;
    text_decode(&lines->decoder, bytes, &lines->text);
    if (lines->ended)
        text_decode_end(&lines->decoder, &lines->text);
    return true;
}

enum line_outcome lines_next(struct lines *lines, struct slice *line, struct failure *failure)
{
    for (bool too_long = false;;) {
        struct slice text = buffer_slice(&lines->text);
        const char *end = text.length > 0 ? memchr(text.data, '\n', text.length) : NULL;

        if (end != NULL) {
            *line = slice_first(text, (size_t)(end - text.data));
            buffer_consume(&lines->text, line->length + 1);
            lines->number++;
            return too_long || line->length > LINE_LIMIT ? LINE_TOO_LONG : LINE_READ;
        }
        if (lines->ended)
            return LINE_NO_MORE;
        if (text.length > LINE_LIMIT) {
            too_long = true;
            buffer_clear(&lines->text);
        }
        if (!read_more(lines, failure))
            return LINE_FAILED;
    }
}

const char *lines_name(const struct lines *lines)
{
    return lines->name;
}

int64_t lines_number(const struct lines *lines)
{
    return lines->number;
}
