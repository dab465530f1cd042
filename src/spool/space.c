#include "spool/space.h"

#define SEGMENT_UNITS (SEGMENT_SIZE / UNIT_SIZE)
#define PACK_SEGMENTS ((size_t)(PACK_SIZE / SEGMENT_SIZE))
/* A spool at its limit trims all the time, so it looks only near where records were deleted. */
#define SEGMENT_STRIPES 64
#define STRIPE_UNITS (SEGMENT_UNITS / SEGMENT_STRIPES)

/* A gap's end and width make one number, which sorts by whichever of them is put first. */
#define END_RANGE (PACK_LIMIT * PACK_SIZE / UNIT_SIZE * 2)
#define WIDTH_RANGE (SEGMENT_UNITS * 2)

/* Units, from `first` up to but without `end`. */
struct gap {
    int64_t first, end;
};

struct segment {
    uint64_t untrimmed; /* a bit for each stripe whose gaps may have pages on disk */
    uint16_t generation;
    bool held;
};

static size_t segment_number(int64_t address)
{
    return (size_t)(address / SEGMENT_SIZE);
}

static bool space_contains(const struct space *space, int64_t address)
{
    return segment_number(address) >= space->first && segment_number(address) < space->count;
}

static struct segment *segment_of_gap(const struct space *space, struct gap gap)
{
    return &space->segments[gap.first / SEGMENT_UNITS];
}

static struct gap whole_segment(size_t number)
{
    return (struct gap){(int64_t)number * SEGMENT_UNITS, (int64_t)(number + 1) * SEGMENT_UNITS};
}

static struct extent extent_of_gap(struct gap gap)
{
    return (struct extent){.address = gap.first * UNIT_SIZE,
                           .length = (gap.end - gap.first) * UNIT_SIZE};
}

/* False for an extent that no record can have. */
static bool gap_of_extent(const struct space *space, struct extent extent, struct gap *gap)
{
    *gap = (struct gap){extent.address / UNIT_SIZE, (extent.address + extent.length) / UNIT_SIZE};
    return space_contains(space, extent.address) && extent.length > 0 &&
           extent.address % SEGMENT_SIZE + extent.length <= SEGMENT_SIZE;
}

static uint64_t key_by_end(struct gap gap)
{
    return (uint64_t)(gap.end * WIDTH_RANGE + (gap.end - gap.first));
}

static uint64_t key_by_width(struct gap gap)
{
    return (uint64_t)((gap.end - gap.first) * END_RANGE + gap.end);
}

/* The first gap that has any of the units of `range`. */
static bool find_overlapping(const struct space *space, struct gap range, struct gap *gap)
{
    uint64_t key;

    if (!number_set_find(&space->gaps_by_end, (uint64_t)((range.first + 1) * WIDTH_RANGE), &key))
        return false;
    gap->end = (int64_t)key / WIDTH_RANGE;
    gap->first = gap->end - (int64_t)key % WIDTH_RANGE;
    return gap->first < range.end;
}

static bool find_tightest(const struct space *space, int64_t width, struct gap *gap)
{
    uint64_t key;

    if (!number_set_find(&space->gaps_by_width, (uint64_t)(width * END_RANGE), &key))
        return false;
    gap->end = (int64_t)key % END_RANGE;
    gap->first = gap->end - (int64_t)key / END_RANGE;
    return true;
}

static void add_gap(struct space *space, struct gap gap)
{
    number_set_add(&space->gaps_by_end, key_by_end(gap));
    if (!segment_of_gap(space, gap)->held)
        number_set_add(&space->gaps_by_width, key_by_width(gap));
}

static void remove_gap(struct space *space, struct gap gap)
{
    number_set_remove(&space->gaps_by_end, key_by_end(gap));
    if (!segment_of_gap(space, gap)->held)
        number_set_remove(&space->gaps_by_width, key_by_width(gap));
}

/* Gives `taken`, which lies within the gap `whole`, to a record. */
static void carve(struct space *space, struct gap whole, struct gap taken)
{
    ENSURE(whole.first <= taken.first && taken.first < taken.end && taken.end <= whole.end);
    remove_gap(space, whole);
    if (whole.first < taken.first)
        add_gap(space, (struct gap){whole.first, taken.first});
    if (taken.end < whole.end)
        add_gap(space, (struct gap){taken.end, whole.end});
    space->records++;
}

static void add_pack(struct space *space)
{
    size_t count = space->count + PACK_SEGMENTS;

    space->segments = reallocate(space->segments, count, sizeof *space->segments);
    for (; space->count < count; space->count++) {
        space->segments[space->count] = (struct segment){0};
        add_gap(space, whole_segment(space->count));
    }
}

void space_free(struct space *space)
{
    free(space->segments);
    number_set_free(&space->gaps_by_end);
    number_set_free(&space->gaps_by_width);
    *space = (struct space){0};
}

void space_restart(struct space *space)
{
    size_t used = space->count;

    space_free(space);
    /* Once half of all addresses are spent, the earliest locators are long forgotten. */
    if (used <= PACK_LIMIT * PACK_SEGMENTS / 2)
        space->first = space->count = used;
}

static struct extent take_start(struct space *space, struct gap whole, int64_t width)
{
    struct gap taken = {whole.first, whole.first + width};
    struct extent extent = extent_of_gap(taken);

    carve(space, whole, taken);
    extent.generation = segment_of_gap(space, taken)->generation++ % GENERATION_COUNT;
    return extent;
}

