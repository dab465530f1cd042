#include "unit/policy/model.h"

#include <inttypes.h>

static struct rig rig;
static struct model model;

static void compare_with_model(const struct rules *rules, int64_t capacity, uint64_t seed)
{
    rig_start(&rig, rules->spec, capacity);
    model_start(&model, rules, capacity);
    for (int step = 0; step < 3000; step++) {
        struct object object = random_object(&seed);

        if (random_next(&seed) % 200 == 0)
            rig.now += DAY / 2;
        if (random_next(&seed) % 30 == 0 && rig.held[object.number]) {
            replacement_remove(rig.driver, &rig.entries[object.number]);
            rig.held[object.number] = model.items[object.number].held = false;
        }

        enum outcome outcome = rig_request(&rig, object);

        assert_quietly(outcome == model_request(&model, object, rig.now) &&
                           strcmp(rig_evicted(&rig), model.evicted) == 0,
                       "%s with %" PRId64 " bytes leaves its model at step %d", rules->spec,
                       capacity, step);
    }
    rig_stop(&rig);
}

TEST(every_policy_evicts_what_its_model_evicts)
{
    for (const struct rules *rules = model_rules; rules->spec != NULL; rules++) {
        compare_with_model(rules, 32 * KIB, 1);
        compare_with_model(rules, 100 * KIB, 2);
        compare_with_model(rules, 300 * KIB, 3);
    }
}

TEST(every_policy_has_a_model)
{
    for (size_t index = 0; index < policy_catalog_count; index++) {
        const struct rules *rules = model_rules;
        struct slice name = slice_from(policy_catalog[index].name);

        if (slice_equals(name, SLICE("auto")))
            continue; /* it follows no fixed rule: auto_test.c judges it by its results */
        for (; rules->spec != NULL; rules++) {
            if (slice_equals(name, (struct slice){rules->spec, strcspn(rules->spec, ":")}))
                break;
        }
        ck_assert_msg(rules->spec != NULL, "%s has no model", policy_catalog[index].name);
    }
}
