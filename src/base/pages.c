#include "base/pages.h"

#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

/* A smaller table is not worth a system call. */
#define SMALLEST_MAPPING (32 * KIB)

static bool is_mapped(size_t size)
{
    return size >= SMALLEST_MAPPING;
}

static void *or_die(void *mapping)
{
    if (mapping == MAP_FAILED) {
        fputs("larder: out of memory\n", stderr);
        abort();
    }
    return mapping;
}

void *pages_allocate(size_t size)
{
    if (!is_mapped(size))
        return allocate(size);
    return or_die(mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
}

void *pages_resize(void *table, size_t size, size_t new_size)
{
    if (is_mapped(size) && is_mapped(new_size))
        return or_die(mremap(table, size, new_size, MREMAP_MAYMOVE));

    void *resized = pages_allocate(new_size);

    if (size > 0)
        memcpy(resized, table, MIN(size, new_size));
    pages_free(table, size);
    return resized;
}

void pages_free(void *table, size_t size)
{
    if (is_mapped(size))
        munmap(table, size);
    else
        free(table);
}
