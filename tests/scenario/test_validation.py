"""Validators in both directions, and invalidation (RFC 9111 sections 4.3 and 4.4)."""

import pytest

from harness import KIB, MIB, http_date, make_body

MODIFIED = "Sun, 06 Nov 1994 08:49:37 GMT"
STALE = {"Cache-Control": "max-age=0"}
FRESH = {"Cache-Control": "max-age=3600"}


@pytest.fixture
def larder(share_larder):
    return share_larder()


@pytest.mark.parametrize("validators, conditions", [
    ({"ETag": '"a"'}, {"If-None-Match": '"a"'}),
    ({"ETag": 'W/"a"'}, {"If-None-Match": 'W/"a"'}),
    ({"ETag": None, "Last-Modified": MODIFIED}, {"If-Modified-Since": MODIFIED}),
    ({"ETag": '"a"', "Last-Modified": MODIFIED},
     {"If-None-Match": '"a"', "If-Modified-Since": MODIFIED}),
])
@pytest.mark.own_larder
def test_stale_response_is_revalidated(larder, origin, validators, conditions):
    page = origin.serve("/", headers={**STALE, **validators})
    larder.get(page.url)
    response = larder.get(page.url)
    assert (response.status, response.body) == (200, page.body)
    assert response.cache_status.items() >= {"fwd": "stale", "fwd-status": "304"}.items()
    sent = origin.requests[1].headers.items()
    assert {name: value for name, value in sent if name.startswith("If-")} == conditions
    assert larder.wait_for_log(result="TCP_REFRESH_UNMODIFIED")[0].status == 200


@pytest.mark.parametrize("size", [KIB, MIB])
@pytest.mark.own_larder
def test_changed_response_replaces_the_stored_one(larder, origin, size):
    page = origin.serve("/", make_body(size, 1), STALE)
    larder.get(page.url)
    page.change(make_body(size + 1, 2))
    page.headers = FRESH
    assert larder.get(page.url).body == page.body
    assert larder.get(page.url).body == page.body
    assert len(origin.requests) == 2
    larder.wait_for_log(result="TCP_REFRESH_MODIFIED")


def test_reader_keeps_its_version_while_the_object_is_replaced(larder, origin):
    file = origin.serve("/", make_body(24 * MIB, 1))
    old = larder.get(file.url).body
    slow = larder.send_get(file.url).begin_response()
    file.change(make_body(MIB, 2))
    assert larder.get(file.url, {"Cache-Control": "no-cache"}).body == file.body
    assert slow.finish().body == old


@pytest.mark.parametrize("size", [KIB, MIB])
@pytest.mark.own_larder
def test_304_updates_the_stored_fields_for_good(larder, origin, size):
    body = make_body(size)
    url = origin.reply("/", 200, {**STALE, "ETag": '"a"', "X-Kept": 1, "X-Changed": 1}, body)
    larder.get(url)
    origin.reply("/", 304, {**FRESH, "ETag": '"a"', "X-Changed": 2, "X-New": 3, "Content-Length": 7,
                            "Connection": "X-Hop", "X-Hop": 4, "Set-Cookie": "mine=1"})
    responses = [larder.get(url), larder.get(url), larder.restart().get(url)]
    for response in responses:
        assert response.body == body
        values = [response.headers.get(name) for name in ("X-Kept", "X-Changed", "X-New", "X-Hop")]
        assert values == ["1", "2", "3", None]
    assert ["Set-Cookie" in response.headers for response in responses] == [True, False, False]
    assert len(origin.requests) == 2


def test_304_about_another_version_confirms_nothing(larder, origin):
    url = origin.reply("/", 200, {**STALE, "ETag": '"old"'}, b"old")
    larder.get(url)
    origin.route("/", lambda request: request.respond(
        304 if "If-None-Match" in request.headers else 200, {**FRESH, "ETag": '"new"'}, b"new"))
    assert larder.get(url).body == b"new"


@pytest.mark.parametrize("directive", ["no-store", "private"])
def test_304_can_withdraw_a_response_from_sharing(larder, origin, directive):
    page = origin.serve("/", headers=STALE)
    larder.get(page.url)
    page.headers = {"Cache-Control": f"max-age=3600, {directive}"}
    assert larder.get(page.url).body == page.body
    assert not larder.get(page.url).hit


def test_response_to_head_updates_the_stored_fields(larder, origin):
    page = origin.serve("/", headers=STALE)
    larder.get(page.url)
    page.headers = {**FRESH, "X-New": 1}
    larder.request("HEAD", page.url)
    response = larder.get(page.url)
    assert (response.hit, response.headers["X-New"], response.body) == (True, "1", page.body)


def test_response_to_head_for_a_new_version_retires_the_old(larder, origin):
    page = origin.serve("/", b"old")
    larder.get(page.url)
    page.change(b"newer")
    head = larder.request("HEAD", page.url, {"Cache-Control": "no-cache"})
    assert head.headers["Content-Length"] == "5"
    assert larder.get(page.url).body == b"newer"


