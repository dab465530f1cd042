"""follow_redirects: a download behind a redirect is stored under its first URL."""

import pytest

from harness import KIB, MIB, make_body

pytest_plugins = ["https_fixtures"]

FOLLOW = {"cache": {"rules": [{"urls": ["*/blob*"], "follow_redirects": True}]}}
SECRETS = {"Authorization": "Bearer one", "Cookie": "id=two", "Private-Token": "three"}


@pytest.fixture
def larder(start_larder):
    return start_larder(FOLLOW)


@pytest.fixture
def store(start_origin):
    """Where redirects lead."""
    return start_origin("127.0.0.2")


def redirect(origin, location, path="/blob", status=302, headers=None):
    """Signs the location anew for each request. Returns the first URL."""
    return origin.route(path, lambda request: request.respond(
        status, {"Location": f"{location}?sig={len(origin.requests)}", **(headers or {})}, b"gone"))


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_the_body_is_stored_under_the_first_url(larder, origin, store, status):
    file = store.serve("/file", make_body(200 * KIB))
    url = redirect(origin, file.url, status=status, headers={"Cache-Control": "no-store"})
    for hit in (False, True):
        response = larder.get(url)
        assert (response.status, response.hit, response.body) == (200, hit, file.body)
    assert [(request.target, request.headers["Host"]) for request in store.requests] == [
        ("/file?sig=1", store.authority)]
    assert len(origin.requests) == 1
    assert {line.url for line in larder.wait_for_log(2)} == {url}
    assert not larder.get(file.url + "?sig=1").hit


def test_other_urls_and_other_methods_are_not_followed(larder, origin, store):
    assert larder.get(redirect(origin, store.url(), "/page")).status == 302
    assert larder.request("POST", redirect(origin, store.url()), body=b"x").status == 302
    assert store.requests == []


def test_head_follows_as_head(larder, origin, store):
    response = larder.request("HEAD", redirect(origin, store.serve("/file").url))
    assert (response.status, response.headers["Content-Length"]) == (200, "4")
    assert store.requests[0].method == "HEAD"


def test_a_relative_location_counts_from_the_last_hop(larder, origin, store):
    store.serve("/a/file")
    assert larder.get(redirect(origin, redirect(store, "../file", "/a/b/c"))).body == b"body"


def test_a_loop_ends(larder, origin):
    response = larder.get(redirect(origin, "/blob"))
    assert response.status == 502 and "more than 5 redirects" in response.text
    assert len(origin.requests) == 6


@pytest.mark.parametrize("condition", [{"domains": ["store.test"]}, {"networks": ["127.0.0.2"]}])
def test_each_hop_passes_the_access_rules(start_larder, origin, store, names, condition):
    larder = start_larder({**FOLLOW, "access": {"rules": [{"action": "deny", **condition}]}})
    names.add("store.test", store.host)
    url = redirect(origin, redirect(origin, store.url("/file", "store.test"), "/second"))
    assert larder.get(url).status == 403
    assert store.connections == []


def test_credentials_stay_with_the_first_origin(larder, origin, store):
    origin.serve("/back")
    second = redirect(origin, redirect(store, origin.url("/back"), "/file"), "/second")
    ordinary = {"Accept": "text/*", "Accept-Encoding": "gzip", "User-Agent": "test"}
    assert larder.get(redirect(origin, second), {**SECRETS, **ordinary}).status == 200
    for request in origin.requests + store.requests:
        expected = list(SECRETS) if request.path in ("/blob", "/second") else []
        assert [name for name in SECRETS if name in request.headers] == expected
        assert {name: request.headers[name] for name in ordinary} == ordinary


def test_credentials_in_a_location_are_not_used(larder, origin, store):
    assert larder.get(redirect(origin, f"http://user:word@{store.authority}/")).status == 302
    assert store.requests == []


@pytest.mark.parametrize("directives", ["max-age=60", "no-store"])
def test_another_host_sets_no_cookie_for_the_first(larder, origin, store, directives):
    file = store.serve("/file", headers={"Set-Cookie": "a=b", "Cache-Control": directives})
    assert "Set-Cookie" not in larder.get(redirect(origin, file.url)).headers


@pytest.mark.parametrize("secret, directives, shared", [
    ("Authorization", None, False), ("Cookie", None, False), ("Private-Token", "private", False),
    ("Authorization", "public", True)])
def test_a_personal_redirect_shares_nothing(larder, origin, store, secret, directives, shared):
    file = store.serve("/file", headers={"Cache-Control": "public, max-age=60"})
    url = redirect(origin, file.url, headers={"Cache-Control": directives})
    assert larder.get(url, {secret: SECRETS[secret]}).body == file.body
    origin.reply("/blob", 401)
    assert larder.get(url).status == (200 if shared else 401)


def test_a_redirect_that_varies_keeps_its_targets_apart(larder, origin, store):
    for name in ("deb", "rpm"):
        store.serve(f"/{name}", name, {"Vary": "Accept-Encoding"})
    url = origin.route("/blob", lambda request: request.respond(
        302, {"Location": store.url("/" + request.headers["X-Format"]), "Vary": "X-Format"}))
    for headers, hit in [({}, False), ({}, True), ({"Cache-Control": "max-age=0"}, False),
                         ({}, True), ({"Accept-Encoding": "gzip"}, False)]:
        for name in ("deb", "rpm"):
            response = larder.get(url, {"X-Format": name, **headers})
            assert (response.text, response.hit) == (name, hit)


def test_ranges_go_through_a_new_redirect_each_time(larder, origin, store):
    file = store.serve("/file", make_body(MIB))
    url = redirect(origin, file.url)
    assert larder.get(url, {"Range": "bytes=300000-499999"}).body == file.body[300000:500000]
    assert larder.get(url).body == file.body
    assert larder.get(url).hit
    assert store.bytes_sent == MIB
    assert len({request.target for request in store.requests}) == len(origin.requests) == 3


def test_revalidation_goes_through_the_redirect(larder, origin, store):
    file = store.serve("/file", b"one", {"Cache-Control": "max-age=0"})
    url = redirect(origin, file.url)
    assert [larder.get(url).body for _ in range(2)] == [b"one", b"one"]
    file.change(b"two")
    assert larder.get(url).body == b"two"
    assert [request.status for request in store.requests] == [200, 304, 200]


def test_a_refusal_at_the_end_is_not_stored(larder, origin, store):
    url = redirect(origin, store.reply("/file", 403))
    assert larder.get(url).status == 403
    store.serve("/file")
    assert larder.get(url).body == b"body"


def test_an_inspected_registry_leads_to_a_store_that_is_not_listed(make_site):
    site = make_site(FOLLOW, hosts=["secure.test", "store.test"])
    site.origin.serve("/file")
    redirect(site.origin, site.url("/file", "store.test"))
    assert [site.get("/blob").hit for _ in range(2)] == [False, True]
    assert site.origin.requests[1].headers["Host"] == site.authority("store.test")


def test_https_is_not_followed_to_plain_http(make_site, store):
    site = make_site(FOLLOW)
    redirect(site.origin, store.serve("/file").url)
    assert site.get("/blob").status == 302
    assert store.requests == []
