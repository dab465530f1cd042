/* A circular list whose links sit inside its items. A link that is all zero is in no list. */
#pragma once

#include "base/common.h"

struct link {
    struct link *next, *previous;
};

struct list {
    struct link ends;
};

/* Visits each link. The body must leave the list as it is. */
#define LIST_EACH(link_name, list)                                                                 \
    for (struct link * (link_name) = (list)->ends.next; (link_name) != &(list)->ends;              \
         (link_name) = (link_name)->next)

/* Visits each link. The body may remove the current one, and no other. */
#define LIST_EACH_SAFE(link_name, list)                                                            \
    for (struct link * (link_name) = (list)->ends.next, *following = (link_name)->next;            \
         (link_name) != &(list)->ends; (link_name) = following, following = following->next)

static inline void list_init(struct list *list)
{
    list->ends.next = list->ends.previous = &list->ends;
}

static inline bool list_is_empty(const struct list *list)
{
    return list->ends.next == &list->ends;
}

static inline bool link_is_listed(const struct link *link)
{
    return link->next != NULL;
}

static inline struct link *list_first(const struct list *list)
{
    return list_is_empty(list) ? NULL : list->ends.next;
}

static inline struct link *list_last(const struct list *list)
{
    return list_is_empty(list) ? NULL : list->ends.previous;
}

static inline void link_insert_after(struct link *place, struct link *link)
{
    link->previous = place;
    link->next = place->next;
    place->next->previous = link;
    place->next = link;
}

static inline void list_prepend(struct list *list, struct link *link)
{
    link_insert_after(&list->ends, link);
}

static inline void list_append(struct list *list, struct link *link)
{
    link_insert_after(list->ends.previous, link);
}

/* Takes the link out of its list, if it is in one. */
static inline void link_remove(struct link *link)
{
    if (!link_is_listed(link))
        return;
    link->previous->next = link->next;
    link->next->previous = link->previous;
    link->next = link->previous = NULL;
}

/* Removes and returns the first link, or returns NULL. */
static inline struct link *list_pop(struct list *list)
{
    struct link *link = list_first(list);

    if (link != NULL) {
        list->ends.next = link->next;
        link->next->previous = &list->ends;
        link->next = link->previous = NULL;
    }
    return link;
}
