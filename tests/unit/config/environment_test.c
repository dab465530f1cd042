#include "unit/config/fixture.h"

#include "config/environment.h"

#include <unistd.h>

TEST(variables_stand_between_the_files_and_set)
{
    write_file("more", "workers = 5; offline = true;");
    ck_assert_int_eq(chdir(scratch_path("")), 0);
    setenv("LARDER_INCLUDE", "more", 1);
    setenv("LARDER_WORKERS", "2", 1);
    setenv("LARDER_CACHE_SIZE", "2G", 1);
    setenv("LARDER_CACHE_REMOVAL_EXPIRED_FIRST", "yes\n", 1);
    const struct settings *settings =
        LOAD("workers = 1; cache = { size = \"1G\"; };", "cache.size=3G");

    ck_assert_int_eq(settings->workers, 2);
    ck_assert_int_eq(settings->cache.size, 3 * GIB);
    ck_assert(settings->offline && settings->cache.replacement.removal.expired_first);
}

TEST(lists_and_records_are_written_as_for_set)
{
    setenv("LARDER_LISTEN", "[::1]:1, 127.0.0.1:2", 1);
    setenv("LARDER_PARENTS", "({ host = \"b\";\n port = 8; })\n", 1);
    setenv("LARDER_PAC_DIRECT", "[]", 1);
    const struct settings *settings = LOAD("parents = { host = \"a\"; };");

    ck_assert_uint_eq(settings->listen.count, 2);
    ck_assert_uint_eq(settings->parent_count, 1);
    ck_assert_str_eq(settings->parents[0].host, "b");
    ck_assert_uint_eq(domain_set_count(settings->pac.direct), 0);
}

TEST(an_empty_variable_is_not_set)
{
    setenv("LARDER_WORKERS", "", 1);
    ck_assert_int_eq(LOAD("workers = 3;")->workers, 3);
}

TEST(mistakes_name_the_variable)
{
    setenv("LARDER_HTTPS_CA_KEY", "/key", 1);
    assert_contains(REFUSAL(""), "LARDER_HTTPS_CA_KEY: https.ca_key: it needs https.ca_cert");
    setenv("LARDER_CACHE_SIZE", "much", 1);
    assert_contains(REFUSAL(""), "LARDER_CACHE_SIZE: cache.size: \"much\"");
}

/* A name that ends so would be set by Kubernetes, for a service such as "larder-cache". */
TEST(no_name_is_taken_twice_or_by_a_service_link)
{
    struct variables *variables = environment_read();

    for (size_t index = 0; index < variables->count; index++) {
        const char *name = variables->items[index].name.text;
        ck_assert(!slice_ends_with(slice_from(name), SLICE("_PORT")));
        ck_assert_ptr_null(strstr(name, "_SERVICE_"));
        for (size_t other = 0; other < index; other++)
            ck_assert_str_ne(name, variables->items[other].name.text);
    }
    free(variables);
}

TEST(unsetting_leaves_other_variables)
{
    setenv("LARDER_WORKERS", "2", 1);
    setenv("LARDER_RUN", "kept", 1);
    environment_unset_settings();
    ck_assert_int_eq(LOAD("")->workers, 0);
    ck_assert_pstr_eq(getenv("LARDER_RUN"), "kept");
}