def test_client_conditions_are_answered_from_the_cache(larder, origin):
    page = origin.serve("/", headers={"ETag": '"a"', "Last-Modified": MODIFIED, "Vary": "X-Kind"})
    client = larder.connect()
    client.get(page.url)
    for conditions, status in [
        ({"If-None-Match": '"a"'}, 304), ({"If-None-Match": 'W/"a"'}, 304),
        ({"If-None-Match": '"x,y", "a"'}, 304), ({"If-None-Match": "*"}, 304),
        ({"If-None-Match": '"b"'}, 200),
        ({"If-Modified-Since": MODIFIED}, 304), ({"If-Modified-Since": http_date(-60)}, 304),
        ({"If-Modified-Since": "Sunday, 06-Nov-94 08:49:37 GMT"}, 304),
        ({"If-Modified-Since": "Sun Nov  6 08:49:37 1994"}, 304),
        ({"If-Modified-Since": "Sun, 06 Nov 1994 08:49:36 GMT"}, 200),
        ({"If-Modified-Since": "yesterday"}, 200),
        ({"If-None-Match": '"b"', "If-Modified-Since": MODIFIED}, 200),
        ({"If-None-Match": '"a"', "Range": "bytes=0-1"}, 304),
    ]:
        response = client.get(page.url, conditions)
        assert response.status == status, conditions
        assert all(name in response.headers for name in ("ETag", "Date", "Cache-Control", "Vary"))
    assert len(origin.requests) == 1


def test_conditions_do_not_turn_a_stored_error_into_304(larder, origin):
    url = origin.reply("/", 404, {**FRESH, "ETag": '"a"'})
    larder.get(url)
    assert larder.get(url, {"If-None-Match": '"a"'}).status == 404


def test_client_conditions_are_forwarded_on_a_miss(larder, origin):
    page = origin.serve("/")
    assert larder.get(page.url, {"If-None-Match": page.etag}).status == 304
    assert origin.requests[0].status == 304
    assert larder.get(page.url).body == page.body


@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.parametrize("held", ['"v1"', '"v2"'])
def test_client_conditions_are_judged_after_revalidation(larder, origin, changed, held):
    page = origin.serve("/", b"one", STALE)
    larder.get(page.url)
    if changed:
        page.change(b"two")
    response = larder.get(page.url, {"If-None-Match": held})
    expected = (304, b"") if held == page.etag else (200, page.body)
    assert (response.status, response.body) == expected
    assert larder.get(page.url).body == page.body


@pytest.mark.parametrize("demand", ["max-age=0", "no-cache"])
def test_client_can_insist_on_a_current_index(larder, origin, demand):
    index = origin.serve("/Packages", b"old", {"Cache-Control": None, "Last-Modified": MODIFIED})
    larder.get(index.url)
    index.change(b"new")
    assert larder.get(index.url).body == b"old"
    response = larder.get(index.url, {"Cache-Control": demand})
    assert (response.body, response.cache_status["fwd"]) == (b"new", "request")
    assert larder.get(index.url).body == b"new"


@pytest.mark.parametrize("method, status, invalidated", [
    ("POST", 200, True), ("PUT", 201, True), ("DELETE", 204, True), ("PATCH", 303, True),
    ("M-SEARCH", 200, True), ("POST", 403, False), ("PUT", 500, False), ("OPTIONS", 200, False),
])
def test_successful_unsafe_method_invalidates(larder, origin, method, status, invalidated):
    url = origin.route("/", lambda request: request.respond(
        200 if request.method == "GET" else status, {**FRESH, "Vary": "X-Kind"}, request.method))
    for kind in "ab":
        larder.get(url, {"X-Kind": kind})
    response = larder.request(method, url, body=b"change")
    assert (response.status, response.cache_status["fwd"]) == (status, "method")
    for kind in "ab":
        response = larder.get(url, {"X-Kind": kind})
        assert (response.text, response.hit) == ("GET", not invalidated)


@pytest.mark.parametrize("field", ["Location", "Content-Location"])
@pytest.mark.own_larder
def test_locations_are_invalidated_on_the_same_origin_only(larder, origin, start_origin, field):
    relative, absolute = origin.serve("/list/relative"), origin.serve("/absolute")
    foreign = start_origin().serve("/foreign")
    for page, reference in [(relative, "../relative"), (absolute, absolute.url),
                            (foreign, foreign.url)]:
        larder.get(page.url)
        larder.request("POST", origin.reply("/list/forms/add", 201, {field: reference}), body=b"x")
        assert larder.get(page.url).hit == (page is foreign)


def test_fetch_that_began_before_an_invalidation_is_not_kept(larder, origin):
    page = origin.serve("/", b"old text")
    gate = page.hold_body(4)
    early = larder.send_get(page.url).begin_response()
    origin.reply("/", 200, FRESH, b"new text")
    larder.request("PUT", page.url, body=b"new text")
    gate.open()
    assert early.finish().body == b"old text"
    assert larder.get(page.url).body == b"new text"


def test_response_to_post_that_names_itself_serves_get_and_never_post(larder, origin):
    url = origin.reply("/", 200, {**FRESH, "Content-Location": "/"})
    larder.request("POST", url, body=b"x")
    assert larder.get(url).hit
    larder.request("POST", url, body=b"x")
    assert len(origin.requests) == 2


@pytest.mark.parametrize("condition", [{"If-Match": '"other"'}, {"If-Unmodified-Since": MODIFIED}])
def test_failed_precondition_is_not_served_to_others(larder, origin, condition):
    url = origin.reply("/", 412, FRESH)
    assert larder.get(url, condition).status == 412
    origin.serve("/")
    assert larder.get(url).status == 200
