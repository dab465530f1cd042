#include "base/buffer.h"
#include "sim/input.h"
#include "unit/unit.h"

#include <archive.h>
#include <archive_entry.h>
#include <unistd.h>

#define FIRST "1 a 100\n2 b 200\n3 a 100\n4 c 300\n"
#define SECOND_PART "5 b 200\n6 d 400\n7 a 100\n8 d 400\n"
#define LONGEST_MAGIC 5

static const int filters[] = {ARCHIVE_FILTER_GZIP, ARCHIVE_FILTER_XZ, ARCHIVE_FILTER_BZIP2};

static void append_compressed(struct buffer *file, int filter, const char *text)
{
    struct archive *archive = archive_write_new();
    struct archive_entry *entry = archive_entry_new();
    size_t length = 0;

    archive_entry_set_filetype(entry, AE_IFREG);
    archive_write_add_filter(archive, filter);
    archive_write_set_format_raw(archive);
    archive_write_set_options(archive, "compression-level=1");
    archive_write_open_memory(archive, buffer_reserve(file, KIB), KIB, &length);
    archive_write_header(archive, entry);
    archive_write_data(archive, text, strlen(text));
    ck_assert_int_eq(archive_write_free(archive), ARCHIVE_OK);
    archive_entry_free(entry);
    buffer_commit(file, length);
}

/* Whether the file can be read. If so, it must give `expected`. */
static bool reads(struct slice file, const char *expected)
{
    struct failure failure;
    struct buffer text = {0};
    struct slice bytes;
    int ends[2];
    bool readable;

    ck_assert(pipe(ends) == 0 && write(ends[1], file.data, file.length) == (ssize_t)file.length);
    close(ends[1]);

    struct input *input = input_open(ends[0]);

    while ((readable = input_read(input, &bytes, &failure)) && bytes.length > 0)
        buffer_append(&text, bytes);
    if (readable)
        assert_slice(buffer_slice(&text), expected);
    input_close(input);
    buffer_free(&text);
    return readable;
}

TEST(joined_streams_read_whole_and_no_cut_or_changed_byte_gives_other_text)
{
    for (size_t index = 0; index < COUNT_OF(filters); index++) {
        struct buffer file = {0};

        append_compressed(&file, filters[index], FIRST);

        size_t joint = buffer_length(&file);

        append_compressed(&file, filters[index], SECOND_PART);
        ck_assert(reads(buffer_slice(&file), FIRST SECOND_PART));
        for (size_t place = LONGEST_MAGIC; place < buffer_length(&file); place++) {
            ck_assert(reads(slice_first(buffer_slice(&file), place), FIRST) == (place == joint));
            file.memory[place] ^= 4;
            reads(buffer_slice(&file), FIRST SECOND_PART);
            file.memory[place] ^= 4;
        }
        buffer_free(&file);
    }
}
