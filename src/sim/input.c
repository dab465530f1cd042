#include "sim/input.h"

#include <archive.h>
#include <errno.h>
#include <unistd.h>
#include <zlib.h>

#define PIECE_SIZE (32 * KIB)
#define MAGIC_LIMIT 8

struct compression {
    const char *magic, *name;
    bool (*read)(struct input *input, struct slice *bytes, struct failure *failure);
    int (*enable_filter)(struct archive *archive);
};

struct input {
    int descriptor;
    int read_error; /* errno; it ends the input, and outranks what a decoder makes of that end */
    bool ended;
    int64_t bytes_read;
    struct slice unread;                   /* within `stored` */
    const struct compression *compression; /* NULL: not known yet */
    struct archive *archive;
    z_stream gzip;
    bool within_member;
    char stored[PIECE_SIZE], decoded[PIECE_SIZE];
};

/* Reads on unless something is unread. A pipe may give less at a time than a magic number. */
static bool has_more(struct input *input)
{
    if (input->unread.length > 0)
        return true;

    size_t length = 0;

    while (length < MAGIC_LIMIT && !input->ended) {
        ssize_t count = TEMP_FAILURE_RETRY(
            read(input->descriptor, input->stored + length, sizeof input->stored - length));

        input->ended = count <= 0;
        if (count < 0)
            input->read_error = errno;
        else
            length += (size_t)count;
    }
    input->unread = (struct slice){input->stored, length};
    input->bytes_read += (int64_t)length;
    return length > 0;
}

static struct slice take_stored(struct input *input)
{
    struct slice bytes = has_more(input) ? input->unread : SLICE("");

    input->unread.length = 0;
    return bytes;
}

static bool read_plain(struct input *input, struct slice *bytes, struct failure *failure)
{
    (void)failure;
    *bytes = take_stored(input);
    return true;
}

static bool refuse_zip(struct input *input, struct slice *bytes, struct failure *failure)
{
    (void)input;
    (void)bytes;
    return fail(failure, "it is a zip file: pipe it in, as in \"unzip -p FILE | larder-sim -\"");
}

/* libarchive ignores gzip's checksum, and so would pass most damage on as wrong lines. */
static bool read_gzip(struct input *input, struct slice *bytes, struct failure *failure)
{
    z_stream *gzip = &input->gzip;

    gzip->next_out = (Bytef *)input->decoded;
    gzip->avail_out = sizeof input->decoded;
    while (gzip->avail_out == sizeof input->decoded && has_more(input)) {
        if (!input->within_member && input->unread.data[0] == '\0') {
            input->unread = slice_skip(input->unread, 1); /* padding, which gzip allows */
            continue;
        }
        gzip->next_in = (Bytef *)input->unread.data;
        gzip->avail_in = (uInt)input->unread.length;

        int status = inflate(gzip, Z_NO_FLUSH);

        if (status != Z_OK && status != Z_STREAM_END)
            return fail(failure, "the gzip data is damaged");
        input->unread = (struct slice){(const char *)gzip->next_in, gzip->avail_in};
        input->within_member = status == Z_OK;
        if (!input->within_member)
            inflateReset(gzip);
    }
    *bytes = (struct slice){input->decoded, sizeof input->decoded - gzip->avail_out};
    return bytes->length > 0 || !input->within_member ||
           fail(failure, "the gzip data is cut short");
}

static la_ssize_t feed_archive(struct archive *archive, void *input, const void **data)
{
    struct slice bytes = take_stored(input);

    (void)archive;
    *data = bytes.data;
    return (la_ssize_t)bytes.length;
}

static bool refuse_archive(const struct input *input, struct failure *failure)
{
    const char *detail = archive_error_string(input->archive);

    return fail(failure, "the %s data is cut short or damaged (%s)", input->compression->name,
                detail != NULL ? detail : "a stream has no valid header");
}

/* Returns ARCHIVE_EOF if the data decompresses to nothing. */
static int start_archive(struct input *input)
{
    struct archive *archive = input->archive = archive_read_new();
    struct archive_entry *entry;

    ENSURE(archive != NULL);
    input->compression->enable_filter(archive);
    archive_read_support_format_raw(archive);
    archive_read_support_format_empty(archive);
    /* With a broken header no filter takes the data, and libarchive would hand it on as it is. */
    if (archive_read_open(archive, input, NULL, feed_archive, NULL) != ARCHIVE_OK ||
        archive_filter_code(archive, 0) == ARCHIVE_FILTER_NONE)
        return ARCHIVE_FATAL;
    return archive_read_next_header(archive, &entry);
}

static bool read_archive(struct input *input, struct slice *bytes, struct failure *failure)
{
    int status = input->archive == NULL ? start_archive(input) : ARCHIVE_OK;
    la_ssize_t count = status == ARCHIVE_EOF ? 0 : -1;

    if (status == ARCHIVE_OK)
        count = archive_read_data(input->archive, input->decoded, sizeof input->decoded);
    if (count < 0)
        return refuse_archive(input, failure);
    *bytes = (struct slice){input->decoded, (size_t)count};

    /* Where streams were joined, libarchive takes a broken header for the end of the file. */
    return count > 0 ||
           (!has_more(input) && archive_filter_bytes(input->archive, -1) == input->bytes_read) ||
           refuse_archive(input, failure);
}

static const struct compression compressions[] = {
    {"\x1f\x8b", "gzip", read_gzip, NULL},
    {"\x28\xb5\x2f\xfd", "zstd", read_archive, archive_read_support_filter_zstd},
    /* The skippable frame that pzstd starts with. */
    {"\x50\x2a\x4d\x18", "zstd", read_archive, archive_read_support_filter_zstd},
    {"\xfd\x37zXZ", "xz", read_archive, archive_read_support_filter_xz},
    {"BZh", "bzip2", read_archive, archive_read_support_filter_bzip2},
    {"PK\x03\x04", "zip", refuse_zip, NULL},
    {"", "plain", read_plain, NULL},
};

struct input *input_open(int descriptor)
{
    struct input *input = allocate(sizeof *input);
    int status = inflateInit2(&input->gzip, MAX_WBITS + 16); /* 16 asks for gzip's framing */

    ENSURE(status == Z_OK);
    input->descriptor = descriptor;
    return input;
}

void input_close(struct input *input)
{
    archive_read_free(input->archive);
    inflateEnd(&input->gzip);
    close(input->descriptor);
    free(input);
}

bool input_read(struct input *input, struct slice *bytes, struct failure *failure)
{
    if (input->compression == NULL) {
        has_more(input);
        input->compression = compressions;
        while (!slice_starts_with(input->unread, slice_from(input->compression->magic)))
            input->compression++;
    }

    bool decoded = input->compression->read(input, bytes, failure);

    return input->read_error == 0 ? decoded : fail(failure, "%s", strerror(input->read_error));
}
