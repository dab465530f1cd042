/* A build tool: writes the reference part of larder.conf(5), in roff, from the table. */
#include "config/field.h"
#include "config/print.h"
#include "config/reader.h"

#include <stdio.h>

/* Text between backquotes is what the reader would type: bold, with true minus signs. */
static void write_text(struct slice text, bool typed)
{
    for (size_t index = 0; index < text.length; index++) {
        char byte = text.data[index];
        if (byte == '`') {
            typed = !typed;
            fputs(typed ? "\\fB" : "\\fR", stdout);
        } else if (byte == '-' && typed) {
            fputs("\\-", stdout);
        } else if (byte == '~') {
            fputs("\\(ti", stdout);
        } else {
            putchar(byte);
        }
    }
}

static void write_type(const struct setting *setting)
{
    if (setting->shape == SHAPE_RECORDS) {
        fputs("( { ... }, ... )", stdout);
    } else if (setting->choices != NULL) {
        for (const char *const *choice = setting->choices; *choice != NULL; choice++) {
            fputs(choice != setting->choices ? " | \"" : "\"", stdout);
            write_text(slice_from(*choice), true);
            putchar('"');
        }
    } else {
        printf(setting->shape == SHAPE_SINGLE ? "\\fI%s\\fR" : "[\\fI%s\\fR, ...]",
               setting->type->name);
    }
}

static void write_default(const struct setting *setting, const void *defaults)
{
    struct buffer value = {0};

    print_value(setting, defaults, &value);
    fputs("Default: ", stdout);
    write_text(buffer_slice(&value), true);
    puts(".");
    buffer_free(&value);
}

static void write_entry(const struct setting *setting, const char *name, const void *defaults)
{
    printf(".TP\n\\fB%s\\fR = ", name);
    write_type(setting);
    putchar('\n');
    write_text(slice_from(setting->help), false);
    putchar('\n');
    if (setting->least != NULL)
        printf("At least %s.\n", setting->least);
    if (setting->most != NULL)
        printf("At most %s.\n", setting->most);
    if (setting->initial != NULL)
        write_default(setting, defaults);
    if (setting->required)
        puts("Required.");
    if (setting->needs_restart)
        puts("A change needs a restart.");
}

static void write_record(const struct table *table)
{
    void *defaults = allocate(table->record_size);

    fields_initialise(table, defaults);
    puts(".RS");
    for (const struct setting *row = table->rows; row->name != NULL; row++)
        write_entry(row, row->name, defaults);
    puts(".RE");
    fields_clear(table, defaults);
    free(defaults);
}

/* NOLINTNEXTLINE(misc-no-recursion): it goes only as deep as the table nests. */
static void write_group(const struct table *table, const char *group, const void *defaults)
{
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        if (row->shape != SHAPE_GROUP)
            write_entry(row, join_name(group, slice_from(row->name)).text, defaults);
        if (row->shape == SHAPE_RECORDS)
            write_record(row->members);
    }
    for (const struct setting *row = table->rows; row->name != NULL; row++) {
        if (row->shape != SHAPE_GROUP)
            continue;
        struct full_name name = join_name(group, slice_from(row->name));
        printf(".SS %s\n%s\n", name.text, row->help);
        write_group(row->members, name.text, defaults);
    }
}

int main(void)
{
    struct settings defaults = {0};

    fields_initialise(&settings_table, &defaults);
    write_group(&settings_table, "", &defaults);
    fields_clear(&settings_table, &defaults);
    return fflush(stdout) == 0 && !ferror(stdout) ? EXIT_SUCCESS : EXIT_FAILURE;
}
