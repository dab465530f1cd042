#include "base/spelling.h"

#define WORD_LIMIT 63

static bool same_letter(char left, char right)
{
    return ascii_lower(left) == ascii_lower(right);
}

/* Counts letters that were added, dropped, changed, or swapped with their neighbour. */
static size_t count_slips(struct slice left, struct slice right)
{
    uint8_t slips[WORD_LIMIT + 1][WORD_LIMIT + 1]; /* between the prefixes of these lengths */

    for (size_t row = 0; row <= left.length; row++) {
        for (size_t column = 0; column <= right.length; column++) {
            if (row == 0 || column == 0) {
                slips[row][column] = (uint8_t)(row + column);
                continue;
            }
            const char *ours = &left.data[row - 1], *theirs = &right.data[column - 1];
            int best = slips[row - 1][column - 1] + !same_letter(*ours, *theirs);
            best = MIN(best, 1 + MIN(slips[row - 1][column], slips[row][column - 1]));
            if (row > 1 && column > 1 && same_letter(ours[0], theirs[-1]) &&
                same_letter(ours[-1], theirs[0]))
                best = MIN(best, 1 + slips[row - 2][column - 2]);
            slips[row][column] = (uint8_t)best;
        }
    }
    return slips[left.length][right.length];
}

/* A word that was cut short or drawn out is near, however many letters differ. */
static bool share_stem(struct slice left, struct slice right)
{
    size_t length = MIN(left.length, right.length);

    return length >= 3 &&
           slice_equals_caseless(slice_first(left, length), slice_first(right, length));
}

const char *nearest_spelling(struct slice word, const char *const *choices, size_t count)
{
    const char *nearest = NULL;
    size_t fewest = SIZE_MAX;

    word = slice_first(word, WORD_LIMIT);
    for (size_t index = 0; index < count; index++) {
        struct slice choice = slice_first(slice_from(choices[index]), WORD_LIMIT);
        size_t slips = count_slips(word, choice);
        bool is_near = 3 * slips <= MAX(word.length, choice.length) || share_stem(word, choice);
        if (is_near && slips < fewest) {
            nearest = choices[index];
            fewest = slips;
        }
    }
    return nearest;
}
