"""What a shared cache may store, and for how long it may use it (RFC 9111 sections 3, 4.2 and 5).

Age and Date put a response at the wanted point of its life, so no test waits for it.
"""

import time

import pytest

from harness import http_date, wait_until

from harness.stock import state_files
DAY = 86400


@pytest.fixture
def larder(share_larder):
    return share_larder()


def dated(fields):
    """Numbers in date fields are seconds from now."""
    pairs = fields.items() if isinstance(fields, dict) else fields
    return [(name, http_date(value) if name in ("Date", "Expires", "Last-Modified")
             and isinstance(value, int) else value) for name, value in pairs]


def control(value, **more):
    return {"Cache-Control": value, **more}


def is_reused(larder, origin, fields, status=200, first=None, second=None):
    """Whether the second of two requests is answered without the origin."""
    path = f"/{len(origin.requests)}"
    url = origin.reply(path, status, dated(fields))
    responses = larder.get(url, first), larder.get(url, second)
    for response in responses:
        assert (response.status, response.body) == (status, b"" if status == 204 else b"body")
    reused = len(origin.requests_for(path)) == 1
    assert responses[1].hit == reused
    return reused


def test_miss_and_hit_say_what_they_are(larder, origin):
    page = origin.serve("/", headers={"Age": 100, "Cache-Status": "Upstream; hit"})
    miss, hit = larder.get(page.url), larder.get(page.url)
    assert miss.headers["Cache-Status"] == "Upstream; hit, Larder; fwd=uri-miss; stored"
    assert hit.headers["Cache-Status"].startswith("Upstream; hit, Larder; hit; ttl=")
    assert 100 <= int(hit.headers["Age"]) < 160
    assert abs(int(hit.headers["Age"]) + int(hit.cache_status["ttl"]) - 3600) <= 1
    for name in ("Date", "ETag", "Content-Type", "Cache-Control", "Via"):
        assert hit.headers[name] == miss.headers[name]


def test_response_grows_old_in_the_cache(larder, origin):
    page = origin.serve("/", b"old", control("max-age=2"))
    larder.get(page.url)
    page.change(b"new")
    wait_until(lambda: larder.get(page.url).body == b"new", "the response to expire")
    assert len(origin.requests) == 2


def test_age_counts_from_an_old_date(larder, origin):
    url = origin.reply("/", 200, dated(control("max-age=3600", Date=-500, Age=20)))
    larder.get(url)
    assert 500 <= int(larder.get(url).headers["Age"]) < 560


def test_missing_date_is_added(larder, origin):
    url = origin.reply("/", 200, control("max-age=3600", Date=None))
    assert larder.get(url).headers["Date"].endswith(" GMT")
    assert larder.get(url).headers["Date"].endswith(" GMT")


def test_fresh_responses_are_reused(larder, origin):
    next_year = time.gmtime(time.time() + 365 * DAY)
    cases = [
        control("max-age=3600"), control("MAX-AGE=3600"), control('max-age="3600"'),
        control("max-age=003600"), control("max-age=99999999999999999999999"),
        control("s-maxage=3600"), control("max-age=0, s-maxage=3600"),
        control('unknown="no-store, private", max-age=3600'),
        control("max-age=3600, must-revalidate"), control("max-age=3600, proxy-revalidate"),
        control("max-age=3600", Age=3000), control("max-age=3600", Expires=-DAY),
        control("max-age=3600", Expires="0"), control("max-age=3600", Date="soon"),
        control("max-age=3600", Pragma="no-cache"),
        control("max-age=3600", Age="old"), control("max-age=3600", Age="-7200"),
        control("max-age=3600", Age="0, 7200"),
        [("Cache-Control", "public"), ("Cache-Control", "max-age=3600")],
        {"Expires": 3600}, {"Expires": 3600, "Date": None},
        {"Expires": time.strftime("%A, %d-%b-%y %H:%M:%S GMT", next_year)},
        {"Expires": time.asctime(next_year)},
        {"Last-Modified": -30 * DAY},
    ]
    assert [fields for fields in cases if not is_reused(larder, origin, fields)] == []


def test_stale_and_unstorable_responses_are_not_reused(larder, origin):
    cases = [
        {}, {"ETag": '"a"'}, control("max-age=0"), control("max-age=-3600"), control("max-age=x"),
        control("max-age=3600, s-maxage=0"), control('unknown="max-age=3600"'),
        control("max-age=3600, no-store"), control("max-age=3600, private"),
        control("max-age=3600, No-Cache"),
        [("Cache-Control", "max-age=3600"), ("Cache-Control", "no-store")],
        control("max-age=3600", Age=3600), control("max-age=3600", Age="7200, 0"),
        control("max-age=3600", Age="99999999999999999999"), control("max-age=3600", Date=-7200),
        control("max-age=0", Expires=3600), control("max-age=3600", Vary="*"),
        control("max-age=3600", Vary="Accept, *"),
        {"Expires": -10}, {"Expires": 3600, "Date": 7200}, {"Expires": 3600, "Age": 7200},
        {"Expires": "0", "Last-Modified": -30 * DAY}, {"Expires": "next year"},
        {"Last-Modified": -1000, "Age": 500}, {"Last-Modified": DAY},
        {"Last-Modified": -30 * DAY, "Set-Cookie": "id=1"},
    ]
    assert [fields for fields in cases if is_reused(larder, origin, fields)] == []


def test_only_some_statuses_get_a_heuristic_lifetime(larder, origin):
    heuristic = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501]
    others = [201, 202, 302, 303, 307, 400, 403, 500, 502, 503, 599]
    fields = {"Last-Modified": -30 * DAY}
    assert [status for status in heuristic + others
            if is_reused(larder, origin, fields, status)] == heuristic
    assert is_reused(larder, origin, control("public", **fields), 403)


