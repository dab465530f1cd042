#include "spool/batch.h"

#include "spool/state.h"

/* Packed records that lie end to end, and the deletions queued before and between them. */
struct step {
    struct slice entries;
    struct stretch stretch;
};

/* The first entry must be a change. */
static struct change take_change(struct slice *entries)
{
    struct change change;

    memcpy(&change, entries->data + sizeof(spool_locator), sizeof change);
    *entries = slice_skip(*entries, sizeof(spool_locator) + sizeof change);
    return change;
}

/* Returns the place to delete, or SPOOL_NOWHERE and the change. */
static spool_locator take_entry(struct slice *entries, struct change *change)
{
    spool_locator deleted;

    memcpy(&deleted, entries->data, sizeof deleted);
    if (deleted == SPOOL_NOWHERE)
        *change = take_change(entries);
    else
        *entries = slice_skip(*entries, sizeof deleted);
    return deleted;
}

/* SPOOL_NOWHERE when none is left. */
static spool_locator take_deletion(struct slice *entries)
{
    spool_locator deleted = SPOOL_NOWHERE;
    struct change skipped;

    while (deleted == SPOOL_NOWHERE && entries->length > 0)
        deleted = take_entry(entries, &skipped);
    return deleted;
}

/* Whether the record that was at this place has its header within the stretch. */
static bool covers(const struct stretch *stretch, spool_locator place)
{
    struct extent record = extent_of_place(place);

    return !place_is_large(place) && record.length > 0 &&
           record.address >= stretch->extent.address &&
           record.address < stretch->extent.address + stretch->extent.length;
}

/* The step is empty if the batch begins with a change of another kind. */
static void take_step(struct slice *batch, struct step *step)
{
    struct slice rest = *batch;
    size_t taken = 0;
    struct change change;

    stretch_clear(&step->stretch);
    while (rest.length > 0) {
        spool_locator deleted = take_entry(&rest, &change);
        if (deleted == SPOOL_NOWHERE ? change.run != NULL || !stretch_add(&step->stretch, &change)
                                     : covers(&step->stretch, deleted))
            break;
        /* A deletion stays with the record after it, which often takes its place. */
        if (deleted == SPOOL_NOWHERE || step->stretch.count == 0)
            taken = batch->length - rest.length;
    }
    step->entries = slice_first(*batch, taken);
    *batch = slice_skip(*batch, taken);
}

void batch_read_ahead(struct spool *spool, struct slice batch)
{
    struct step step;
    spool_locator deleted;

    while (batch.length > 0) {
        take_step(&batch, &step);
        if (step.entries.length == 0)
            take_change(&batch);
        while ((deleted = take_deletion(&step.entries)) != SPOOL_NOWHERE) {
            if (!place_is_large(deleted) && !covers(&step.stretch, deleted))
                packs_read_ahead(spool, extent_of_place(deleted).address);
        }
        if (step.stretch.count > 0) {
            packs_read_ahead(spool, step.stretch.extent.address);
            packs_read_ahead(spool, step.stretch.extent.address + step.stretch.extent.length - 1);
        }
    }
}

static void finish(const struct change *change, enum spool_status status)
{
    if (change->done != NULL)
        change->done(change->owner, status);
    if (change->file != NULL)
        spool_file_close(change->file);
}

/* A record that is written over needs no erasing, unless the write fails. */
static void run_step(struct spool *spool, const struct step *step)
{
    const struct stretch *stretch = &step->stretch;
    struct slice entries = step->entries;
    spool_locator deleted;

    while ((deleted = take_deletion(&entries)) != SPOOL_NOWHERE) {
        if (covers(stretch, deleted))
            packs_note_deletion(spool, deleted);
        else
            health_delete(spool, deleted);
    }
    if (stretch->count == 0)
        return;

    enum spool_status status = packs_write(spool, stretch);
    entries = step->entries;
    while (status != SPOOL_DONE && (deleted = take_deletion(&entries)) != SPOOL_NOWHERE) {
        if (covers(stretch, deleted))
            health_delete(spool, deleted);
    }
    for (size_t index = 0; index < stretch->count; index++)
        finish(&stretch->records[index], status);
}

void batch_run(struct spool *spool, struct slice batch)
{
    struct step step;

    while (batch.length > 0) {
        take_step(&batch, &step);
        if (step.entries.length > 0) {
            run_step(spool, &step);
        } else {
            struct change change = take_change(&batch);
            finish(&change, change.run(spool, &change));
        }
    }
}
