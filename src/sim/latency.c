#include "sim/latency.h"

#include "base/hash.h"
#include "sim/key_map.h"

#include <math.h>

/* For the geometric mean of measured time over modelled time, which one stall cannot swamp. */
struct fit {
    double log_sum, count;
};

struct fits {
    struct key_map place_of; /* by site */
    struct fit *all;         /* the first is of all sites together */
};

double latency_model(const struct trace_object *object)
{
    uint64_t state = object->site;
    double radius = sqrt(-2 * log(1 - random_fraction(&state)));
    double normal = radius * cos(2 * M_PI * random_fraction(&state)); /* Box and Muller */

    return (double)LATENCY_MEDIAN_WAIT / SECOND * exp(LATENCY_SIGMA * normal) +
           (double)object->size / LATENCY_RATE;
}

static void learn(struct fits *fits, const struct trace_object *object)
{
    uint32_t place = key_map_get(&fits->place_of, object->site);
    double log_ratio = log(object->cost / latency_model(object));

    if (place == 0) {
        place = (uint32_t)fits->place_of.count + 1;
        key_map_set(&fits->place_of, object->site, place);
    }
    fits->all[0].log_sum += log_ratio;
    fits->all[0].count++;
    fits->all[place].log_sum += log_ratio;
    fits->all[place].count++;
}

void latency_fill_in(struct trace *trace)
{
    struct fits fits = {.all = allocate((trace->object_count + 1) * sizeof(struct fit))};

    for (size_t index = 0; index < trace->object_count; index++) {
        if (trace->objects[index].fetches > 0) {
            learn(&fits, &trace->objects[index]);
            trace->measured_objects++;
        }
    }
    for (size_t index = 0; index < trace->object_count; index++) {
        struct trace_object *object = &trace->objects[index];
        const struct fit *fit = &fits.all[key_map_get(&fits.place_of, object->site)];

        if (object->fetches == 0)
            object->cost = (float)(latency_model(object) * exp(fit->log_sum / MAX(fit->count, 1)));
    }
    key_map_free(&fits.place_of);
    free(fits.all);
}
