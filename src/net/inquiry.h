/* The search for one host's addresses: down the search list in DNS, or through nsswitch. */
#pragma once

#include "net/name_sources.h"

/* It sits inside its owner, which reads the answer and may put the deadline off. */
struct inquiry {
    struct name_answer answer;
    int64_t deadline; /* by clock_steady() */

    const struct name_sources *sources;
    struct slice host;
    void (*report)(struct inquiry *inquiry);
    struct search_list *search;
    size_t position;         /* in the search list */
    enum dns_status trouble; /* with the names before that */
    struct dns_query *dns;
    struct nsswitch_query *nsswitch;
    struct task progress;
    struct timer timer;
};

/* `report` is called, never from inside, when the answer has grown or is complete. `host` stays. */
void inquiry_start(struct inquiry *inquiry, const struct name_sources *sources, struct slice host,
                   void (*report)(struct inquiry *inquiry));
/* Complete or not. */
void inquiry_end(struct inquiry *inquiry);
