/* Dates are read with our own arithmetic and written with libc's, and the two must agree. */
#include "base/clock.h"
#include "fuzz/fuzz.h"
#include "fuzz/heads.h"
#include "http/date.h"

#define USUAL_FORM "Sun, 06 Nov 1994 08:49:37 GMT"
#define START_OF_10000 (INT64_C(253402300800) * SECOND)

FUZZ_TARGET(date)
{
    struct buffer text = {0};
    int64_t time, again;
    bool is_valid = http_parse_date(input, FUZZ_NOW, &again);

    if (!http_parse_sloppy_date(input, FUZZ_NOW, &time)) {
        ENSURE(!is_valid);
        return;
    }
    ENSURE(!is_valid || time == again);
    if (time < 0 || time >= START_OF_10000)
        return;
    http_write_date(&text, time);
    ENSURE(http_parse_date(buffer_slice(&text), 0, &again) && again == time);

    /* The weekday is not checked, and a leap second is read as the second before it. */
    if (is_valid && input.length == strlen(USUAL_FORM) && input.data[3] == ',') {
        struct slice day_to_minute = slice_skip(slice_first(input, strlen(USUAL_FORM) - 6), 3);
        struct slice written =
            slice_first(slice_skip(buffer_slice(&text), 3), day_to_minute.length);
        ENSURE(slice_equals_caseless(day_to_minute, written));
    }
    buffer_free(&text);
}
