#include "cache/rules.h"

#include "base/clock.h"
#include "unit/config/fixture.h"

#include <stdio.h>

#define RULES(list) (&LOAD("cache = { rules = (" list "); };")->cache)

struct outcome {
    struct matched_rules rules;
    char key[256];
};

static struct outcome apply(const struct cache_settings *rules, const char *target,
                            const char *type)
{
    struct buffer text = {0}, key = {0};
    struct outcome outcome;
    struct http_fault fault;
    struct http_url url;

    ck_assert_msg(http_parse_url(slice_from(target), &url, &fault), "%s", target);
    http_write_url(&text, &url);
    rules_apply(rules, &url, buffer_slice(&text), slice_from(type), &outcome.rules);
    rules_write_key(rules, &url, buffer_slice(&text), &key);
    snprintf(outcome.key, sizeof outcome.key, "%.*s", SLICE_PRINT(buffer_slice(&key)));
    ck_assert(outcome.rules.mirrored != slice_equals(buffer_slice(&key), buffer_slice(&text)));
    buffer_free(&text);
    buffer_free(&key);
    return outcome;
}

static struct http_overrides overrides(const struct cache_settings *rules, const char *url)
{
    return apply(rules, url, "").rules.overrides;
}

static bool share_key(const struct cache_settings *rules, const char *one, const char *other)
{
    return strcmp(apply(rules, one, "").key, apply(rules, other, "").key) == 0;
}

TEST(with_no_rules_the_origin_decides)
{
    struct outcome outcome = apply(RULES(""), "http://A.test:80/x", "Video/MP4");
    const struct http_overrides *given = &outcome.rules.overrides;

    ck_assert_str_eq(outcome.key, "http://a.test/x");
    ck_assert(outcome.rules.is_media && !outcome.rules.upgrade && !outcome.rules.follow_redirects);
    ck_assert(!given->never_store && !given->always_revalidate);
    ck_assert(given->min_lifetime == HTTP_UNSET && given->max_lifetime == HTTP_UNSET);
    ck_assert(given->redirect_lifetime == MINUTE && given->heuristic_limit == DAY);
    ck_assert_double_eq(given->heuristic_share, 0.1);
}

TEST(all_conditions_must_hold)
{
    const struct cache_settings *rules =
        RULES("{ hosts = \".a.test\"; urls = [\"*.x\", \"HTTP://B.a.test/Y*\"];"
              "  types = [\"text/*\", \"image/png\"]; store = false; }");

    ck_assert(apply(rules, "http://a.test/1.x", "TEXT/css").rules.overrides.never_store);
    ck_assert(apply(rules, "http://b.a.test/Y", "image/png ; q=1").rules.overrides.never_store);
    ck_assert(!apply(rules, "http://b.a.test/y", "image/png").rules.overrides.never_store);
    ck_assert(!apply(rules, "http://a.test/1.x", "image/png2").rules.overrides.never_store);
    ck_assert(!apply(rules, "http://b.test/1.x", "text/css").rules.overrides.never_store);
    ck_assert(!overrides(rules, "http://a.test/1.x").never_store);
}

TEST(the_first_rule_wins_each_effect)
{
    const struct cache_settings *rules = RULES(
        "{ urls = \"*/a\"; store = true; stream = false; max_lifetime = \"1h\"; },"
        "{ urls = \"*/b\"; min_lifetime = \"1d\"; },"
        "{ min_lifetime = \"2h\"; upgrade = true; }, { store = false; max_lifetime = \"3h\"; }");
    struct matched_rules first = apply(rules, "http://a.test/a", "video/mp4").rules;
    struct http_overrides second = overrides(rules, "http://a.test/b");

    ck_assert(!first.overrides.never_store && !first.is_media && first.upgrade);
    ck_assert(first.overrides.min_lifetime == HOUR && first.overrides.max_lifetime == HOUR);
    ck_assert(second.never_store && second.min_lifetime == DAY && second.max_lifetime == DAY);
}

#define MIRROR "{ hosts = [\"a.test\", \"b.test\"]; mirror = \"m\"; mirror_from = \"/pool/\"; }"

TEST(mirrors_share_a_key_within_one_scheme)
{
    const struct cache_settings *rules = RULES(MIRROR);

    ck_assert_str_eq(apply(rules, "http://a.test/x/pool/p%2b", "").key,
                     "mirror+http://m/pool/p%2b");
    ck_assert(share_key(rules, "http://a.test/pool/p", "http://b.test/pub/linux/pool/p"));
    ck_assert(share_key(rules, "https://a.test/pool/p", "https://b.test/pool/p"));
    ck_assert(!share_key(rules, "http://a.test/pool/p", "https://a.test/pool/p"));
    ck_assert(!share_key(rules, "http://a.test/pool/p", "http://c.test/pool/p"));
    ck_assert(!share_key(rules, "http://a.test/pool/p", "http://m/pool/p"));
    ck_assert(!share_key(rules, "http://a.test/dists/p", "http://b.test/dists/p"));
}

