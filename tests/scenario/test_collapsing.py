"""Concurrent requests share one fetch. Sixteen clients are all but sure to land on both workers."""

import threading
import time

import pytest

from harness import KIB, MIB, PATIENCE, Gate, in_parallel, make_body
from harness.stock import settle

CROWD = 16


@pytest.fixture
def larder(share_larder):
    """Its waiters never give up, so that a timeout cannot pass for the wanted behaviour."""
    return share_larder({"timeouts": {"collapse": "10m"}})


def gather(larder, url, gate, headers=lambda number: None):
    """The first client's fetch stands at `gate`; the others ask while it does."""
    clients = [larder.send_get(url, headers(0))]
    gate.wait_for_arrivals()
    clients += [larder.send_get(url, headers(number)) for number in range(1, CROWD)]
    larder.wait_until_read(clients)
    return clients


def responses_of(clients, **options):
    return in_parallel(lambda client: client.read_response(**options), clients)


@pytest.mark.parametrize("size", [10 * KIB, 2 * MIB])
@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.own_larder
def test_concurrent_misses_stream_from_one_fetch(larder, origin, size, chunked):
    file = origin.serve("/", make_body(size), chunked=chunked)
    head, middle = file.hold_head(), file.hold_body(size // 2)
    clients = gather(larder, file.url, head)
    head.open()
    responses = in_parallel(lambda client: client.begin_response().read(size // 2), clients)
    latecomer = larder.send_get(file.url).begin_response().read(size // 2)
    middle.open()
    for response in in_parallel(lambda response: response.finish(), responses + [latecomer]):
        assert response.body == file.body
    assert len(origin.requests) == 1
    assert all("collapsed" in response.cache_status for response in responses[1:])
    larder.wait_for_log(CROWD - 1, result="TCP_CF_HIT")


def test_collapse_timeout_does_not_apply_to_a_slow_body(start_larder, origin):
    larder = start_larder({"timeouts": {"collapse": "100ms"}})
    file, other = origin.serve("/", make_body(MIB)), origin.serve("/other")
    middle = file.hold_body(KIB)
    responses = [larder.send_get(file.url).begin_response().read(KIB) for _ in range(4)]

    # A waiter for a head does give up, which also shows that the timeout has passed.
    head = other.hold_head()
    waiters = [larder.send_get(other.url) for _ in range(2)]
    head.wait_for_arrivals(2)
    head.open()
    middle.open()
    assert [response.body for response in responses_of(waiters)] == [other.body] * 2
    assert all(response.finish().body == file.body for response in responses)
    assert len(origin.requests_for("/")) == 1


@pytest.mark.parametrize("changed", [False, True])
def test_concurrent_revalidations_share_one_fetch(larder, origin, changed):
    page = origin.serve("/", b"old", {"Age": 7200})
    larder.get(page.url)
    page.headers = {}
    if changed:
        page.change(b"new")
    head = page.hold_head()
    clients = gather(larder, page.url, head)
    head.open()
    assert {response.body for response in responses_of(clients)} == {page.body}
    assert [request.status for request in origin.requests] == [200, 200 if changed else 304]


def test_each_waiter_gets_its_own_form_of_the_answer(larder, origin):
    file = origin.serve("/", make_body(MIB), {"Set-Cookie": "first=1"})
    head = file.hold_head()
    special = {1: {"Range": "bytes=700000-700009"}, 2: {"If-None-Match": file.etag}}
    clients = gather(larder, file.url, head, special.get)
    head.open()
    first, ranged, conditional, *others = responses_of(clients)
    assert (ranged.status, ranged.body) == (206, file.body[700000:700010])
    assert conditional.status == 304
    assert first.headers["Set-Cookie"] == "first=1"
    assert all(other.body == file.body and "Set-Cookie" not in other.headers for other in others)


def personal_page(origin, first, fields):
    """Answers the first request after the gate, and later ones only once a crowd is there."""
    together = threading.Barrier(CROWD - 1)

    def answer(request):
        user = request.headers["X-User"]
        first.wait() if user == "0" else together.wait(PATIENCE)
        request.respond(200, fields, user)

    return origin.route("/", answer)


@pytest.mark.parametrize("fields", [
    {"Cache-Control": "private, max-age=3600"}, {"Cache-Control": "no-store"}, {},
    {"Cache-Control": "max-age=3600", "Vary": "X-User"},
], ids=str)
def test_waiters_go_to_the_origin_side_by_side_if_they_cannot_share(larder, origin, fields):
    first = Gate()
    url = personal_page(origin, first, fields)
    clients = gather(larder, url, first, lambda number: {"X-User": number})
    first.open()
    assert [response.text for response in responses_of(clients)] == list(map(str, range(CROWD)))


def test_url_that_proved_private_stops_collapsing(larder, origin):
    page = origin.serve("/", headers={"Cache-Control": "private"})
    head = page.hold_head()
    clients = gather(larder, page.url, head)
    assert len(origin.requests) == 1
    head.open()
    responses_of(clients)

    head = page.hold_head()
    clients = gather(larder, page.url, head)
    head.wait_for_arrivals(CROWD)
    head.open()
    assert {response.body for response in responses_of(clients)} == {page.body}


def test_answer_to_an_authorized_request_is_not_shared(larder, origin):
    first = Gate()

    @origin.handle("/")
    def url(request):
        if "Authorization" in request.headers:
            first.wait()
        request.respond(200, {"Cache-Control": "max-age=3600"},
                        request.headers.get("Authorization", "anonymous"))

    clients = gather(larder, url, first, {0: {"Authorization": "Bearer secret"}}.get)
    first.open()
    texts = [response.text for response in responses_of(clients)]
    assert texts == ["Bearer secret"] + ["anonymous"] * (CROWD - 1)


def test_first_clients_304_is_not_given_to_the_others(larder, origin):
    page = origin.serve("/")
    head = page.hold_head()
    clients = gather(larder, page.url, head, {0: {"If-None-Match": page.etag}}.get)
    head.open()
    assert [response.status for response in responses_of(clients)] == [304] + [200] * (CROWD - 1)


@pytest.mark.parametrize("moment", ["before the head", "in the body"])
def test_fetch_outlives_the_client_that_began_it(larder, origin, moment):
    file = origin.serve("/", make_body(3 * MIB))
    gate = file.hold_head() if moment == "before the head" else file.hold_body(KIB)
    first, *others = gather(larder, file.url, gate)
    first.reset()
    gate.open()
    assert all(response.body == file.body for response in responses_of(others))
    assert len(origin.requests) == 1


@pytest.mark.parametrize("cache_size", ["256MiB", "16MiB"], ids=["stored", "too large"])
def test_client_that_never_reads_holds_up_nobody(start_larder, origin, cache_size):
    larder = start_larder({"cache": {"size": cache_size, "memory": "1MiB"},
                           "timeouts": {"stall": "10m", "collapse": "10m"}})
    file = origin.serve("/", make_body(32 * MIB))
    head = file.hold_head()
    stuck = larder.send_get(file.url)
    head.wait_for_arrivals()
    eager = larder.send_get(file.url)
    larder.wait_until_read([eager])
    head.open()
    assert eager.read_response().body == file.body
    assert stuck.read_response().body == file.body


@pytest.mark.own_larder
def test_fetch_with_little_left_finishes_after_its_last_reader(larder, origin):
    file = origin.serve("/", make_body(2 * MIB))
    gate = file.hold_body(2 * MIB - 500 * KIB)
    client = larder.send_get(file.url)
    client.begin_response().read(2 * MIB - 500 * KIB)
    client.reset()
    larder.wait_for_log(1)
    gate.open()
    assert larder.get(file.url).body == file.body
    assert len(origin.requests) == 1


@pytest.mark.parametrize("size", [100 * KIB, MIB])
@pytest.mark.parametrize("headers", [{}, {"Cache-Control": "no-cache"}, {"Range": "bytes=1000-"}])
def test_retry_does_not_join_a_fetch_that_has_hung(start_larder, origin, size, headers):
    larder = start_larder({"timeouts": {"collapse": "100ms"}})
    file = origin.serve("/", make_body(size))
    gate = file.hold_body(1000)
    first = larder.send_get(file.url).begin_response().read(1000)
    origin.serve("/", file.body)
    time.sleep(0.15)  # the timeout
    assert larder.get(file.url, headers).body == file.body[1000 if "Range" in headers else 0:]
    gate.open()
    assert first.finish().body == file.body


def test_fetch_cut_short_is_visibly_broken_for_every_reader(larder, origin):
    file = origin.serve("/", make_body(MIB), chunked=True, ranges=False)
    file.cut_at = 300 * KIB
    cut = file.hold_body(file.cut_at)
    responses = [client.begin_response() for client in gather(larder, file.url, cut)]
    cut.open()
    for response in responses:
        assert not response.finish(may_break=True).complete
        assert file.body.startswith(response.body)


def test_waiters_are_answered_when_the_fetch_fails(larder, origin):
    gate = Gate()
    url = origin.route("/", lambda request: (gate.wait(), request.wire.close()))
    clients = gather(larder, url, gate)
    gate.open()
    assert {response.status for response in responses_of(clients)} == {502}


def test_cookie_in_a_shared_304_reaches_only_the_client_that_asked(larder, origin):
    page = origin.serve("/", headers={"Age": 7200})
    larder.get(page.url)
    page.headers = {"Set-Cookie": "first=1"}
    head = page.hold_head()
    clients = gather(larder, page.url, head)
    head.open()
    cookies = [response.headers.get("Set-Cookie") for response in responses_of(clients)]
    assert cookies == ["first=1"] + [None] * (CROWD - 1)


def test_no_cache_page_made_for_one_waiter_is_not_given_to_the_others(larder, origin):
    first = Gate()

    @origin.handle("/")
    def url(request):
        user = request.headers["X-User"]
        first.wait() if user == "0" else time.sleep(0.1)  # time for the waiters to gather again
        request.respond(200, {"Cache-Control": "no-cache", "ETag": f'"{user}"'}, user)

    clients = gather(larder, url, first, lambda number: {"X-User": number})
    first.open()
    assert [response.text for response in responses_of(clients)] == list(map(str, range(CROWD)))


def test_reload_in_a_browser_does_not_join_an_older_fetch(larder, origin):
    page = origin.serve("/", b"old text")
    gate = page.hold_body(4)
    early = larder.send_get(page.url).begin_response()
    origin.serve("/", b"new text", {"ETag": '"new"'})
    assert larder.get(page.url, {"Cache-Control": "no-cache"}).body == b"new text"
    gate.open()
    assert early.finish().body == b"old text"
    assert larder.get(page.url).body == b"new text"


def test_concurrent_range_misses_share_one_fetch(larder, origin):
    file = origin.serve("/", make_body(4 * MIB))
    head = file.hold_head()
    clients = gather(larder, file.url, head, lambda _: {"Range": f"bytes={MIB}-{2 * MIB - 1}"})
    head.open()
    assert all(response.body == file.body[MIB:2 * MIB] for response in responses_of(clients))
    assert origin.bytes_sent == MIB


@pytest.mark.parametrize("stored", ["bytes=0-65535", "bytes=524288-589823"])
@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.own_larder
def test_clients_who_share_a_gap_all_get_the_current_file(larder, origin, stored, changed):
    file = origin.serve("/", make_body(MIB))
    assert larder.get(file.url, {"Range": stored}).status == 206
    settle(larder)
    if changed:
        file.change(make_body(MIB, "another"))
    gate = file.hold_head()
    first = larder.send_get(file.url)
    gate.wait_for_arrivals()
    second = larder.send_get(file.url)
    larder.wait_until_read([second])
    gate.open()
    assert first.read_response().body == second.read_response().body == file.body
