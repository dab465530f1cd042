"""HTTP/1.1 as today's clients need it: what goes in comes out, framed anew."""

import re

import pytest

from harness import KIB, MIB, Gate, in_parallel, make_body
from harness.client import encode_request
from harness.messages import encode_chunk


@pytest.fixture
def larder(share_larder):
    return share_larder()


def echo(request):
    request.respond(200, body=request.read_body())


def test_status_fields_and_body_are_relayed(larder, origin):
    fields = [("X-Twice", "b"), ("X-Latin", "caf\xe9"), ("X-Twice", "a"), ("X-Empty", "")]
    response = larder.get(origin.reply("/", 418, fields, b"tea"), fields)
    assert (response.status, response.body) == (418, b"tea")
    for headers in (response.headers, origin.requests[0].headers):
        assert [line for line in headers.items() if line[0].startswith("X-")] == fields
        assert re.fullmatch(r"1\.1 larder-\w{8}", headers["Via"])


@pytest.mark.parametrize("target", [
    "/a/../b/./c//d", "/%7e%7E%2f%zz", "/a?", "/?a=1&&b=%20+;c=?/", "/{a}|[b]^`", "/caf\xc3\xa9",
])
def test_target_is_forwarded_byte_for_byte(larder, origin, target):
    larder.get(origin.url(target))
    assert origin.requests[0].target == target


@pytest.mark.parametrize("method, rest, target", [
    ("GET", "", "/"), ("GET", "?q", "/?q"), ("GET", "/a#fragment", "/a"), ("OPTIONS", "", "*"),
])
def test_target_is_made_fit_for_a_request_line(larder, origin, method, rest, target):
    larder.request(method, origin.url(rest))
    assert origin.requests[0].target == target


def test_host_comes_from_the_url(larder, origin):
    larder.get(origin.url("/"), {"Host": "other.test"})
    assert origin.requests[0].headers["Host"] == origin.authority


def test_hop_by_hop_fields_are_dropped_both_ways(larder, origin):
    fields = {"Connection": "X-Hop", "X-Hop": "1", "Keep-Alive": "timeout=77", "Upgrade": "h2c",
              "Proxy-Connection": "keep-alive", "X-End": "1"}
    url = origin.reply("/", 200, {**fields, "Proxy-Authenticate": "Basic"})
    response = larder.get(url, {**fields, "TE": "gzip", "Proxy-Authorization": "Basic YTpi"})
    for headers in (response.headers, origin.requests[0].headers):
        assert headers["X-End"] == "1"
        assert "x-hop" not in headers.members("Connection")
        for name in ("X-Hop", "Keep-Alive", "Upgrade", "Proxy-Connection", "TE",
                     "Proxy-Authorization", "Proxy-Authenticate"):
            assert name not in headers


def test_connection_field_cannot_remove_the_framing(larder, origin):
    url = origin.route("/", echo)
    response = larder.request("POST", url, {"Connection": "Content-Length, Host"}, b"data")
    assert (response.status, response.body) == (200, b"data")
    assert origin.requests[0].headers["Host"] == origin.authority


def test_loop_is_caught_by_via(larder, origin):
    url = origin.reply("/")
    assert larder.get(url, {"Via": "1.1 earlier"}).status == 200
    via = origin.requests[0].headers["Via"]
    assert via.startswith("1.1 earlier, 1.1 larder-")
    assert larder.get(url, {"Via": via + ", 1.0 later"}).status == 508
    assert len(origin.requests) == 1


@pytest.mark.parametrize("method", [
    "POST", "PUT", "DELETE", "PATCH", "OPTIONS", "PROPFIND", "QUERY", "VERSION-CONTROL", "get",
])
def test_any_method_is_forwarded_with_its_body(larder, origin, method):
    assert larder.request(method, origin.route("/", echo), body=b"data").body == b"data"
    assert origin.requests[0].method == method


def test_max_forwards_counts_down(larder, origin):
    url = origin.reply("/")
    larder.request("OPTIONS", url, {"Max-Forwards": 3})
    larder.request("OPTIONS", url, {"Max-Forwards": 0})
    assert [request.headers["Max-Forwards"] for request in origin.requests] == ["2"]


