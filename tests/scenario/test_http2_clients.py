"""HTTP/2 towards clients: independent streams, and the limits on a connection."""

import signal
import socket
import struct

import pytest

from harness import KIB, MIB, Broken, make_body, wait_until
from harness.usage import NO_QUARANTINE, allowing_for_sanitizers, memory, wait_until_idle

pytest_plugins = ["http2_fixtures"]

HOST = "secure.test"
STREAM_LIMIT = 128
PROTOCOL_ERROR, INTERNAL_ERROR, REFUSED_STREAM, HTTP_1_1_REQUIRED = 1, 2, 7, 13


@pytest.fixture
def origin(start_origin, authority):
    return start_origin(tls=authority.server_context(HOST))


@pytest.fixture
def pair(make_pair, origin):
    return make_pair(origin)


def test_slow_miss_and_stalled_download_hold_up_no_hit(pair, origin):
    page, large = origin.serve("/page"), origin.serve("/large", make_body(4 * MIB))
    gate = origin.serve("/slow").hold_head()
    client = pair.enter()
    client.get("/page")
    slow, stalled = client.open("GET", "/slow"), client.open("GET", "/large").begin()
    gate.wait_for_arrivals()
    hit = client.get("/page")
    assert hit.hit and hit.body == page.body
    gate.open()
    assert (slow.finish().status, stalled.finish().body) == (200, large.body)


def test_small_response_takes_its_turn_among_large_ones(pair, origin):
    origin.serve("/page"), origin.serve("/large", make_body(32 * MIB))
    client = pair.enter()
    client.get("/page")
    larges = [client.open("GET", f"/large?{number}") for number in range(2)]
    for large in larges:
        client.session.increment_flow_control_window(32 * MIB, large.number)
    client.flush()
    wait_until(lambda: origin.bytes_sent == 64 * MIB + 4, "both to be fetched")
    assert client.get("/page").hit
    assert sum(len(piece) for large in larges for piece in large._unread) < 32 * MIB


def test_both_versions_share_one_copy(pair, origin):
    file = origin.serve("/file", make_body(MIB), chunked=True)
    client = pair.enter()
    assert client.get("/file").body == file.body
    assert pair.larder.get(pair.url("/file")).hit
    part = client.get("/file", {"Range": "bytes=5-9"})
    assert (part.status, part.body, part.hit) == (206, file.body[5:10], True)
    assert client.get("/file", {"If-None-Match": file.etag}).status == 304
    assert client.request("HEAD", "/file").headers["Content-Length"] == str(MIB)
    assert origin.requests[0].headers["Via"].startswith("2 ")


def test_upload_with_interim_responses_and_trailers(pair, origin):
    upload = make_body(5 * MIB)

    @origin.handle("/upload")
    def _(request):
        request.send_head(103, {"Link": "</a>"})
        request.send_head(100)
        body = request.read_body()
        request.send_head(201, {"Transfer-Encoding": "chunked"})
        request.wire.send(b"2\r\nok\r\n0\r\nX-Size: %d\r\n\r\n" % len(body))

    client = pair.enter()
    stream = client.open("PUT", "/upload", {"Expect": "100-continue"}, end=False)
    while stream.interim != [103, 100]:
        client.receive()
    stream.send(upload, end=True).finish()
    assert (stream.status, stream.trailers["x-size"]) == (201, str(len(upload)))
    assert origin.requests[0].body == upload


def test_cookies_are_joined_for_an_http1_origin(pair, origin):
    pair.enter().get(origin.reply("/"), [("cookie", "a=1"), ("x-b", "2"), ("cookie", "c=3")])
    assert ("Cookie", "a=1; c=3") in origin.requests[0].headers.items()


def test_cancelling_ends_the_fetch_and_not_the_connection(pair, origin):
    gate = origin.serve("/slow").hold_head()
    client = pair.enter()
    stream = client.open("GET", "/slow")
    gate.wait_for_arrivals()
    stream.cancel()
    pair.larder.wait_for_log(result="TCP_MISS_ABORTED")
    origin.wait_for_close(0)
    assert client.get(origin.reply("/next")).status == 200


def test_body_that_is_cut_short_resets_its_stream(pair, origin):
    origin.serve("/file", make_body(MIB), chunked=True).cut_at = 100 * KIB
    client = pair.enter()
    stream = client.get("/file", may_break=True)
    assert (stream.complete, stream.error) == (False, INTERNAL_ERROR)
    assert client.get(origin.reply("/next")).status == 200


