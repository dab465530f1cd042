#include "unit/spool/churn.h"

#define ITEM_LIMIT 200000

void churn_start(struct churn *churn, int64_t size, bool at_random)
{
    *churn = (struct churn){.at_random = at_random, .random = 1};
    churn->items = allocate(ITEM_LIMIT * sizeof *churn->items);
    rig_start(&churn->rig, size);
}

void churn_finish(struct churn *churn)
{
    rig_finish(&churn->rig);
    free(churn->items);
}

void churn_evict(struct churn *churn)
{
    require(churn->count > 0);
    struct item *item =
        &churn->items[churn->at_random ? random_next(&churn->random) % churn->count : 0];

    spool_delete(churn->rig.spool, item->locator);
    churn->footprints -= item_footprint(item);
    churn->payload -= ITEM_METADATA_LENGTH + item->length;
    churn->count--;
    if (churn->at_random)
        *item = churn->items[churn->count];
    else
        memmove(item, item + 1, churn->count * sizeof *item);
}

void churn_store(struct churn *churn, int64_t length)
{
    struct item item = {.id = ++churn->last_id, .length = length};
    int64_t footprint = item_footprint(&item), allowed = spool_capacity(churn->rig.size);
    enum spool_status status;

    do {
        while (churn->count > 0 && churn->footprints + footprint > allowed)
            churn_evict(churn);
        status = item_store(&churn->rig, &item);
        if (status != SPOOL_DONE) {
            require(status == SPOOL_FULL && churn->count > 0);
            spool_delete(churn->rig.spool, item.locator);
            churn->refusals++;
            allowed = churn->footprints + footprint - MAX(1, footprint / 8);
        }
    } while (status != SPOOL_DONE);

    require(churn->count < ITEM_LIMIT);
    churn->items[churn->count++] = item;
    churn->footprints += footprint;
    churn->payload += ITEM_METADATA_LENGTH + length;
}
