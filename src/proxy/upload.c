#include "proxy/upload.h"

#include "http/forward.h"

#define READ_SIZE (64 * KIB)

static enum upload_status read_more(struct upload *upload, struct problem *problem)
{
    ssize_t count =
        connection_read(upload->connection, buffer_reserve(upload->input, READ_SIZE), READ_SIZE);

    if (count == IO_AGAIN) {
        buffer_free(upload->input);
        return UPLOAD_WAIT;
    }
    if (count <= 0) {
        problem_of_request(problem, &(struct http_fault){400, "its body was cut short"});
        return UPLOAD_BROKEN;
    }
    buffer_commit(upload->input, (size_t)count);
    return UPLOAD_MORE;
}

enum upload_status upload_take(struct upload *upload, struct buffer *output,
                               struct problem *problem)
{
    bool chunked = upload->body.framing == HTTP_CHUNKED;
    enum upload_status status =
        buffer_length(upload->input) > 0 ? UPLOAD_MORE : read_more(upload, problem);
    struct slice input = buffer_slice(upload->input), data;
    struct http_fault fault;

    while (status == UPLOAD_MORE && input.length > 0) {
        enum http_progress progress =
            http_body_decode(&upload->body, &input, READ_SIZE, &data, &fault);
        if (progress == HTTP_INVALID) {
            problem_of_request(problem, &fault);
            return UPLOAD_BROKEN;
        }
        if (chunked)
            http_write_chunk(output, data);
        else
            buffer_append(output, data);
        if (progress == HTTP_COMPLETE)
            status = UPLOAD_DONE;
    }
    buffer_consume(upload->input, buffer_length(upload->input) - input.length);
    upload->done = status == UPLOAD_DONE;
    if (upload->done && chunked)
        buffer_append(output, HTTP_LAST_CHUNK);
    return status;
}
