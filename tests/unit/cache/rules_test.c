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
    struct rule_subject subject = {&url, .text = buffer_slice(&text)};
    rules_apply(rules, &subject, &outcome.rules);
    subject.content_type = slice_from(type);
    rules_add_type(rules, &subject, &outcome.rules);
    rules_write_key(&outcome.rules, &url, buffer_slice(&text), &key);
    snprintf(outcome.key, sizeof outcome.key, "%.*s", SLICE_PRINT(buffer_slice(&key)));
    ck_assert((outcome.rules.mirror != NULL) !=
              slice_equals(buffer_slice(&key), buffer_slice(&text)));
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
        {REVALIDATED, "http://a.test/debian/pool/main/t/tool/tool_amd64.deb"},
        {REVALIDATED, "http://a.test/debian/pool/main/t/tool_2/tool_current_amd64.deb"},
        {REVALIDATED, "http://a.test/debian/pool/main/t/tool/tool_latest.tar.gz"},
        {REVALIDATED, "http://a.test/os/Packages/e/epel-release-latest-9.noarch.rpm"},
        {REVALIDATED, "http://a.test/os/Packages/t/tool.x86_64.rpm"},
        {REVALIDATED, "http://a.test/os/repodata/nightly-primary.xml.gz"},
        {REVALIDATED, "http://a.test/alpine/v3.20/main/x86_64/tool.apk"},
        {REVALIDATED, "http://a.test/alpine/latest-stable/main/x86_64/musl-1.2.5-r0.apk"},
        {LEFT_ALONE, "http://a.test/direct/browser_current_amd64.deb"},
        {LONG_LIVED,
         "http://a.test/releases/40/Everything/x86_64/os/Packages/b/b-5.2-1.fc40.x86_64.rpm"},
        {LONG_LIVED, "http://a.test/os/repodata/0f3c-primary.xml.zck"},
        {REVALIDATED, "http://a.test/os/repodata/primary.xml.gz"},
        {REVALIDATED, "http://a.test/os/repodata/repomd.xml"},
        {REVALIDATED, "http://a.test/metalink?repo=fedora-40&arch=x86_64"},
        {REVALIDATED, "http://a.test/development/rawhide/os/Packages/b/b-5.2-1.fc41.x86_64.rpm"},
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

/* Whether the first and the last host of a mirror share the path. */
static bool mirrors_share(const struct cache_settings *rules, const char *mirror, const char *path)
{
    const struct cache_rule *rule = rules->rules;
    char urls[2][256];

    while (rule->mirror == NULL || strcmp(rule->mirror, mirror) != 0)
        ck_assert(++rule < rules->rules + rules->rule_count);
    for (size_t index = 0; index < 2; index++) {
        const char *host =
            domain_set_pattern(rule->hosts, index * (domain_set_count(rule->hosts) - 1));
        snprintf(urls[index], sizeof urls[index], "http://%s%s", host + (host[0] == '.'), path);
    }

    char *stranger = format_string("http://a.test%s", path);
    ck_assert(!share_key(rules, urls[0], stranger));
    free(stranger);
    return share_key(rules, urls[0], urls[1]);
}

TEST(the_shipped_mirrors_share_only_what_a_name_pins)
{
    const struct cache_settings *rules = load_shipped_rules();

    ck_assert(mirrors_share(rules, "debian", "/debian/pool/a_1_all.deb"));
    ck_assert(mirrors_share(rules, "debian", "/debian/dists/sid/main/by-hash/SHA256/0f"));
    ck_assert(mirrors_share(rules, "ubuntu", "/ubuntu/pool/a_1.0.orig.tar.xz"));
    ck_assert(mirrors_share(rules, "fedora", "/pub/epel/9/Packages/a-1-1.el9.noarch.rpm"));
    ck_assert(mirrors_share(rules, "alpine", "/alpine/v3.20/a-1.0-r0.apk"));
    ck_assert(!mirrors_share(rules, "debian", "/debian/dists/sid/InRelease"));
    ck_assert(!mirrors_share(rules, "debian", "/debian/pool/a_all.deb"));
    ck_assert(!mirrors_share(rules, "ubuntu", "/ubuntu/pool/a_all.deb"));
    ck_assert(!mirrors_share(rules, "fedora", "/pub/epel/9/Packages/a.noarch.rpm"));
    ck_assert(!mirrors_share(rules, "alpine", "/alpine/v3.20/a.apk"));
}

