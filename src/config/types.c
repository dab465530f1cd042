#include "config/types.h"

#include "base/spelling.h"
#include "base/units.h"

/* Words */

static bool find_word(const struct value_input *input, const char *const *words, int *found,
                      struct failure *failure)
{
    size_t count = 0;

    for (; words[count] != NULL; count++) {
        if (slice_equals_caseless(input->text, slice_from(words[count]))) {
            *found = (int)count;
            return true;
        }
    }
    const char *nearest = nearest_spelling(input->text, words, count);
    if (nearest != NULL)
        return fail(failure, "\"%.*s\" is not a choice; did you mean \"%s\"?", QUOTED(input),
                    nearest);
    fail(failure, "\"%.*s\" is not one of %s", QUOTED(input), words[0]);
    for (size_t index = 1; index < count; index++)
        fail(failure, "%s, %s", failure->message, words[index]);
    return false;
}

static bool parse_word(const struct value_input *input, void *value, struct failure *failure)
{
    return find_word(input, input->setting->choices, value, failure);
}

static void spell_word(const void *value, const struct value_output *output)
{
    buffer_append(output->text, slice_from(output->setting->choices[*(const int *)value]));
}

/* A word that may be left out: 0, or its place among the choices counting from 1. */
static bool parse_option(const struct value_input *input, void *value, struct failure *failure)
{
    if (!parse_word(input, value, failure))
        return false;
    ++*(int *)value;
    return true;
}

static void spell_option(const void *value, const struct value_output *output)
{
    if (*(const int *)value > 0)
        spell_word(&(int){*(const int *)value - 1}, output);
}

/* The words come in pairs, no before yes. */
static const char *const *boolean_words(const struct setting *setting)
{
    static const char *const usual[] = {"false", "true", "no", "yes", "off", "on", "0", "1", NULL};

    return setting->choices != NULL ? setting->choices : usual;
}

static bool parse_boolean(const struct value_input *input, void *value, struct failure *failure)
{
    int found = 0;

    if (!find_word(input, boolean_words(input->setting), &found, failure))
        return false;
    *(bool *)value = found % 2 == 1;
    return true;
}

static void spell_boolean(const void *value, const struct value_output *output)
{
    buffer_append(output->text, slice_from(boolean_words(output->setting)[*(const bool *)value]));
}

static bool parse_choice(const struct value_input *input, void *value, struct failure *failure)
{
    bool yes;

    if (!parse_boolean(input, &yes, failure))
        return false;
    *(enum choice *)value = yes ? CHOICE_YES : CHOICE_NO;
    return true;
}

static void spell_choice(const void *value, const struct value_output *output)
{
    enum choice choice = *(const enum choice *)value;

    if (choice != CHOICE_UNSET)
        spell_boolean(&(bool){choice == CHOICE_YES}, output);
}

/* Quantities */

typedef bool quantity_parser(struct slice text, int64_t *value, struct failure *failure);

static bool parse_within_limits(const struct value_input *input, quantity_parser *parse,
                                const char *usual_most, int64_t *value, struct failure *failure)
{
    const char *least = input->setting->least != NULL ? input->setting->least : "0";
    const char *most = input->setting->most != NULL ? input->setting->most : usual_most;
    int64_t lowest = 0, highest = 0;

    ENSURE(parse(slice_from(least), &lowest, failure));
    ENSURE(parse(slice_from(most), &highest, failure));
    if (!parse(input->text, value, failure))
        return false;
    if (*value < lowest)
        return fail(failure, "\"%.*s\" is too little; the least is %s", QUOTED(input), least);
    if (*value > highest)
        return fail(failure, "\"%.*s\" is too much; the most is %s", QUOTED(input), most);
    return true;
}

static bool parse_whole_number(struct slice text, int64_t *value, struct failure *failure)
{
    return slice_to_number(slice_trim(text), value) ||
           fail(failure, "\"%.*s\" is not a whole number of 0 or more",
                SLICE_PRINT(slice_first(text, 80)));
}

static bool parse_count(const struct value_input *input, void *value, struct failure *failure)
{
    return parse_within_limits(input, parse_whole_number, "1000000000", value, failure);
}

static void spell_count(const void *value, const struct value_output *output)
{
    buffer_append_number(output->text, *(const int64_t *)value);
}

static bool parse_bytes(const struct value_input *input, void *value, struct failure *failure)
{
    return parse_within_limits(input, parse_size, "1PiB", value, failure);
}

static void spell_bytes(const void *value, const struct value_output *output)
{
    buffer_printf(output->text, "%s", spell_size(*(const int64_t *)value).text);
}

static bool parse_speed(const struct value_input *input, void *value, struct failure *failure)
{
    return parse_within_limits(input, parse_rate, "1TiB/s", value, failure);
}

static void spell_speed(const void *value, const struct value_output *output)
{
    int64_t rate = *(const int64_t *)value;

    buffer_printf(output->text, "%s%s", spell_size(rate).text, rate > 0 ? "/s" : "");
}

static bool parse_time(const struct value_input *input, void *value, struct failure *failure)
{
    return parse_within_limits(input, parse_duration, "20y", value, failure);
}

