"""Pooled connections, timeouts, and what a client sees when an origin fails."""

import html

import pytest

from harness import KIB, MIB, Gate, HugeBody, make_body, refusing_port, silent_port, wait_until

SHORT = "300ms"


@pytest.fixture
def larder(share_larder):
    return share_larder()


def test_origin_connections_are_pooled(larder, origin):
    url = origin.reply("/")
    client = larder.connect()
    for _ in range(20):
        client.get(url)
    assert (len(origin.requests), len(origin.connections)) == (20, 1)


def test_pooled_connection_serves_later_clients(start_larder, origin):
    larder = start_larder({"workers": 1})
    for _ in range(5):
        larder.get(origin.reply("/"))
    assert len(origin.connections) == 1


def test_connection_that_the_origin_will_close_is_not_pooled(larder, origin):
    url = origin.reply("/", 200, {"Connection": "close"})
    client = larder.connect()
    client.get(url)
    client.get(url)
    assert [request.connection for request in origin.requests] == [0, 1]


def dies_when_reused(origin, ending):
    def answer(request):
        if len(origin.requests) == 2 and request.connection == 0:
            return getattr(request.wire, ending)()
        request.respond(200, body=b"alive")

    return origin.route("/", answer)


@pytest.mark.parametrize("ending", ["close", "reset"])
@pytest.mark.parametrize("method", ["GET", "DELETE"])
def test_idempotent_request_is_retried_on_a_dead_pooled_connection(larder, origin, method, ending):
    url = dies_when_reused(origin, ending)
    client = larder.connect()
    assert [client.request(method, url).body for _ in range(2)] == [b"alive", b"alive"]
    assert [request.connection for request in origin.requests] == [0, 0, 1]


def test_post_is_never_sent_twice(larder, origin):
    url = dies_when_reused(origin, "close")
    client = larder.connect()
    client.get(url)
    client.request("POST", url, body=b"pay")
    assert [request.method for request in origin.requests] == ["GET", "POST"]


def test_request_is_retried_only_once(larder, origin):
    client = larder.connect()
    client.get(origin.reply("/warm"))
    assert client.get(origin.route("/", lambda request: request.wire.close())).status == 502
    assert len(origin.requests_for("/")) == 2


@pytest.mark.own_larder
def test_refused_connection_gives_a_small_page_with_the_cause(larder):
    with refusing_port() as port:
        response = larder.get(f"http://127.0.0.1:{port}/<script>alert(1)</script>")
    assert response.status in (502, 503)
    assert response.headers["Content-Type"].startswith("text/html")
    assert "refused" in response.text.lower()
    assert "<script>" in html.unescape(response.text) and "<script>" not in response.text
    assert len(response.body) < 2 * KIB


@pytest.mark.own_larder
def test_error_page_for_head_has_no_body(larder, origin):
    client = larder.connect()
    with refusing_port() as port:
        assert client.request("HEAD", f"http://127.0.0.1:{port}/").status in (502, 503)
    assert client.get(origin.reply("/")).body == b"body"


def assert_timed_out(response):
    assert response.status == 504
    assert "timed out" in response.text.lower()


def test_connecting_times_out(start_larder):
    larder = start_larder({"timeouts": {"connect": SHORT}})
    with silent_port() as port:
        assert_timed_out(larder.get(f"http://127.0.0.1:{port}/"))


def test_name_lookup_times_out(start_larder, names):
    names.silent = True
    assert_timed_out(start_larder({"timeouts": {"dns": SHORT}}).get("http://slow.test/"))


def test_waiting_for_a_response_times_out(start_larder, origin):
    page = origin.serve("/")
    page.hold_head()
    assert_timed_out(start_larder({"timeouts": {"response": SHORT}}).get(page.url))


@pytest.mark.parametrize("cache_control", ["no-store", "max-age=3600"])
def test_stalled_origin_times_out(start_larder, origin, cache_control):
    file = origin.serve("/", make_body(1000), {"Cache-Control": cache_control})
    file.hold_body(500)
    larder = start_larder({"timeouts": {"stall": SHORT}})
    assert not larder.get(file.url, may_break=True).complete


def test_client_that_never_reads_times_out(start_larder, origin):
    file = origin.serve("/", HugeBody(200 * MIB), {"Cache-Control": "no-store"})
    larder = start_larder({"timeouts": {"stall": SHORT}})
    client = larder.send_get(file.url)
    origin.wait_for_close(0)
    assert not client.read_response(may_break=True).complete


def test_stalled_upload_times_out(start_larder, origin):
    larder = start_larder({"timeouts": {"stall": SHORT}})
    larder.connect().send_request("PUT", origin.reply("/"), {"Content-Length": 8}, b"half")
    origin.wait_for_close(0)
    wait_until(lambda: larder.counter("client_connections") == 0, "the client to be dropped")


def test_unfinished_request_head_times_out(start_larder):
    client = start_larder({"timeouts": {"request": SHORT}}).connect()
    client.send("GET http://slow.test/ HTTP/1.1\r\nHost: sl")
    assert client.read_response().status == 408
    assert client.is_closed_by_peer()


def test_idle_connections_are_closed_on_both_sides(start_larder, origin):
    client = start_larder({"timeouts": {"client_idle": "1s", "origin_idle": SHORT}}).connect()
    client.get(origin.reply("/"))
    assert client.is_closed_by_peer()
    origin.wait_for_close(0)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("size, cache_control", [
    (1000, "max-age=3600"), (MIB, "max-age=3600"), (1000, "no-store"),
])
def test_body_cut_short_is_visibly_broken_and_never_served_as_whole(
        larder, origin, version, chunked, size, cache_control):
    file = origin.serve("/", make_body(size), {"Cache-Control": cache_control}, chunked=chunked)
    file.cut_at = size // 2
    cut = file.hold_body(file.cut_at)
    response = larder.send_get(file.url, version=version).begin_response()
    cut.open()
    assert not response.finish(may_break=True).complete
    assert file.body.startswith(response.body)
    file.cut_at = None
    assert larder.get(file.url).body == file.body


def test_reset_of_a_body_ended_by_close_is_not_its_end(larder, origin):
    cut = Gate()

    @origin.handle("/")
    def url(request):
        request.send_head(200, {"Cache-Control": "max-age=3600"}, version="1.0")
        request.send_body(b"half")
        cut.wait()
        request.wire.reset()

    response = larder.send_get(url).begin_response().read(4)
    cut.open()
    assert not response.finish(may_break=True).complete
    origin.reply("/", body=b"whole")
    assert larder.get(url).body == b"whole"