bool space_allocate(struct space *space, int64_t length, struct extent *extent)
{
    int64_t width = length / UNIT_SIZE;
    struct gap whole;

    ENSURE(length % UNIT_SIZE == 0 && length <= SEGMENT_SIZE);
    while (!find_tightest(space, width, &whole)) {
        if (space->count == PACK_LIMIT * PACK_SEGMENTS)
            return false;
        add_pack(space);
    }
    *extent = take_start(space, whole, width);
    return true;
}

bool space_allocate_before(struct space *space, int64_t address, int64_t length,
                           struct extent *extent)
{
    struct gap gap;

    /* Of each width the lowest gap comes first, so the others need no look. */
    for (int64_t width = length / UNIT_SIZE; find_tightest(space, width, &gap);
         width = gap.end - gap.first + 1) {
        if (gap.end * UNIT_SIZE <= address) {
            *extent = take_start(space, gap, length / UNIT_SIZE);
            return true;
        }
    }
    return false;
}

/* Widens `gap` by the one that has this unit, if it is free and in the same segment. */
static void absorb_neighbour(struct space *space, struct gap *gap, int64_t unit)
{
    struct gap segment = whole_segment((size_t)(gap->first / SEGMENT_UNITS)), neighbour;

    if (unit < segment.first || unit >= segment.end ||
        !find_overlapping(space, (struct gap){unit, unit + 1}, &neighbour))
        return;
    remove_gap(space, neighbour);
    *gap = (struct gap){MIN(gap->first, neighbour.first), MAX(gap->end, neighbour.end)};
}

bool space_release(struct space *space, struct extent extent)
{
    struct gap gap, already_free;

    if (!gap_of_extent(space, extent, &gap) || find_overlapping(space, gap, &already_free))
        return false;
    absorb_neighbour(space, &gap, gap.first - 1);
    absorb_neighbour(space, &gap, gap.end);
    add_gap(space, gap);
    space->records--;
    return true;
}

static void set_held(struct space *space, size_t number, bool held)
{
    struct gap rest = whole_segment(number);

    if (space->segments[number].held == held)
        return;
    space->segments[number].held = held;
    for (struct gap gap; find_overlapping(space, rest, &gap); rest.first = gap.end)
        (held ? number_set_remove : number_set_add)(&space->gaps_by_width, key_by_width(gap));
}

void space_hold_pack(struct space *space, size_t pack, int64_t length)
{
    while (space->count <= pack * PACK_SEGMENTS)
        add_pack(space);
    for (int64_t offset = 0; offset < length; offset += SEGMENT_SIZE)
        set_held(space, pack * PACK_SEGMENTS + segment_number(offset), true);
}

bool space_is_held(const struct space *space, int64_t address)
{
    return space_contains(space, address) && space->segments[segment_number(address)].held;
}

bool space_claim(struct space *space, struct extent extent)
{
    struct gap taken, whole;

    if (!gap_of_extent(space, extent, &taken) || !space_is_held(space, extent.address) ||
        !find_overlapping(space, taken, &whole) || whole.first > taken.first ||
        whole.end < taken.end)
        return false;

    struct segment *segment = segment_of_gap(space, taken);
    carve(space, whole, taken);
    segment->generation = (uint16_t)MAX(segment->generation, extent.generation + 1);
    return true;
}

void space_open_segment(struct space *space, int64_t address)
{
    if (!space_contains(space, address))
        return;
    set_held(space, segment_number(address), false);
    space_mark_untrimmed(space, extent_of_gap(whole_segment(segment_number(address))));
}

void space_mark_untrimmed(struct space *space, struct extent extent)
{
    struct gap gap;

    if (!gap_of_extent(space, extent, &gap) || space_is_held(space, extent.address))
        return;
    for (int64_t stripe = gap.first / STRIPE_UNITS; stripe * STRIPE_UNITS < gap.end; stripe++)
        segment_of_gap(space, gap)->untrimmed |= UINT64_C(1) << stripe % SEGMENT_STRIPES;
    space->trim_end = MAX(space->trim_end, segment_number(extent.address) + 1);
}

static size_t list_untrimmed(const struct space *space, size_t number, struct extent *gaps)
{
    struct gap rest = whole_segment(number), gap;
    int64_t start = rest.first;
    size_t count = 0;

    for (uint64_t marks = space->segments[number].untrimmed; marks != 0; marks &= marks - 1) {
        int64_t stripe_start = start + __builtin_ctzll(marks) * STRIPE_UNITS;
        rest = (struct gap){MAX(rest.first, stripe_start), stripe_start + STRIPE_UNITS};
        for (; find_overlapping(space, rest, &gap); rest.first = gap.end) {
            if (extent_of_gap(gap).length >= FORMAT_PAGE)
                gaps[count++] = extent_of_gap(gap);
        }
    }
    return count;
}

bool space_take_untrimmed(struct space *space, struct extent **gaps, size_t *count)
{
    while (space->trim_end > space->first && space->segments[space->trim_end - 1].untrimmed == 0)
        space->trim_end--;
    if (space->trim_end <= space->first)
        return false;

    size_t number = --space->trim_end;
    *gaps = allocate_raw(SEGMENT_SIZE / FORMAT_PAGE * sizeof **gaps);
    *count = list_untrimmed(space, number, *gaps);
    space->segments[number].untrimmed = 0;
    return true;
}
