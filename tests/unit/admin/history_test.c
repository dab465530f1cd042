#include "admin/history.h"
#include "base/clock.h"
#include "base/counters.h"
#include "unit/unit.h"

#include <jansson.h>

static json_t *history_after(int64_t uptime)
{
    struct history *history = history_create();
    struct buffer text = {0};

    for (int64_t now = 0; now <= uptime; now += SECOND) {
        history_sample(history, now + MILLISECOND);
        counter_add(COUNTER_HITS, 1);
    }
    history_write_json(history, &text);

    json_t *document = json_loadb(text.memory, buffer_length(&text), 0, NULL);
    buffer_free(&text);
    history_destroy(history);
    return document;
}

TEST(each_span_keeps_its_latest_sixty_steps_in_order)
{
    json_t *document = history_after(2 * DAY), *span, *row;
    size_t span_index, row_index;

    ck_assert_str_eq(json_string_value(json_array_get(json_object_get(document, "columns"), 1)),
                     "hits_total");
    ck_assert_uint_eq(json_array_size(json_object_get(document, "spans")), 3);
    json_array_foreach(json_object_get(document, "spans"), span_index, span)
    {
        json_int_t length = json_integer_value(json_object_get(span, "seconds"));
        ck_assert_uint_eq(json_array_size(json_object_get(span, "rows")), 61);
        json_array_foreach(json_object_get(span, "rows"), row_index, row)
        {
            json_int_t second = 2 * DAY / SECOND - length + (json_int_t)row_index * length / 60;
            ck_assert_int_eq((json_int_t)json_number_value(json_array_get(row, 0)), second);
            ck_assert_int_eq(json_integer_value(json_array_get(row, 1)), second);
        }
    }
    json_decref(document);
}
