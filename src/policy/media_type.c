#include "policy/media_type.h"

#include "base/hash.h"

#define SUBTYPE_MASK ((1U << MEDIA_SUBTYPE_BITS) - 1)

static const char *const family_names[] = {
    [MEDIA_VIDEO] = "video",     [MEDIA_AUDIO] = "audio",
    [MEDIA_MODEL] = "model",     [MEDIA_MULTIPART] = "multipart",
    [MEDIA_MESSAGE] = "message", [MEDIA_APPLICATION] = "application",
    [MEDIA_FONT] = "font",       [MEDIA_IMAGE] = "image",
    [MEDIA_TEXT] = "text",
};

static enum media_family family_named(struct slice name)
{
    for (size_t family = MEDIA_UNKNOWN + 1; family < COUNT_OF(family_names); family++) {
        if (slice_equals_caseless(name, slice_from(family_names[family])))
            return family;
    }
    return MEDIA_UNKNOWN;
}

uint16_t media_type_code(struct slice content_type)
{
    struct slice type = slice_trim(slice_cut(&content_type, ';'));
    struct slice subtype = type;
    enum media_family family = family_named(slice_cut(&subtype, '/'));
    char lower[128];
    size_t length = MIN(type.length, sizeof lower);

    if (subtype.length == 0)
        return 0;
    for (size_t index = 0; index < length; index++)
        lower[index] = ascii_lower(type.data[index]);
    return (uint16_t)(family << MEDIA_SUBTYPE_BITS |
                      (1 + hash_bytes((struct slice){lower, length}, 0) % SUBTYPE_MASK));
}

bool media_pattern_parse(const char *text, struct media_pattern *pattern, struct failure *failure)
{
    struct slice subtype = slice_trim(slice_from(text));
    struct slice family = slice_cut(&subtype, '/');
    bool whole_family = slice_equals(subtype, SLICE("*"));

    if (family.length == 0 || subtype.length == 0 || (!whole_family && strchr(text, '*') != NULL))
        return fail(failure, "\"%s\" is not a media type; write \"video/mp4\" or \"video/*\"",
                    text);
    if (whole_family && family_named(family) == MEDIA_UNKNOWN)
        return fail(failure,
                    "\"%s\": a star may follow application, audio, font, image, message, model, "
                    "multipart, text or video",
                    text);
    pattern->mask = whole_family ? (uint16_t)~SUBTYPE_MASK : UINT16_MAX;
    pattern->code = media_type_code(slice_from(text)) & pattern->mask;
    return true;
}
