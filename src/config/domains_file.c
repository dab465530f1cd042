#include "config/domains_file.h"

#include "base/address.h"
#include "base/text.h"

#define FILE_SIZE_LIMIT (256 * MIB)

static struct slice take_word(struct slice *rest)
{
    struct slice line = slice_trim(*rest), word = {line.data, 0};

    while (word.length < line.length && line.data[word.length] != ' ' &&
           line.data[word.length] != '\t')
        word.length++;
    *rest = slice_trim(slice_skip(line, word.length));
    return word;
}

static bool add_line(struct slice line, struct domain_set *set, struct failure *failure)
{
    struct slice names = slice_trim(slice_cut(&line, '#')), rest = names, first = take_word(&rest);
    struct address address;

    if (rest.length == 0 || !address_parse(slice_cut(&first, '%'), &address))
        return names.length == 0 || domain_set_add(set, names, failure);
    while (rest.length > 0)
        if (!domain_set_add(set, take_word(&rest), failure))
            return false;
    return true;
}

bool domains_file_read(const char *path, struct domain_set *set, struct failure *failure)
{
    struct buffer text = {0};
    bool good = text_read_file(path, FILE_SIZE_LIMIT, &text, failure);
    struct slice rest = buffer_slice(&text);

    for (size_t line = 1; good && rest.length > 0; line++)
        good = add_line(slice_cut(&rest, '\n'), set, failure) ||
               fail(failure, "%s:%zu: %s", path, line, failure->message);
    buffer_free(&text);
    return good;
}