def test_explicit_lifetime_makes_any_final_status_reusable(larder, origin):
    statuses = [200, 203, 204, 299, 301, 302, 303, 307, 308, 400, 404, 410, 499, 500, 503, 599]
    assert [status for status in statuses
            if not is_reused(larder, origin, control("max-age=3600"), status)] == []


def test_must_understand_overrides_no_store_for_known_statuses_only(larder, origin):
    assert is_reused(larder, origin, control("max-age=3600, no-store, must-understand"), 200)
    assert not is_reused(larder, origin, control("max-age=3600, no-store, must-understand"), 599)
    assert not is_reused(larder, origin, control("max-age=3600, must-understand"), 599)


@pytest.mark.parametrize("given, age, asked, reused", [
    ("max-age=3600", 600, "max-age=1000", True),
    ("max-age=3600", 600, "max-age=500", False),
    ("max-age=3600", 600, "max-age=0", False),
    ("max-age=3600", 600, "no-cache", False),
    ("max-age=3600", 600, "min-fresh=2000", True),
    ("max-age=3600", 600, "min-fresh=3100", False),
    ("max-age=3600", 600, "only-if-cached", True),
    ("max-age=3600", 600, "unknown", True),
    ("max-age=100", 600, "max-stale", True),
    ("max-age=100", 600, "max-stale=1000", True),
    ("max-age=100", 600, "max-stale=400", False),
    ("max-age=100, must-revalidate", 600, "max-stale", False),
    ("max-age=100, proxy-revalidate", 600, "max-stale", False),
    ("s-maxage=100", 600, "max-stale", False),
    ("no-cache", 0, "max-stale", False),
    ("max-age=3600, immutable", 600, "max-age=0", True),
    ("max-age=3600, immutable", 600, "no-cache", False),
    ("max-age=100, immutable", 600, "max-age=0", False),
])
def test_request_directives(larder, origin, given, age, asked, reused):
    fields = control(given, Age=age, ETag='"a"')
    assert is_reused(larder, origin, fields, second=control(asked)) == reused


def test_response_to_a_no_store_request_is_not_stored(larder, origin):
    assert not is_reused(larder, origin, control("max-age=3600"), first=control("no-store"))


def test_only_if_cached_never_reaches_the_origin(larder, origin):
    stale = origin.serve("/stale", headers=control("max-age=0, must-revalidate"))
    larder.get(stale.url)
    for url in (stale.url, origin.url("/unknown")):
        assert larder.get(url, control("only-if-cached")).status == 504
    assert len(origin.requests) == 1


@pytest.mark.parametrize("directives, shared", [
    ("max-age=3600", False), ("max-age=3600, proxy-revalidate", False),
    ("max-age=3600, public", True), ("s-maxage=3600", True),
    ("max-age=3600, must-revalidate", True),
])
def test_authorized_response_is_shared_only_if_it_says_so(larder, origin, directives, shared):
    credentials = {"Authorization": "Basic YTpi"}
    assert is_reused(larder, origin, control(directives), first=credentials) == shared
    assert origin.requests[0].headers["Authorization"] == "Basic YTpi"


@pytest.mark.own_larder
def test_cookie_reaches_only_the_client_that_fetched_it(larder, origin):
    url = origin.reply("/", 200, [("Cache-Control", "max-age=3600"), ("Set-Cookie", "a=secret"),
                                  ("Set-Cookie", "b=secret")])
    assert larder.get(url).headers.get_all("Set-Cookie") == ["a=secret", "b=secret"]
    second = larder.get(url)
    assert second.hit and "Set-Cookie" not in second.headers
    larder.stop()
    files = state_files(larder)
    assert files and not any(b"=secret" in file.read_bytes() for file in files)


@pytest.mark.parametrize("directive", ["private", "no-cache"])
def test_fields_named_by_a_directive_are_not_shared(larder, origin, directive):
    url = origin.reply("/", 200, control(f'max-age=3600, {directive}="X-Mine"', **{"X-Mine": "1"}))
    assert larder.get(url).headers["X-Mine"] == "1"
    second = larder.get(url)
    assert second.hit and "X-Mine" not in second.headers


def test_head_then_get_then_head(larder, origin):
    page = origin.serve("/", b"twelve bytes")
    client = larder.connect()
    assert client.request("HEAD", page.url).headers["Content-Length"] == "12"
    assert client.get(page.url).body == page.body
    head = client.request("HEAD", page.url)
    assert (head.hit, head.headers["Content-Length"]) == (True, "12")
    assert client.get(page.url).body == page.body


def test_redirect_to_a_signed_url_is_not_kept_for_a_year(larder, origin):
    fields = control("max-age=31536000", Location="/signed?expires=600")
    assert is_reused(larder, origin, fields, 302)
    assert not is_reused(larder, origin, {**fields, "Age": 600}, 302)
    assert is_reused(larder, origin, {**fields, "Age": 600, "Location": "/moved"}, 301)


@pytest.mark.own_larder
def test_only_spellings_of_one_url_share_an_object(larder, start_origin, origin, names):
    names.add("site.test")
    names.add("other.test")
    second = start_origin()
    for server in (origin, second):
        server.fallback = lambda request: request.respond(
            200, control("max-age=3600"), request.headers["Host"] + request.target)
    urls = [origin.url(path, "site.test") for path in ("/", "/?", "/?a", "/a", "/A", "/a/", "//a",
                                                       "/a%2Fb", "/a/b")]
    urls += [origin.url("/", "other.test"), second.url("/", "site.test")]
    for url in urls * 2:
        assert "http://" + larder.get(url).text == url
    assert larder.get(f"HTTP://SITE.Test:{origin.port}").hit
    assert len(origin.requests + second.requests) == len(urls)
