/* Which large records there are, what each takes on disk, and which of them are open. */
#pragma once

#include "base/list.h"
#include "spool/file.h"

struct catalog_entry {
    struct catalog_entry *next;
    spool_locator locator;
    struct spool_file *file; /* its handle, if it has one */
    int64_t charged;         /* the writer's own; only the writer frees an entry */
    bool unclaimed;          /* from an earlier run, and not yet adopted */
    bool no_metadata;
    bool deleted;  /* its removal is queued */
    bool nameless; /* the spool was let go, and this file stayed with this process */
    bool lent;     /* through an earlier handle */
};

/* Guarded by the spool's lock. */
struct catalog {
    struct catalog_entry **buckets;
    size_t bucket_count, count;
    uint64_t sequence; /* new locators come from it */
    /* Handles that nobody uses, oldest first. They remember which blocks may be lent. */
    struct list idle;
    size_t idle_count, idle_limit;
    int64_t survey_began; /* 0 once the files of an earlier run have been listed */
};

void catalog_init(struct catalog *catalog);

/* These need the spool's lock. */
struct catalog_entry *catalog_find(const struct catalog *catalog, spool_locator locator);
struct catalog_entry *catalog_add(struct catalog *catalog, spool_locator locator);
/* From now on a file is closed with its last user. */
void catalog_keep_none_idle(struct spool *spool);
/* Forgets every record. Handles in use live on by themselves. */
void catalog_clear(struct spool *spool);

enum spool_status catalog_read(struct spool *spool, spool_locator locator, bool may_wait,
                               struct spool_record *record);

/* The locators of the undeleted records that pass `test`. The caller frees them. */
spool_locator *catalog_select(struct spool *spool, bool (*test)(const struct catalog_entry *entry),
                              size_t *count);
/* Deletes the records that pass `test`. */
void catalog_delete_if(struct spool *spool, bool (*test)(const struct catalog_entry *entry));

/* For the writer. A false result leaves its cause in errno. */
bool catalog_survey(struct spool *spool);
bool catalog_remove(struct spool *spool, spool_locator locator);
