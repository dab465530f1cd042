"""cache.rules, and the rules that are shipped for package managers."""

import hashlib

import pytest

from harness import SOURCE_DIR, http_date

DAY = 86400


@pytest.fixture
def ruled(start_larder):
    return lambda *rules: start_larder({"cache": {"rules": list(rules)}})


def fetch_twice(larder, origin, url):
    """The statuses that the origin answered with: [200], [200, 304] or [200, 200]."""
    before = len(origin.requests)
    assert larder.get(url).body == larder.get(url).body == b"body"
    return [request.status for request in origin.requests[before:]]


@pytest.mark.parametrize("effect, statuses", [
    ({"store": False}, [200, 200]), ({"revalidate": True}, [200, 304]),
    ({"max_lifetime": "1m"}, [200, 304]), ({"max_lifetime": "30m"}, [200]),
], ids=str)
@pytest.mark.parametrize("condition", [
    {"hosts": ["ruled.test"]}, {"urls": ["*/ruled/*.iso"]}, {"types": ["video/*"]},
], ids=str)
def test_rule_applies_where_its_condition_holds(ruled, origin, names, condition, effect, statuses):
    larder = ruled({**condition, **effect})
    names.add("ruled.test")
    origin.serve("/ruled/a.iso", headers={"Age": 600, "Content-Type": "Video/MP4; codecs=avc1"})
    other = origin.serve("/other/a.iso", headers={"Age": 600})
    assert fetch_twice(larder, origin, origin.url("/ruled/a.iso", "ruled.test")) == statuses
    assert fetch_twice(larder, origin, other.url) == [200]


def test_all_conditions_must_hold_and_the_first_rule_wins(ruled, origin):
    larder = ruled({"urls": ["*/keep/*"], "types": ["image/png"], "store": True},
                   {"urls": ["*"], "store": False})
    for path, kind, statuses in [("/keep/a", "image/png", [200]), ("/b", "image/png", [200, 200]),
                                 ("/keep/c", "text/html", [200, 200])]:
        page = origin.serve(path, headers={"Content-Type": kind})
        assert fetch_twice(larder, origin, page.url) == statuses, path


@pytest.mark.parametrize("cache_control, age, statuses", [
    (None, 600, [200]), ("max-age=60", 600, [200]), ("max-age=60", 7200, [200, 304]),
    ("max-age=86400", 7200, [200]), ("no-store", 0, [200, 200]), ("private", 0, [200, 200]),
])
def test_minimum_lifetime_never_shares_what_is_private(ruled, origin, cache_control, age, statuses):
    page = origin.serve("/", headers={"Cache-Control": cache_control, "Age": age})
    assert fetch_twice(ruled({"urls": ["*"], "min_lifetime": "1h"}), origin, page.url) == statuses


def test_mirrors_share_one_copy_of_a_file(ruled, origin, names):
    larder = ruled({"hosts": ["a.test", "b.test"], "mirror": "debian", "mirror_from": "/pool/"})
    origin.fallback = lambda request: request.respond(
        200, {"Cache-Control": "max-age=3600"}, request.headers["Host"].split(":")[0])
    for host, path, answered_by in [
        ("a.test", "/debian/pool/x.deb", "a.test"),
        ("b.test", "/pub/linux/pool/x.deb", "a.test"),
        ("b.test", "/pub/linux/pool/y.deb", "b.test"),
        ("unlisted.test", "/debian/pool/x.deb", "unlisted.test"),
        ("a.test", "/dists/Release", "a.test"),
        ("b.test", "/dists/Release", "b.test"),
    ]:
        names.add(host)
        assert larder.get(origin.url(path, host)).text == answered_by, (host, path)
    assert origin.requests[1].target == "/pub/linux/pool/y.deb"


def test_query_cannot_plant_a_file_under_a_mirrors_key(ruled, origin):
    larder = ruled({"hosts": ["127.0.0.1"], "mirror": "debian", "mirror_from": "/pool/"})
    larder.get(origin.serve("/search", b"planted").url + "?/pool/x.deb")
    assert larder.get(origin.serve("/pool/x.deb", b"genuine").url).body == b"genuine"


DIGEST = hashlib.sha256(b"body").hexdigest()
SHIPPED = {
    "apt": (
        ["/debian/pool/main/c/curl/curl_7.88.1-10%2bdeb12u5_amd64.deb",
         "/debian/pool/main/g/glibc/libc6-udeb_2.36-9_amd64.udeb",
         f"/debian/dists/bookworm/main/binary-amd64/by-hash/SHA256/{DIGEST}"],
        ["/debian/dists/bookworm/InRelease", "/debian/dists/bookworm/Release",
         "/debian/dists/bookworm/Release.gpg", "/debian/dists/bookworm/main/Contents-all.gz",
         "/debian/dists/bookworm/main/binary-amd64/Packages.xz",
         "/debian/dists/bookworm/main/binary-amd64/Packages.diff/Index",
         "/debian/dists/bookworm/main/source/Sources.xz",
         "/debian/dists/bookworm/main/i18n/Translation-en.xz"]),
    "dnf": (
        ["/fedora/releases/40/Everything/x86_64/os/Packages/c/curl-8.6.0-7.fc40.x86_64.rpm"],
        ["/fedora/updates/40/Everything/x86_64/repodata/repomd.xml",
         "/fedora/updates/40/Everything/x86_64/repodata/repomd.xml.asc",
         "/local/repodata/primary.xml.gz"]),
    "apk": (
        ["/alpine/v3.20/main/x86_64/curl-8.9.1-r2.apk"],
        ["/alpine/v3.20/main/x86_64/APKINDEX.tar.gz"]),
}


@pytest.mark.parametrize("manager", SHIPPED)
@pytest.mark.parametrize("together", [False, True])
def test_shipped_rules_keep_packages_and_check_indexes(start_larder, origin, manager, together):
    rules = SOURCE_DIR / "etc/rules" / ("*.conf" if together else f"{manager}.conf")
    larder = start_larder({"include": [rules]})
    packages, indexes = SHIPPED[manager]
    week_old = {"Cache-Control": None, "Last-Modified": http_date(-DAY), "Age": 7 * DAY}
    for path in packages:
        assert fetch_twice(larder, origin, origin.serve(path, headers=week_old).url) == [200], path
    for path in indexes:
        assert fetch_twice(larder, origin, origin.serve(path).url) == [200, 304], path
    assert fetch_twice(larder, origin, origin.serve("/a.html", headers=week_old).url) == [200, 304]
    assert fetch_twice(larder, origin, origin.serve("/b.html").url) == [200]


@pytest.mark.parametrize("status", [301, 404])
def test_one_mirror_without_the_file_does_not_answer_for_all(ruled, origin, names, status):
    larder = ruled({"hosts": ["a.test", "b.test"], "mirror": "debian", "mirror_from": "/pool/"})
    names.add("a.test")
    names.add("b.test")
    origin.reply("/a/pool/x.deb", status, {"Cache-Control": "max-age=3600", "Location": "/moved"})
    origin.serve("/b/pool/x.deb", b"package")
    lacking, having = origin.url("/a/pool/x.deb", "a.test"), origin.url("/b/pool/x.deb", "b.test")
    assert larder.get(lacking).status == status
    assert larder.get(having).body == b"package"
    assert larder.get(lacking, {"Cache-Control": "no-cache"}).status == status
    assert larder.get(having).hit
