#include "cache/roster.h"

#include "base/bytes.h"
#include "base/hash.h"
#include "cache/volume.h"
#include "spool/disk.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#define ROSTER_NAME "roster"
#define NEW_ROSTER_NAME "roster.new"
#define NUMBER_SIZE sizeof(uint64_t)

void roster_add(struct roster *roster, uint64_t spool_secret)
{
    struct spool_secrets *spools = &roster->spools;

    spools->items = reallocate(spools->items, spools->count + 1, sizeof *spools->items);
    spools->items[spools->count++] = spool_secret;
}

struct roster roster_copy(const struct roster *roster)
{
    struct roster copy = {.secret = roster->secret};

    for (size_t index = 0; index < roster->spools.count; index++)
        roster_add(&copy, roster->spools.items[index]);
    return copy;
}

bool roster_equals(const struct roster *left, const struct roster *right)
{
    bool same = left->secret == right->secret && left->spools.count == right->spools.count;

    for (size_t index = 0; same && index < left->spools.count; index++)
        same = left->spools.items[index] == right->spools.items[index];
    return same;
}

static bool parse(struct slice bytes, struct roster *roster)
{
    struct byte_reader reader = {.rest = bytes};
    uint64_t checksum = bytes_get(&reader, NUMBER_SIZE);

    if (reader.overrun || checksum != hash_bytes(reader.rest, 0))
        return false;
    roster->secret = bytes_get(&reader, NUMBER_SIZE);
    while (reader.rest.length >= NUMBER_SIZE)
        roster_add(roster, bytes_get(&reader, NUMBER_SIZE));
    return true;
}

bool roster_load(const char *state_dir, struct roster *roster)
{
    char bytes[(2 + VOLUME_LIMIT) * NUMBER_SIZE];
    int folder = disk_open_folder(AT_FDCWD, state_dir);
    int file = disk_open(folder, ROSTER_NAME, O_RDONLY);
    ssize_t count = disk_read(file, bytes, sizeof bytes, 0, true);

    disk_close(&file);
    disk_close(&folder);
    return count > 0 && parse((struct slice){bytes, (size_t)count}, roster);
}

static bool replace(int folder, struct slice numbers)
{
    struct buffer checksum = {0};

    bytes_put(&checksum, hash_bytes(numbers, 0), NUMBER_SIZE);
    struct slice parts[] = {buffer_slice(&checksum), numbers};
    int file = disk_open(folder, NEW_ROSTER_NAME, O_WRONLY | O_CREAT | O_TRUNC);
    bool replaced = file >= 0 && disk_write(file, parts, COUNT_OF(parts), 0) && fsync(file) == 0 &&
                    renameat(folder, NEW_ROSTER_NAME, folder, ROSTER_NAME) == 0 &&
                    fsync(folder) == 0;

    disk_close(&file);
    buffer_free(&checksum);
    return replaced;
}

void roster_save(const char *state_dir, const struct roster *roster)
{
    struct buffer numbers = {0};

    bytes_put(&numbers, roster->secret, NUMBER_SIZE);
    for (size_t index = 0; index < roster->spools.count; index++)
        bytes_put(&numbers, roster->spools.items[index], NUMBER_SIZE);

    int folder = disk_open_folder(AT_FDCWD, state_dir);
    if (folder < 0 || !replace(folder, buffer_slice(&numbers))) {
        log_warning("cannot note in %s which disks are in use: %s", state_dir, strerror(errno));
        disk_remove(folder, NEW_ROSTER_NAME);
        disk_remove(folder, ROSTER_NAME);
    }
    disk_close(&folder);
    buffer_free(&numbers);
}
