#include "upstream/upload.h"

#define MEMORY_LIMIT (64 * KIB)

enum upload_status upload_take(struct upstream *upstream, size_t limit, struct slice *data)
{
    struct upload *upload = upstream->request->upload;
    struct buffer *memory = &upstream->upload_memory;
    enum upload_status status = UPLOAD_MORE;

    if (upstream->uploaded < buffer_length(memory)) {
        *data = slice_first(slice_skip(buffer_slice(memory), upstream->uploaded), limit);
    } else if (upload->done) {
        status = UPLOAD_DONE;
    } else {
        status = upload->read(upload, limit, data, &upstream->progress.problem);
        if (upstream->attempt.offers_http2 && upstream->uploaded + data->length <= MEMORY_LIMIT)
            buffer_append(memory, *data);
    }
    upstream->uploaded += data->length;
    return status;
}

bool upload_rewind(struct upstream *upstream)
{
    if (upstream->uploaded > buffer_length(&upstream->upload_memory))
        return false;
    upstream->uploaded = 0;
    return true;
}
