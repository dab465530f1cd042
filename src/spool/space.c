#include "spool/space.h"

#define SEGMENT_UNITS ((uint32_t)(SEGMENT_SIZE / UNIT_SIZE))
#define PACK_SEGMENTS ((size_t)(PACK_SIZE / SEGMENT_SIZE))
#define GAP_STEP 8U /* arrays of gaps grow and shrink by this many */

/* Units within a segment, both ends included. */
struct gap {
    uint16_t first, last;
};

struct segment {
    struct gap *gaps; /* in order of address; no two touch */
    uint16_t count, capacity;
    uint16_t generation;
    bool held, untrimmed;
};

static uint32_t gap_width(struct gap gap)
{
    return gap.last + 1U - gap.first;
}

static size_t segment_number(int64_t address)
{
    return (size_t)(address / SEGMENT_SIZE);
}

static struct extent extent_of_gap(size_t number, struct gap gap)
{
    return (struct extent){.address = (int64_t)number * SEGMENT_SIZE + gap.first * UNIT_SIZE,
                           .length = gap_width(gap) * UNIT_SIZE};
}

/* False for an extent that no record can have. */
static bool gap_of_extent(const struct space *space, struct extent extent, struct gap *gap)
{
    int64_t start = extent.address % SEGMENT_SIZE, end = start + extent.length;

    *gap = (struct gap){(uint16_t)(start / UNIT_SIZE), (uint16_t)(end / UNIT_SIZE - 1)};
    return space_contains(space, extent.address) && extent.length > 0 && end <= SEGMENT_SIZE;
}