static void spell_time(const void *value, const struct value_output *output)
{
    if (*(const int64_t *)value != SETTING_UNSET)
        buffer_printf(output->text, "%s", spell_duration(*(const int64_t *)value).text);
}

static bool parse_fraction(const struct value_input *input, void *value, struct failure *failure)
{
    return parse_share(input->text, value, failure);
}

/* As many decimals as parse_share() reads, without the zeros at their end. */
static void spell_fraction(const void *value, const struct value_output *output)
{
    buffer_printf(output->text, "%.9f", *(const double *)value * 100);
    while (slice_ends_with(buffer_slice(output->text), SLICE("0")))
        output->text->end--;
    output->text->end -= slice_ends_with(buffer_slice(output->text), SLICE("."));
    buffer_append(output->text, SLICE("%"));
}

/* Ports and addresses */

static bool read_port(struct slice text, uint16_t *port)
{
    int64_t number;

    if (!slice_to_number(slice_trim(text), &number) || number < 1 || number > UINT16_MAX)
        return false;
    *port = (uint16_t)number;
    return true;
}

static bool parse_port(const struct value_input *input, void *value, struct failure *failure)
{
    return read_port(input->text, value) ||
           fail(failure, "\"%.*s\" is not a port from 1 to 65535", QUOTED(input));
}

static void spell_port(const void *value, const struct value_output *output)
{
    if (*(const uint16_t *)value != 0)
        buffer_append_number(output->text, *(const uint16_t *)value);
}

static bool parse_port_range(const struct value_input *input, void *value, struct failure *failure)
{
    struct port_range *range = value;
    struct slice last = input->text, first = slice_cut(&last, '-');

    if (first.length == input->text.length)
        last = first;
    if (read_port(first, &range->first) && read_port(last, &range->last) &&
        range->first <= range->last)
        return true;
    return fail(failure, "\"%.*s\" is not a port from 1 to 65535, or a range like \"1024-65535\"",
                QUOTED(input));
}

static void spell_port_range(const void *value, const struct value_output *output)
{
    const struct port_range *range = value;

    buffer_printf(output->text, "%u", range->first);
    if (range->last != range->first)
        buffer_printf(output->text, "-%u", range->last);
}

static bool parse_endpoint(const struct value_input *input, void *value, struct failure *failure)
{
    return endpoint_parse(input->text, -1, value, failure);
}

static bool parse_name_server(const struct value_input *input, void *value, struct failure *failure)
{
    struct endpoint *endpoint = value;

    return endpoint_parse(input->text, 53, endpoint, failure) &&
           (endpoint->port != 0 || fail(failure, "\"%.*s\" needs a port above 0", QUOTED(input)));
}

static void spell_endpoint(const void *value, const struct value_output *output)
{
    buffer_printf(output->text, "%s", endpoint_format(value).text);
}

static bool parse_network(const struct value_input *input, void *value, struct failure *failure)
{
    return network_parse(input->text, value, failure);
}

static void spell_network(const void *value, const struct value_output *output)
{
    buffer_printf(output->text, "%s", network_format(value).text);
}

static bool parse_period(const struct value_input *input, void *value, struct failure *failure)
{
    return period_parse(input->text, value, failure);
}

static void spell_period(const void *value, const struct value_output *output)
{
    period_write(output->text, value);
}

#define TYPE(name, literals, field, parse, spell)                                                  \
    {                                                                                              \
        name, literals, sizeof(field), false, parse, spell, NULL                                   \
    }
#define EITHER (LITERAL_STRING | LITERAL_NUMBER)

const struct value_type
    boolean_type = TYPE("true or false", LITERAL_BOOLEAN, bool, parse_boolean, spell_boolean),
    choice_type = TYPE("true or false", LITERAL_BOOLEAN, enum choice, parse_choice, spell_choice),
    word_type = TYPE("word", LITERAL_STRING, int, parse_word, spell_word),
    option_type = TYPE("word", LITERAL_STRING, int, parse_option, spell_option),
    action_type = TYPE("word", LITERAL_STRING, bool, parse_boolean, spell_boolean),
    count_type = TYPE("number", LITERAL_NUMBER, int64_t, parse_count, spell_count),
    size_type = TYPE("size", EITHER, int64_t, parse_bytes, spell_bytes),
    rate_type = TYPE("rate", EITHER, int64_t, parse_speed, spell_speed),
    duration_type = TYPE("duration", EITHER, int64_t, parse_time, spell_time),
    share_type = TYPE("share", EITHER, double, parse_fraction, spell_fraction),
    port_type = TYPE("port", EITHER, uint16_t, parse_port, spell_port),
    port_range_type = TYPE("port", EITHER, struct port_range, parse_port_range, spell_port_range),
    endpoint_type = TYPE("endpoint", EITHER, struct endpoint, parse_endpoint, spell_endpoint),
    name_server_type = TYPE("endpoint", EITHER, struct endpoint, parse_name_server, spell_endpoint),
    network_type = TYPE("network", LITERAL_STRING, struct network, parse_network, spell_network),
    period_type = TYPE("time", LITERAL_STRING, struct period, parse_period, spell_period),
    domain_type = TYPE("domain", LITERAL_STRING, struct domain_set *, NULL, NULL);