#define COMMIT "0123456789abcdef0123456789abcdef01234567"
#define JSON "application/json"

TEST(presets_pin_files_and_check_indexes)
{
    static const struct {
        enum treatment treatment;
        const char *url, *type;
    } cases[] = {
        {LONG_LIVED, "files.pythonhosted.org/packages/0a/1b/" COMMIT "0123456789abcdef0123/a.whl",
         ""},
        {LEFT_ALONE, "files.pythonhosted.org/packages/source/a/a/a-1.tar.gz", ""},
        {REVALIDATED, "pypi.org/simple/a/", "text/html"},
        {LEFT_ALONE, "pypi.org/account/login/", "text/html"},
        {LONG_LIVED, "a.test/left-pad/-/left-pad-1.3.0.tgz", ""},
        {LONG_LIVED, "a.test/api/npm/all/@s/b/-/@s/b-1.0.0-rc.1.tgz", ""},
        {LONG_LIVED, "a.test/@s/b/-/b-1.0.0.tgz", ""},
        {LEFT_ALONE, "a.test/b/-/b-1.0.0.tgz", "text/html; charset=utf-8"},
        {LEFT_ALONE, "a.test/b/-/b-latest.tgz", ""},
        {LEFT_ALONE, "a.test/group/b/-/archive/main/b-1.0.0.tgz", ""},
        {LEFT_ALONE, "a.test/get?/b/-/b-1.0.0.tgz", ""},
        {REVALIDATED, "a.test/b", "application/vnd.npm.install-v1+json"},
        {REVALIDATED, "a.test/@s%2fb", JSON},
        {REVALIDATED, "registry.a.test/b", JSON},
        {LEFT_ALONE, "a.test/health", JSON},
        {LONG_LIVED, "static.crates.io/crates/a/1.0.0/download", ""},
        {LONG_LIVED, "static.crates.io/crates/a/a-1.0.0.crate", ""},
        {REVALIDATED, "index.crates.io/se/rd/serde", ""},
        {LONG_LIVED, "proxy.golang.org/a.test/m/@v/v1.2.3.zip", ""},
        {LONG_LIVED, "proxy.golang.org/a.test/m/@v/v2.0.0+incompatible.mod", ""},
        {LONG_LIVED, "proxy.golang.org/sumdb/sum.golang.org/tile/8/0/001", ""},
        {LONG_LIVED, "sum.golang.org/lookup/a.test/m@v1.2.3", ""},
        {REVALIDATED, "proxy.golang.org/a.test/m/@v/v1.2.info", ""},
        {REVALIDATED, "proxy.golang.org/a.test/tile/m/@v/list", ""},
        {REVALIDATED, "sum.golang.org/latest", ""},
        {LONG_LIVED, "repo1.maven.org/maven2/org/a/1.0/a-1.0.jar.sha1", ""},
        {REVALIDATED, "repo1.maven.org/maven2/org/a/1.0-SNAPSHOT/a-1.0-SNAPSHOT.jar", ""},
        {REVALIDATED, "repo.maven.apache.org/maven2/org/a/maven-metadata.xml", ""},
        {LONG_LIVED, "rubygems.org/gems/rake-13.0.6.gem", ""},
        {LONG_LIVED, "index.rubygems.org/quick/Marshal.4.8/rake-13.0.6.gemspec.rz", ""},
        {REVALIDATED, "index.rubygems.org/info/rake", ""},
        {REVALIDATED, "rubygems.org/latest_specs.4.8.gz", ""},
        {LONG_LIVED, "api.nuget.org/v3-flatcontainer/a/1.0.0/a.1.0.0.nupkg", ""},
        {REVALIDATED, "api.nuget.org/v3-flatcontainer/a/index.json", JSON},
        {LONG_LIVED, "conda.anaconda.org/conda-forge/noarch/a-1.0-0.conda", ""},
        {REVALIDATED, "conda.anaconda.org/someone/noarch/a-1.0-0.conda", ""},
        {REVALIDATED, "conda.anaconda.org/conda-forge/noarch/repodata.json.zst", ""},
        {LONG_LIVED, "github.com/o/r/releases/download/v1.2.3/a.zip", ""},
        {LONG_LIVED, "github.com/o/r/archive/" COMMIT ".tar.gz", ""},
        {LONG_LIVED, "codeload.github.com/o/r/tar.gz/" COMMIT, ""},
        {REVALIDATED, "github.com/o/r/releases/download/nightly/a-1.2.3", ""},
        {REVALIDATED, "github.com/o/r/releases/latest/download/a.zip", ""},
        {REVALIDATED, "codeload.github.com/o/r/tar.gz/refs/tags/v1.2.3", ""},
        {LEFT_ALONE, "github.com/o/r.git/info/refs?service=git-upload-pack", ""},
        {LONG_LIVED, "huggingface.co/datasets/o/r/resolve/" COMMIT "/a/b.bin", ""},
        {REVALIDATED, "huggingface.co/gpt2/resolve/main/pool/a_1_all.deb", ""},
        {LEFT_ALONE, "huggingface.co/api/models/o/r/xet-read-token/main", JSON},
    };
    const struct cache_settings *rules = &LOAD("presets = \"all\";")->cache;

    for (size_t index = 0; index < COUNT_OF(cases); index++) {
        char *url = format_string("https://%s", cases[index].url);
        struct http_overrides given = apply(rules, url, cases[index].type).rules.overrides;
        enum treatment treatment = given.always_revalidate ? REVALIDATED
                                   : http_is_kept(&given)  ? LONG_LIVED
                                                           : LEFT_ALONE;
        ck_assert_msg(treatment == cases[index].treatment, "%s", url);
        ck_assert_msg(treatment == LEFT_ALONE ||
                          (given.needs_public && given.always_stale_if_error),
                      "%s", url);
        free(url);
    }
}