/* The index of the first gap that ends at or after `unit`. */
static size_t find_gap(const struct segment *segment, uint16_t unit)
{
    size_t low = 0, high = segment->count;

    while (low < high) {
        size_t middle = (low + high) / 2;
        if (segment->gaps[middle].last < unit)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void fit_capacity(struct segment *segment)
{
    segment->capacity = (uint16_t)(segment->count + GAP_STEP);
    segment->gaps = reallocate(segment->gaps, segment->capacity, sizeof(struct gap));
}

static void insert_gap(struct segment *segment, size_t index, struct gap gap)
{
    if (segment->count == segment->capacity)
        fit_capacity(segment);
    memmove(segment->gaps + index + 1, segment->gaps + index,
            (segment->count++ - index) * sizeof gap);
    segment->gaps[index] = gap;
}

static void remove_gap(struct segment *segment, size_t index)
{
    memmove(segment->gaps + index, segment->gaps + index + 1,
            (--segment->count - index) * sizeof(struct gap));
    if (segment->capacity > segment->count + 2 * GAP_STEP)
        fit_capacity(segment);
}

/* Takes `taken` out of the gap at `index`, which contains it. */
static void carve(struct segment *segment, size_t index, struct gap taken)
{
    struct gap whole = segment->gaps[index];

    if (taken.last < whole.last)
        segment->gaps[index].first = taken.last + 1;
    else
        remove_gap(segment, index);
    if (whole.first < taken.first)
        insert_gap(segment, index, (struct gap){whole.first, taken.first - 1});
}

static void set_widest(struct space *space, size_t number, uint32_t width)
{
    size_t node = space->leaves + number;

    space->tree[node] = width;
    for (node /= 2; node > 0; node /= 2)
        space->tree[node] = MAX(space->tree[2 * node], space->tree[2 * node + 1]);
}

static void measure_widest(struct space *space, size_t number)
{
    const struct segment *segment = &space->segments[number];
    uint32_t widest = 0;

    for (size_t index = 0; index < segment->count; index++)
        widest = MAX(widest, gap_width(segment->gaps[index]));
    set_widest(space, number, widest);
}

static void grow_tree(struct space *space, size_t leaves)
{
    uint32_t *old_tree = space->tree;
    size_t old_leaves = space->leaves;

    space->leaves = leaves;
    space->tree = allocate(2 * leaves * sizeof *space->tree);
    for (size_t number = 0; number < old_leaves; number++)
        set_widest(space, number, old_tree[old_leaves + number]);
    free(old_tree);
}

static void add_pack(struct space *space)
{
    size_t count = space->count + PACK_SEGMENTS;

    while (space->leaves < count)
        grow_tree(space, MAX(2 * space->leaves, PACK_SEGMENTS));
    space->segments = reallocate(space->segments, count, sizeof *space->segments);
    for (; space->count < count; space->count++) {
        space->segments[space->count] = (struct segment){0};
        insert_gap(&space->segments[space->count], 0, (struct gap){0, SEGMENT_UNITS - 1});
        set_widest(space, space->count, SEGMENT_UNITS);
    }
}

void space_free(struct space *space)
{
    for (size_t number = space->first; number < space->count; number++)
        free(space->segments[number].gaps);
    free(space->segments);
    free(space->tree);
    *space = (struct space){0};
}

void space_restart(struct space *space)
{
    size_t used = space->count;

    space_free(space);
    /* By the time that half of all addresses are spent, the earliest places are long forgotten. */
    if (used <= PACK_LIMIT * PACK_SEGMENTS / 2)
        space->first = space->count = used;
}

bool space_contains(const struct space *space, int64_t address)
{
    return segment_number(address) >= space->first && segment_number(address) < space->count;
}

static size_t lowest_with_room(const struct space *space, uint32_t width)
{
    size_t node = 1;

    while (node < space->leaves)
        node = 2 * node + (space->tree[2 * node] < width);
    return node - space->leaves;
}

static size_t tightest_gap(const struct segment *segment, uint32_t width)
{
    size_t best = 0;
    uint32_t best_width = UINT32_MAX;

    for (size_t index = 0; index < segment->count && best_width != width; index++) {
        uint32_t candidate = gap_width(segment->gaps[index]);
        if (candidate >= width && candidate < best_width) {
            best = index;
            best_width = candidate;
        }
    }
    return best;
}

bool space_allocate(struct space *space, int64_t length, struct extent *extent)
{
    uint32_t width = (uint32_t)(length / UNIT_SIZE);

    if (space->tree == NULL || space->tree[1] < width) {
        if (space->count == PACK_LIMIT * PACK_SEGMENTS)
            return false;
        add_pack(space);
    }
    size_t number = lowest_with_room(space, width);
    struct segment *segment = &space->segments[number];
    size_t index = tightest_gap(segment, width);
    struct gap whole = segment->gaps[index];
    struct gap taken = {whole.first, (uint16_t)(whole.first + width - 1)};

    carve(segment, index, taken);
    if (gap_width(whole) == space->tree[space->leaves + number])
        measure_widest(space, number);
    *extent = extent_of_gap(number, taken);
    extent->generation = segment->generation++ % GENERATION_COUNT;
    space->records++;
    return true;
}

/* Adds a gap before the one at `index`, joined with those that it touches, and returns it. */
static struct gap merge_gap(struct segment *segment, size_t index, struct gap gap)
{
    if (index < segment->count && segment->gaps[index].first == gap.last + 1) {
        gap.last = segment->gaps[index].last;
        remove_gap(segment, index);
    }
    if (index > 0 && segment->gaps[index - 1].last + 1 == gap.first) {
        segment->gaps[index - 1].last = gap.last;
        return segment->gaps[index - 1];
    }
    insert_gap(segment, index, gap);
    return gap;
}

bool space_release(struct space *space, struct extent extent)
{
    size_t number = segment_number(extent.address);
    struct gap gap;

    if (!gap_of_extent(space, extent, &gap))
        return false;
    struct segment *segment = &space->segments[number];
    size_t index = find_gap(segment, gap.first);
    if (index < segment->count && segment->gaps[index].first <= gap.last)
        return false;

    uint32_t width = gap_width(merge_gap(segment, index, gap));
    if (!segment->held && width > space->tree[space->leaves + number])
        set_widest(space, number, width);
    space->records--;
    return true;
}

void space_hold_pack(struct space *space, size_t pack)
{
    size_t end = (pack + 1) * PACK_SEGMENTS;

    while (space->count < end)
        add_pack(space);
    for (size_t number = end - PACK_SEGMENTS; number < end; number++) {
        space->segments[number].held = true;
        set_widest(space, number, 0);
    }
}

bool space_is_held(const struct space *space, int64_t address)
{
    return space_contains(space, address) && space->segments[segment_number(address)].held;
}

bool space_claim(struct space *space, struct extent extent)
{
    struct gap taken;

    if (!gap_of_extent(space, extent, &taken))
        return false;
    struct segment *segment = &space->segments[segment_number(extent.address)];
    size_t index = find_gap(segment, taken.last);
    if (!segment->held || index == segment->count || segment->gaps[index].first > taken.first)
        return false;

    carve(segment, index, taken);
    segment->generation = (uint16_t)MAX(segment->generation, extent.generation + 1);
    space->records++;
    return true;
}

void space_open_segment(struct space *space, int64_t address)
{
    if (!space_contains(space, address))
        return;
    space->segments[segment_number(address)].held = false;
    measure_widest(space, segment_number(address));
    space_mark_untrimmed(space, address);
}

void space_mark_untrimmed(struct space *space, int64_t address)
{
    size_t number = segment_number(address);

    if (!space_contains(space, address) || space->segments[number].held)
        return;
    space->segments[number].untrimmed = true;
    space->trim_end = MAX(space->trim_end, number + 1);
}

bool space_take_untrimmed(struct space *space, struct extent **gaps, size_t *count)
{
    while (space->trim_end > space->first && !space->segments[space->trim_end - 1].untrimmed)
        space->trim_end--;
    if (space->trim_end <= space->first)
        return false;

    size_t number = --space->trim_end;
    struct segment *segment = &space->segments[number];
    segment->untrimmed = false;
    *gaps = allocate_raw((segment->count + 1U) * sizeof **gaps);
    *count = 0;
    for (size_t index = 0; index < segment->count; index++) {
        if (gap_width(segment->gaps[index]) * UNIT_SIZE >= FORMAT_PAGE)
            (*gaps)[(*count)++] = extent_of_gap(number, segment->gaps[index]);
    }
    return true;
}
