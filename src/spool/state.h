/* All that an open spool knows, for the files of this folder alone. */
#pragma once

#include "spool/budget.h"
#include "spool/catalog.h"
#include "spool/disk.h"
#include "spool/file_system.h"
#include "spool/folder.h"
#include "spool/health.h"
#include "spool/packs.h"
#include "spool/queue.h"
#include "spool/readers.h"
#include "spool/space.h"

struct spool {
    _Atomic uint64_t secret;
    atomic_bool renews_secret;
    bool is_new;
    struct readers *readers;
    pthread_t writer;

    /* Never held during I/O. An address is taken or freed, and its change queued, in one hold. */
    pthread_mutex_t lock;
    struct change_queue queue;
    struct space space;
    struct catalog catalog;
    int64_t size, min_free;
    int64_t adopted; /* packed records */
    bool adopted_any;
    bool recovered;  /* every record on disk is known or deleted */
    bool is_leaving; /* from spool_let_go() on: no record is made or deleted */

    /* Other threads share it while they use a descriptor. The writer takes it to change one. */
    pthread_rwlock_t descriptors_lock;
    struct folder folder;
    struct packs packs;

    struct file_system file_system;
    atomic_bool has_let_go; /* the writer sets it, and then leaves the folder alone */

    /* The writer's own. */
    struct budget budget;
    struct health health;
    struct buffer scratch;
};
