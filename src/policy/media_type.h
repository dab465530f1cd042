/* Media types as 16-bit codes: 4 bits for the top-level type and 12 of a hash of the subtype. */
#pragma once

#include "policy/replacement.h"

/* In the order in which the key `type` removes them. Codes are stored, so the numbers stay. */
enum media_family {
    MEDIA_UNKNOWN,
    MEDIA_VIDEO,
    MEDIA_AUDIO,
    MEDIA_MODEL,
    MEDIA_MULTIPART,
    MEDIA_MESSAGE,
    MEDIA_APPLICATION,
    MEDIA_FONT,
    MEDIA_IMAGE,
    MEDIA_TEXT,
};

#define MEDIA_SUBTYPE_BITS 12

static inline enum media_family media_family_of(uint16_t code)
{
    return code >> MEDIA_SUBTYPE_BITS;
}

struct media_pattern {
    uint16_t code, mask;
};

/* One media type, or all of a top-level type when the subtype is a star. */
bool media_pattern_parse(const char *text, struct media_pattern *pattern, struct failure *failure);

static inline bool media_pattern_matches(struct media_pattern pattern, uint16_t code)
{
    return (code & pattern.mask) == pattern.code;
}