def test_stop_says_goaway_and_finishes_what_has_begun(make_pair, origin):
    pair = make_pair(origin, {"timeouts": {"drain": "1m"}})
    file = origin.serve("/file", make_body(MIB))
    gate = file.hold_body(10 * KIB)
    client, idle = pair.enter(), pair.enter()
    stream = client.open("GET", "/file").begin()
    idle.flush()
    pair.larder.process.send_signal(signal.SIGTERM)
    for each in (client, idle):
        while each.goaway is None:
            each.receive()
    assert (client.goaway.error_code, client.goaway.last_stream_id) == (0, stream.number)
    gate.open()
    assert stream.finish().body == file.body
    pair.larder.wait_for_exit()


def test_stop_waits_for_a_client_to_read_what_was_written(make_pair, origin):
    pair = make_pair(origin, {"timeouts": {"drain": "1m"}})
    file = origin.serve("/file", make_body(512 * KIB))
    client = pair.enter()
    client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 * KIB)
    stream = client.open("GET", "/file")
    client.session.increment_flow_control_window(MIB, stream.number)
    client.flush()
    pair.larder.wait_for_log(result="TCP_MISS")
    pair.larder.process.send_signal(signal.SIGTERM)
    wait_until(lambda: is_refused(pair.larder.port), "the stop to begin")
    assert stream.finish().body == file.body
    pair.larder.wait_for_exit()


def is_refused(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) != 0


@pytest.mark.parametrize("credentials", ["NTLM TlRMTVNTUAABAAAA", "Negotiate TlRMTVNTUAABAAAA"])
def test_ntlm_is_sent_back_to_http1(pair, origin, credentials):
    client = pair.enter()
    stream = client.open("GET", origin.reply("/"), {"Authorization": credentials})
    with pytest.raises(Broken):
        stream.begin()
    assert (stream.error, origin.requests) == (HTTP_1_1_REQUIRED, [])
    assert client.get("/", {"Authorization": "Negotiate YIIC"}).status == 200


def test_idle_connection_ends_with_goaway(make_pair, origin):
    client = make_pair(origin, {"timeouts": {"client_idle": "200ms"}}).enter()
    while client.goaway is None:
        client.receive()
    assert client.goaway.error_code == 0


@pytest.mark.parametrize("pseudo", [{":authority": "other.test"}, {":scheme": "http"},
                                    {":authority": f"{HOST}:1"}])
def test_request_for_another_authority_is_misdirected(pair, origin, pseudo):
    client = pair.enter()
    assert client.open("GET", "/", pseudo=pseudo).finish().status == 421
    assert origin.requests == []
    assert client.get(origin.reply("/")).status == 200


@pytest.mark.parametrize("pseudo, fields, body", [
    ({":path": "/ HTTP/1.1\r\nHost: a\r\n\r\nGET /hidden"}, {}, None),
    ({":path": "/a b"}, {}, None),
    ({":path": "http://other.test/"}, {}, None),
    ({":method": "GET /hidden HTTP/1.1\r\nX:"}, {}, None),
    ({":method": "CONNECT"}, {}, None),
    ({}, {"x": "a\r\nContent-Length: 9"}, None),
    ({}, {"x: a\r\ny": "b"}, None),
    ({}, {"host": "other.test"}, None),
    ({}, {"transfer-encoding": "chunked"}, b"0\r\n\r\nGET /hidden HTTP/1.1\r\n\r\n"),
    ({}, {"connection": "upgrade", "upgrade": "websocket"}, None),
    ({}, {"content-length": "0"}, b"GET /hidden HTTP/1.1\r\n\r\n"),
    ({}, {"content-length": "2"}, b"GET /hidden HTTP/1.1\r\n\r\n"),
    ({}, {"content-length": "99"}, b"short"),
    ({}, {"content-length": "99"}, None),
], ids=repr)
def test_nothing_splits_a_request_for_an_http1_origin(pair, origin, pseudo, fields, body):
    origin.reply("/")
    client = pair.enter()
    stream = client.open("POST", "/", fields, end=body is None, pseudo=pseudo)
    try:
        status = (stream.send(body, end=True) if body else stream).finish().status
        assert status == 400 or (status, origin.requests[0].body) == (200, b"")
    except Broken:
        assert stream.error == PROTOCOL_ERROR or client.goaway.error_code == PROTOCOL_ERROR
    assert pair.enter().get(origin.reply("/next", body=b"next")).body == b"next"
    assert {request.path for request in origin.requests} <= {"/", "/next"}
    assert all(request.body in (None, b"") for request in origin.requests)


