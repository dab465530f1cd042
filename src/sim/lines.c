#include "sim/lines.h"

#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>
#include <zlib.h>

struct lines {
    const char *name;
    gzFile file;
    struct text_decoder decoder;
    struct buffer text;
    int64_t number;
    bool started, ended;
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
    lines->file = gzdopen(descriptor, "rb");
    ENSURE(lines->file != NULL);
    return lines;
}

void lines_close(struct lines *lines)
{
    gzclose(lines->file);
    buffer_free(&lines->text);
    free(lines);
}

static bool check_unpacked(const struct lines *lines, struct slice start, struct failure *failure)
{
    static const struct {
        const char *magic, *kind, *command;
    } packings[] = {
        {"\xfd\x37zXZ", "xz", "xzcat"},
        {"\x28\xb5\x2f\xfd", "zstd", "zstdcat"},
        {"BZh9", "bzip2", "bzcat"},
        {"PK\x03\x04", "zip", "unzip -p"},
    };

    for (size_t index = 0; index < COUNT_OF(packings); index++) {
        if (slice_starts_with(start, slice_from(packings[index].magic)))
            return fail(failure, "%s is a %s file: pipe it in, as in \"%s FILE | larder-sim -\"",
                        lines->name, packings[index].kind, packings[index].command);
    }
    return true;
}

static bool read_more(struct lines *lines, struct failure *failure)
{
    char piece[32 * KIB];
    int count = gzread(lines->file, piece, sizeof piece);
    int cause = errno, status = Z_OK;

    if (count <= 0)
        gzerror(lines->file, &status);
    if (status == Z_ERRNO)
        return fail(failure, "cannot read %s: %s", lines->name, strerror(cause));
    if (status != Z_OK)
        return fail(failure, "%s: the gzip data is %s after line %jd", lines->name,
                    status == Z_BUF_ERROR ? "cut short" : "damaged", (intmax_t)lines->number);

    struct slice bytes = {piece, (size_t)count};

    if (!lines->started && !check_unpacked(lines, bytes, failure))
        return false;
    lines->started = true;
    lines->ended = count == 0;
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