TEST(a_path_that_servers_could_read_otherwise_is_not_shared)
{
    const char *urls[] = {
        "http://a.test/pool/p?v=2",          "http://a.test/upload?/pool/p",
        "http://a.test/pool/../upload/p",    "http://a.test/x/../upload/pool/p",
        "http://a.test/x/%2E%2e/y/pool/p",   "http://a.test/x%2Fy/pool/p",
        "http://a.test/x/%252e%252e/pool/p", "http://a.test/upload;/pool/p",
        "http://a.test/x\\y/pool/p",         "http://a.test/upload%00/pool/p",
    };
    const struct cache_settings *rules = RULES(MIRROR);

    for (size_t index = 0; index < COUNT_OF(urls); index++)
        ck_assert_str_eq(apply(rules, urls[index], "").key, urls[index]);
}

enum treatment {
    LONG_LIVED,
    REVALIDATED,
    LEFT_ALONE
};

static const struct cache_settings *load_shipped_rules(void)
{
    char *pair = format_string("include=%s", source_path("etc/rules/*.conf"));
    const struct settings *settings = LOAD("", pair);

    free(pair);
    return &settings->cache;
}

TEST(the_shipped_rules_keep_packages_and_check_indexes)
{
    static const struct {
        enum treatment treatment;
        const char *url;
    } cases[] = {
        {LONG_LIVED, "http://a.test/debian/pool/main/g/gcc-12/g%2b%2b-12_12.2.0-14_amd64.deb"},
        {LONG_LIVED, "http://a.test/debian/pool/main/h/hello/hello_2.10.orig.tar.gz"},
        {LONG_LIVED, "http://a.test/debian/dists/bookworm/pool/stable/amd64/a_1_amd64.deb"},
        {LONG_LIVED, "http://a.test/debian/dists/bookworm/main/binary-amd64/by-hash/SHA256/0f"},
        {REVALIDATED, "http://a.test/debian/dists/bookworm/InRelease"},
        {REVALIDATED, "http://a.test/debian/dists/bookworm/main/i18n/Translation-en.xz"},
        {REVALIDATED, "http://a.test/flat/./Packages.gz"},
        {LEFT_ALONE, "http://a.test/direct/browser_current_amd64.deb"},
        {LONG_LIVED,
         "http://a.test/releases/40/Everything/x86_64/os/Packages/b/b-5.fc40.x86_64.rpm"},
        {LONG_LIVED, "http://a.test/os/repodata/0f3c-primary.xml.zck"},
        {REVALIDATED, "http://a.test/os/repodata/primary.xml.gz"},
        {REVALIDATED, "http://a.test/os/repodata/repomd.xml"},
        {REVALIDATED, "http://a.test/metalink?repo=fedora-40&arch=x86_64"},
        {REVALIDATED, "http://a.test/development/rawhide/os/Packages/b/b-5.fc41.x86_64.rpm"},
        {LEFT_ALONE, "http://a.test/epel/epel-release-latest-9.noarch.rpm"},
        {LONG_LIVED, "http://a.test/alpine/v3.20/main/x86_64/musl-1.2.5-r0.apk"},
        {REVALIDATED, "http://a.test/alpine/v3.20/main/x86_64/APKINDEX.tar.gz"},
        {LEFT_ALONE, "http://a.test/android/app.apk"},
    };
    const struct cache_settings *rules = load_shipped_rules();

    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        struct http_overrides given = overrides(rules, cases[index].url);
        enum treatment treatment = given.always_revalidate          ? REVALIDATED
                                   : given.min_lifetime >= 30 * DAY ? LONG_LIVED
                                                                    : LEFT_ALONE;
        ck_assert_msg(treatment == cases[index].treatment, "%s", cases[index].url);
    }
}

TEST(the_shipped_mirrors_share_packages_and_never_indexes)
{
    const struct cache_settings *rules = load_shipped_rules();

    ck_assert(share_key(rules, "http://deb.debian.org/debian/pool/a.deb",
                        "http://ftp.de.debian.org/debian/pool/a.deb"));
    ck_assert(share_key(rules, "http://de.archive.ubuntu.com/ubuntu/pool/a.deb",
                        "http://security.ubuntu.com/ubuntu/pool/a.deb"));
    ck_assert(share_key(rules, "http://dl.fedoraproject.org/pub/epel/9/Packages/a.rpm",
                        "http://download-ib01.fedoraproject.org/pub/epel/9/Packages/a.rpm"));
    ck_assert(share_key(rules, "http://dl-cdn.alpinelinux.org/alpine/v3.20/a.apk",
                        "http://dl-4.alpinelinux.org/alpine/v3.20/a.apk"));
    ck_assert(!share_key(rules, "http://deb.debian.org/debian/dists/sid/InRelease",
                         "http://ftp.de.debian.org/debian/dists/sid/InRelease"));
    ck_assert(!share_key(rules, "http://deb.debian.org/debian/pool/a.deb",
                         "http://salsa.debian.org/debian/pool/a.deb"));
}