def test_head_is_limited_after_decompression(pair, origin):
    """Each repeat of the field takes one byte on the wire."""
    client = pair.enter()
    assert client.get("/", [("x-bomb", "a" * 3000)] * 100).status == 431
    assert client.get(origin.reply("/"), [("x-fine", "a" * 3000)] * 15).status == 200


def test_streams_beyond_the_limit_are_refused(pair, origin):
    gate = origin.serve("/slow").hold_head()
    client = pair.enter()
    streams = [client.open("GET", "/slow") for _ in range(STREAM_LIMIT + 1)]
    with pytest.raises(Broken):
        streams[-1].begin()
    assert streams[-1].error == REFUSED_STREAM
    gate.open()
    assert {stream.finish().status for stream in streams[:-1]} == {200}


def frame(kind, flags, stream, payload=b""):
    return struct.pack(">I", len(payload))[1:] + struct.pack(">BBI", kind, flags, stream) + payload


GET_ROOT = b"\x82\x87\x84\x01\x01a"
FLOODS = {
    "rapid reset": lambda n: frame(1, 5, 2 * n + 1, GET_ROOT) + frame(3, 0, 2 * n + 1, bytes(4)),
    "ping": lambda n: frame(6, 0, 0, bytes(8)),
    "settings": lambda n: frame(4, 0, 0),
    "priority": lambda n: frame(2, 0, 2 * n + 1, bytes(5)),
    "window update": lambda n: frame(8, 0, 0, b"\0\0\0\1"),
    "continuation": lambda n: frame(9, 0, 1) if n else frame(1, 1, 1, GET_ROOT),
    "empty data": lambda n: frame(0, 0, 1) if n else frame(1, 4, 1, GET_ROOT),
    "unknown": lambda n: frame(200, 0, 0),
}


@pytest.mark.parametrize("kind", FLOODS)
def test_flood_ends_that_connection_alone(pair, origin, kind):
    origin.serve("/page")
    bystander, flooder = pair.enter(), pair.enter()
    bystander.get("/page")
    flooder.flush()
    with pytest.raises(OSError):
        flooder.socket.sendall(b"".join(map(FLOODS[kind], range(20000))))
        while flooder.socket.recv(1 << 16):
            continue
        raise Broken("it was closed")
    assert bystander.get("/page").hit
    assert pair.larder.counter("http2_floods_total") == 1


def test_much_honest_work_is_no_flood(pair, origin):
    origin.serve("/page")
    gate = origin.serve("/slow").hold_head()
    client = pair.enter()
    for _ in range(15):
        streams = [client.open("GET", "/page") for _ in range(100)]
        assert {stream.finish().status for stream in streams} == {200}
        for stream in [client.open("GET", "/slow") for _ in range(100)]:
            stream.cancel()
    gate.open()
    assert client.get("/page").hit


def test_window_updates_for_each_small_read_are_no_flood(pair, origin):
    """As from a program that reads 1 KiB at a time, long after its library has taken the data."""
    origin.serve("/file", make_body(4 * MIB))
    client = pair.enter()
    stream = client.get("/file")
    updates = b"".join(frame(8, 0, each, struct.pack(">I", KIB)) for each in (0, stream.number))
    client.socket.sendall(updates * 4096)
    assert client.get(origin.reply("/next")).status == 200


def test_stream_that_is_never_read_times_out_alone(make_pair, origin):
    pair = make_pair(origin, {"timeouts": {"stall": "300ms"}})
    origin.serve("/large", make_body(MIB))
    client = pair.enter()
    stream = client.open("GET", "/large")
    while stream.error is None:
        client.receive()
    assert client.get(origin.reply("/next")).status == 200


def test_a_thousand_streams_that_are_not_read_hold_no_bodies(make_pair, origin):
    pair = make_pair(origin, {"cache": {"memory": "1MiB"}}, env=NO_QUARANTINE)
    origin.serve("/large", make_body(16 * MIB))
    assert pair.larder.get(pair.url("/large")).status == 200
    clients = [pair.enter() for _ in range(8)]
    before = memory(pair.larder)
    for client in clients:
        for stream in [client.open("GET", "/large") for _ in range(125)]:
            client.session.increment_flow_control_window(16 * MIB, stream.number)
        client.flush()
    wait_until_idle(pair.larder)
    assert memory(pair.larder) - before < allowing_for_sanitizers(pair.larder, 70 * MIB)


def test_it_can_be_turned_off(make_pair, origin):
    with pytest.raises(AssertionError, match="http/1.1"):
        make_pair(origin, {"http2": {"clients": False}}).enter()