TEST(the_administrators_rules_come_before_presets)
{
    const struct cache_settings *rules =
        &LOAD("presets = \"cargo\"; cache = { rules = ("
              "{ urls = \"*/a\"; min_lifetime = \"1h\"; }, { urls = \"*.crate\"; pinned = false; }"
              "); };")
             ->cache;

    ck_assert(!overrides(rules, "https://index.crates.io/1/a").always_revalidate);
    ck_assert(overrides(rules, "https://index.crates.io/1/b").always_revalidate);
    ck_assert(!overrides(rules, "https://static.crates.io/crates/a/a-1.0.0.crate").pinned);
}

TEST(a_url_that_a_regex_cannot_decide_is_not_stored)
{
    const struct cache_settings *rules = RULES("{ regex = \"/(a|aa)+$\"; pinned = true; }");
    struct http_overrides given =
        overrides(rules, "http://b.test/aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa!");

    ck_assert(given.never_store && !given.pinned);
    ck_assert(overrides(rules, "http://b.test/aaa").pinned);
    ck_assert(!overrides(rules, "http://b.test/aaa!").never_store);
}

TEST(no_preset_gives_up_on_a_long_url)
{
    const struct cache_settings *rules = &LOAD("presets = \"all\";")->cache;
    struct buffer url = {0};

    buffer_append(&url, SLICE("http://a.test/pool/repodata"));
    while (buffer_length(&url) < HTTP_URL_LIMIT - 100)
        buffer_append(&url, SLICE("/a_1-2"));
    buffer_append(&url, (struct slice){".tgz", sizeof ".tgz"});

    struct http_url parsed;
    struct http_fault fault;
    struct matched_rules matched;
    struct slice text = slice_from(url.memory);
    ck_assert(http_parse_url(text, &parsed, &fault));
    rules_apply(rules, &(struct rule_subject){&parsed, text, SLICE("npm/10"), SLICE(JSON)},
                &matched);
    ck_assert(!matched.overrides.never_store);
    buffer_free(&url);
}