def test_connection_is_kept_until_the_client_says_close(larder, origin):
    page, missing = origin.serve("/page"), origin.url("/missing")
    client = larder.connect()
    assert [client.get(url).status for url in (page.url, missing, page.url)] == [200, 404, 200]
    assert client.get(page.url, {"Connection": "close"}).headers["Connection"] == "close"
    assert client.is_closed_by_peer()


def test_pipelined_hits_and_slow_misses_are_answered_in_order(larder, origin):
    sizes = [300 * KIB, 10, 0, 70 * KIB, 1, 600 * KIB]
    files = [origin.serve(f"/{n}", make_body(size, n), chunked=n == 3)
             for n, size in enumerate(sizes)]
    for file in (files[1], files[5]):
        larder.get(file.url)
    slow = files[0].hold_body(1000)
    client = larder.connect()
    client.send(b"".join(encode_request("GET", file.url) for file in files * 2))
    slow.wait_for_arrivals()
    slow.open()
    for file in files * 2:
        assert client.read_response().body == file.body
    assert len(origin.requests) == len(files)


def test_pipelined_uploads_keep_their_boundaries(larder, origin):
    url = origin.route("/", echo)
    client = larder.connect()
    client.send(encode_request("POST", url, body=b"one") + b"\r\n"
                + encode_request("PUT", url, {"Transfer-Encoding": "chunked"},
                                 b"3\r\ntwo\r\n0\r\n\r\n")
                + encode_request("POST", url, body=b"three"))
    assert [client.read_response().body for _ in range(3)] == [b"one", b"two", b"three"]


def test_request_may_arrive_a_byte_at_a_time(larder, origin):
    client = larder.connect()
    for byte in encode_request("POST", origin.route("/", echo), {"Transfer-Encoding": "chunked"},
                               b"2;a=b\r\nda\r\n2\r\nta\r\n0\r\nX-Sum: 1\r\n\r\n"):
        client.send(bytes([byte]))
    assert client.read_response().body == b"data"


def test_client_that_half_closes_after_its_request_is_answered(larder, origin):
    page = origin.serve("/", make_body(MIB))
    client = larder.send_get(page.url)
    client.half_close()
    assert client.read_response().body == page.body


@pytest.mark.parametrize("method", ["POST", "OPTIONS"])
def test_chunked_upload_arrives_whole(larder, origin, method):
    pieces = [make_body(size, size) for size in (1, 5000, MIB, 17)]
    chunks = b"".join(map(encode_chunk, pieces + [b""]))
    url = origin.route("/", echo)
    response = larder.request(method, url, {"Transfer-Encoding": "chunked"}, chunks)
    assert response.body == b"".join(pieces)


def test_upload_is_passed_on_as_it_comes(larder, origin):
    @origin.handle("/")
    def url(request):
        assert request.wire.receive_exactly(4) == b"half"
        arrived.wait()
        request.body = b"half" + request.wire.receive_exactly(4)
        echo(request)

    arrived = Gate()
    client = larder.connect().send_request("PUT", url, {"Content-Length": 8}, b"half")
    arrived.wait_for_arrivals()
    arrived.open()
    client.send(b"rest")
    assert client.read_response().body == b"halfrest"


def test_upload_cut_short_never_looks_whole(larder, origin):
    url = origin.route("/", echo)
    client = larder.connect()
    client.send_request("POST", url, {"Transfer-Encoding": "chunked"}, encode_chunk(b"half"))
    origin.wait_for_requests(1)
    client.close()
    origin.wait_for_close(0)
    assert origin.requests[0].body is None


def test_continue_is_relayed_before_the_body_is_sent(larder, origin):
    @origin.handle("/")
    def url(request):
        assert request.headers["Expect"] == "100-continue"
        request.send_head(100)
        echo(request)

    client = larder.connect()
    client.send_request("PUT", url, {"Expect": "100-continue", "Content-Length": 4})
    assert client.read_any_head().status == 100
    client.send(b"data")
    assert client.read_response().body == b"data"


