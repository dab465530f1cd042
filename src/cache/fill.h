/* The flow of one origin response into an object. It belongs to one fetch, on one worker. */
#pragma once

#include "base/task.h"
#include "cache/handle.h"
#include "cache/reader.h"

struct fill;

/*
 * Brings a span of the body, whose end is HTTP_TO_THE_END if the length is not known. `wake` is
 * posted when fill_room() may have a new answer. It stores nothing unless one of the next two
 * calls follows.
 */
struct fill *fill_open(struct cache_handle *handle, struct object *object, struct http_span span,
                       struct task *wake);

/*
 * Offers a new object to the cache. OUTCOME_STORED means that it is on its way in. Audio or video
 * may be found by look-ups without that, so that its readers can follow each other.
 */
enum outcome fill_offer(struct fill *fill, uint64_t epoch, int64_t time_to_head, bool is_media);

/*
 * Opens a reader at the fill's start, before any byte has come, for the request that caused it.
 * If the offer has told the policy of a reader of media, this is that reader.
 */
void fill_open_reader(struct fill *fill, struct reader *reader, struct task *wake);

/* Adds to an object that the cache has. The response may cover another span than planned. */
void fill_join(struct fill *fill, struct http_span span, bool may_store);

/* Whether some of the span is neither there nor coming. */
bool object_has_gap(struct object *object, struct http_span wanted);

/* Whether a fill has yet to bring some of the span. */
bool object_is_arriving(struct object *object, struct http_span wanted);

/* Where the stored bytes from the start of the span end. HTTP_TO_THE_END if it lacks none. */
int64_t object_stored_until(struct object *object, struct http_span wanted);

/*
 * For a reader whose rate is limited. From now on the object's fills keep to the pace of their
 * fastest reader even while they store, and do not go on for nobody.
 */
void object_pace_fills(struct object *object);

/*
 * Stops counting on the fills that the origin has left without a byte for longer than `patience`,
 * so that what they have yet to bring is a gap. Returns whether there are any.
 */
bool object_skip_hung_fills(struct object *object, int64_t patience);

/* Opens a fill for the first gap, before it is fetched, so that others wait for it. May be NULL. */
struct fill *fill_open_gap(struct cache_handle *handle, struct object *object,
                           struct http_span wanted, struct task *wake);

struct http_span fill_span(const struct fill *fill);

/* Makes it go on with no readers, as long as it stores what comes. */
void fill_leave_unattended(struct fill *fill);

/* The origin has sent the whole body for a range. This once, it is fetched to the end. */
void fill_note_ignored_range(struct fill *fill);

enum fill_state {
    FILL_READY,
    FILL_FINISHING, /* ready, but only because little remains: nobody is reading */
    FILL_PAUSED,    /* for its readers */
    FILL_WAITS_FOR_DISK,
    FILL_UNWANTED,
};

struct room {
    char *data;
    size_t size;
    bool is_last; /* it reaches to the end of the span */
};

/* Sets `room` if the fill is ready or finishing. */
enum fill_state fill_room(struct fill *fill, struct room *room);
void fill_commit(struct fill *fill, size_t count);
/* Goes on without storing, and without waiting for the writes that it has asked for. */
void fill_give_up_disk(struct fill *fill);
/* Whether its span has a known end that it has not reached. */
bool fill_is_short(const struct fill *fill);

/* The body has proved unfit to keep. Its readers go on, but the cache drops the object. */
void fill_withdraw(struct fill *fill, enum outcome outcome);

enum fill_ending {
    FILL_COMPLETE,
    FILL_STOPPED, /* readers who want more fetch it themselves */
    FILL_FAILED,  /* its readers fail too */
};

/* `fetch_time` leaves out pauses, so that a slow client does not make an origin look slow. */
void fill_close(struct fill *fill, enum fill_ending ending, int64_t fetch_time);
