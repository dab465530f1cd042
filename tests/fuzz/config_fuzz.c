/* Whatever loads can be printed, and the print loads to the same again. No file is opened. */
#include "base/text.h"
#include "config/checks.h"
#include "config/field.h"
#include "config/reader.h"
#include "config/syntax.h"
#include "fuzz/fuzz.h"

static bool holds(struct slice text, struct slice word)
{
    return text.length > 0 && memmem(text.data, text.length, word.data, word.length) != NULL;
}

/* read_members() leaves includes to its caller, so they are never followed here. */
static bool load_and_print(struct slice text, struct buffer *print)
{
    struct settings *settings = allocate(sizeof *settings);
    struct failure failure;
    struct reader reader = {"fuzz.conf", "/", &failure};
    const char *culprit;
    config_t tree;
    unsigned line;

    fields_initialise(&settings_table, settings);
    settings->state_dir = copy_string("/state");
    bool parsed = syntax_parse(text, &tree, &line, &failure);
    ENSURE(parsed || strcmp(failure.message, "syntax error") != 0); /* each has an explanation */
    bool loaded =
        parsed &&
        read_members(&reader, &settings_table, "", config_root_setting(&tree), settings) &&
        check_settings(settings, &culprit, &failure);
    if (loaded)
        settings_print(settings, print);
    config_destroy(&tree);
    settings_free(settings);
    return loaded;
}

/* Any text can be skimmed, and gives a list. */
static void skim(struct slice text)
{
    config_t tree;

    syntax_skim(text, "include", &tree);
    ENSURE(config_setting_is_list(config_lookup(&tree, "include")));
    config_destroy(&tree);
}

FUZZ_TARGET(config)
{
    struct buffer text = {0}, first = {0}, second = {0};
    struct text_decoder decoder = {0};

    text_decode(&decoder, input, &text);
    text_decode_end(&decoder, &text);
    skim(buffer_slice(&text));
    if (!holds(buffer_slice(&text), SLICE("domains_file")) &&
        load_and_print(buffer_slice(&text), &first)) {
        ENSURE(load_and_print(buffer_slice(&first), &second));
        ENSURE(slice_equals(buffer_slice(&first), buffer_slice(&second)) ||
               holds(buffer_slice(&first), SLICE("password left out")));
    }
    buffer_free(&text);
    buffer_free(&first);
    buffer_free(&second);
}