def test_refusal_of_an_upload_is_relayed_at_once(larder, origin):
    url = origin.route("/", lambda request: request.send_head(413, {"Content-Length": 0}))
    client = larder.connect()
    client.send_request("PUT", url, {"Expect": "100-continue", "Content-Length": MIB})
    response = client.read_response()
    assert (response.status, response.interim) == (413, [])


def test_answer_in_the_middle_of_an_upload_ends_both_connections(larder, origin):
    url = origin.route("/", lambda request: request.send_head(413, {"Content-Length": 0}))
    client = larder.connect().send_request("PUT", url, {"Content-Length": MIB}, b"start")
    response = client.read_response()
    assert (response.status, response.headers["Connection"]) == (413, "close")
    origin.wait_for_close(0)


def test_origin_may_answer_while_the_upload_goes_on(larder, origin):
    @origin.handle("/")
    def url(request):
        request.send_head(200, {"Transfer-Encoding": "chunked"})
        for piece in request.pieces:
            request.send_chunk(piece)
        request.send_chunk("")

    body = make_body(16 * MIB)
    client = larder.connect().send_request("POST", url, {"Content-Length": len(body)})
    response, _ = in_parallel(lambda step: step(),
                              [client.read_response, lambda: client.send(body)])
    assert response.body == body


def test_interim_responses_are_relayed_and_not_stored(larder, origin):
    @origin.handle("/")
    def url(request):
        request.send_head(102)
        request.send_head(103, {"Link": "</style.css>; rel=preload"})
        request.respond(200, {"Cache-Control": "max-age=3600"}, b"page")

    first, second = larder.get(url), larder.get(url)
    assert [interim.status for interim in first.interim] == [102, 103]
    assert first.interim[1].headers["Link"] == "</style.css>; rel=preload"
    assert (second.hit, second.interim, second.body) == (True, [], b"page")
    assert "Link" not in second.headers


@pytest.mark.parametrize("method, status", [("HEAD", 200), ("GET", 204), ("GET", 304)])
@pytest.mark.parametrize("framing", [{"Content-Length": 9}, {"Transfer-Encoding": "chunked"}, {}])
def test_bodiless_response_does_not_wait_for_a_body(larder, origin, method, status, framing):
    url = origin.route("/", lambda request: request.send_head(status, framing))
    client = larder.connect()
    assert client.request(method, url, {"If-None-Match": '"a"'}).status == status
    assert client.get(origin.reply("/next", body=b"next")).body == b"next"


@pytest.mark.parametrize("cache_control", ["no-store", "max-age=3600"])
def test_each_event_of_a_stream_goes_out_as_it_comes(larder, origin, cache_control):
    gates = [Gate() for _ in range(3)]

    @origin.handle("/")
    def url(request):
        request.send_head(200, {"Content-Type": "text/event-stream", "Transfer-Encoding": "chunked",
                                "Cache-Control": cache_control})
        for gate in gates:
            gate.wait()
            request.send_chunk("data: tick\n\n")
        request.send_chunk("")

    response = larder.send_get(url).begin_response()
    for count, gate in enumerate(gates, 1):
        gate.open()
        assert response.read(12 * count).body == b"data: tick\n\n" * count
    assert response.finish().complete


@pytest.mark.parametrize("size", [100, 2 * MIB])
def test_slow_miss_streams_while_it_is_stored(larder, origin, size):
    file = origin.serve("/", make_body(size))
    first_byte, middle = file.hold_body(0), file.hold_body(size // 2 + 1)
    response = larder.send_get(file.url).begin_response()
    first_byte.open()
    response.read(size // 2 + 1)
    middle.open()
    assert response.finish().body == file.body
    assert larder.get(file.url).hit


def test_request_meant_for_a_web_server_is_told_how_to_use_a_proxy(larder, origin):
    response = larder.get("/page", {"Host": origin.authority})
    assert response.status == 400
    assert "proxy" in response.text.split("<hr>")[0]
    assert origin.connections == []


@pytest.mark.parametrize("chunked", [False, True])
def test_the_reason_phrase_is_kept(larder, origin, chunked):
    page = origin.serve("/page", chunked=chunked)
    assert [larder.get(page.url).reason for _ in range(2)] == ["OK", "OK"]
    assert larder.get(origin.url("/missing")).reason == "Not Found"
