"""Malformed and ambiguous messages, and the stated limits.

The origin must never see a request boundary other than the one that the daemon saw, and no response
may be stored under another request's key.
"""

import pytest

from harness import KIB, Gate

URL_LIMIT, HEAD_LIMIT, FIELD_LIMIT = 16 * KIB, 64 * KIB, 256
RESPONSE_HEAD_LIMIT = 256 * KIB

POST = "POST {url} HTTP/1.1\r\nHost: {host}\r\n"
GET = "GET {url} HTTP/1.1\r\nHost: {host}\r\n"
CHUNKS = "\r\n4\r\ndata\r\n0\r\n\r\n"
CHUNKED = "Transfer-Encoding: chunked\r\n"
HIDDEN = "GET {url}hidden HTTP/1.1\r\nHost: {host}\r\n\r\n"

# Each stands after a start line. What a response may get away with is in test_sloppy_origins.py.
BAD_FIELDS = {
    "length and chunked": "Content-Length: 4\r\n" + CHUNKED + CHUNKS,
    "chunked and length": CHUNKED + "Content-Length: 4\r\n" + CHUNKS,
    "two lengths": "Content-Length: 4\r\nContent-Length: 0\r\n\r\ndata",
    "list of lengths": "Content-Length: 4, 0\r\n\r\ndata",
    "length with a sign": "Content-Length: +4\r\n\r\ndata",
    "negative length": "Content-Length: -4\r\n\r\ndata",
    "hexadecimal length": "Content-Length: 0x4\r\n\r\ndata",
    "length with a gap": "Content-Length: 0 4\r\n\r\ndata",
    "empty length": "Content-Length:\r\n\r\ndata",
    "length past 64 bits": "Content-Length: 18446744073709551620\r\n\r\ndata",
    "chunked twice": CHUNKED + CHUNKED + CHUNKS,
    "chunked twice in a list": "Transfer-Encoding: chunked, chunked\r\n" + CHUNKS,
    "gzip then chunked": "Transfer-Encoding: gzip, chunked\r\n" + CHUNKS,
    "vertical tab before chunked": "Transfer-Encoding: \vchunked\r\n" + CHUNKS,
    "space inside a name": "Content Length: 4\r\n\r\ndata",
    "no colon": "Content-Length 4\r\n\r\ndata",
    "empty name": ": 4\r\n\r\n",
    "bare CR after an empty value": "A:\rxContent-Length: 4\r\n\r\ndata",
    "bare CR in a value": "A: b\rContent-Length: 4\r\n\r\ndata",
    "bare CR ends the head": "A: b\r\n\rx\r\n\r\n",
    "NUL starts a value": "A: \0b\r\n\r\n",
    "NUL in a value": "A: b\0c\r\n\r\n",
}

# Each stands after a head that says chunked. The sloppy ones are bad only in a request.
SLOPPY_CHUNKS = {
    "bare LF after the data": "4\r\ndata\n0\r\n\r\n",
    "bare LF after the size": "4\ndata\r\n0\r\n\r\n",
    "gap in the size": "4 0\r\ndata\r\n0\r\n\r\n",
    "LF in an extension": "4;a\nb\r\ndata\r\n0\r\n\r\n",
}
BAD_CHUNKS = {
    "no CRLF after the data": "4\r\ndataXX0\r\n\r\n",
    "bare CR after the size": "4\rXdata\r\n0\r\n\r\n",
    "space before the size": " 4\r\ndata\r\n0\r\n\r\n",
    "size with a prefix": "0x4\r\ndata\r\n0\r\n\r\n",
    "negative size": "-4\r\ndata\r\n0\r\n\r\n",
    "no size": "\r\ndata\r\n0\r\n\r\n",
    "size past 64 bits": "10000000000000004\r\ndata\r\n0\r\n\r\n",
    "endless extension": "4;" + "a" * 100 * KIB + "\r\ndata\r\n0\r\n\r\n",
    "endless trailers": "4\r\ndata\r\n0\r\n" + "A: b\r\n" * 20 * KIB + "\r\n",
}

BAD_REQUESTS = {
    **{name: POST + rest for name, rest in BAD_FIELDS.items()},
    **{name: POST + CHUNKED + "\r\n" + rest for name, rest in BAD_CHUNKS.items()},
    **{name: POST + CHUNKED + "\r\n" + rest for name, rest in SLOPPY_CHUNKS.items()},
    "space before the colon of a length": POST + "Content-Length : 4\r\n\r\ndata",
    "space before the colon of chunked": POST + "Transfer-Encoding : chunked\r\n" + CHUNKS,
    "chunked not last": POST + "Transfer-Encoding: chunked, identity\r\n" + CHUNKS,
    "unknown coding": POST + "Transfer-Encoding: xchunked\r\n" + CHUNKS,
    "chunked in HTTP/1.0": "POST {url} HTTP/1.0\r\n" + CHUNKED + CHUNKS,
    "space before the first field": "GET {url} HTTP/1.1\r\n A: b\r\nHost: {host}\r\n\r\n",
    "two hosts": GET + "Host: other.test\r\n\r\n",
    "no host": "GET {url} HTTP/1.1\r\n\r\n",
    "POST with no version": "POST {url}\r\n\r\n",
    "unknown version": "GET {url} HTTP/9.9\r\nHost: {host}\r\n\r\n",
    "unknown protocol": "GET {url} HXXX/1.1\r\nHost: {host}\r\n\r\n",
    "HTTP/2 preface": "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n",
    "TLS handshake": "\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03",
    "space in the target": "GET {url}a b HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "tab in the target": "GET {url}a\tb HTTP/1.1\r\nHost: {host}\r\n\r\n",
    "NUL in the target": "GET {url}a\0b HTTP/1.1\r\nHost: {host}\r\n\r\n",
}

BAD_URLS = [
    "http://user:password@/", "http://other.test\\@{host}/", "http://[::1%25lo]:{port}/",
    "http://[1.2]:{port}/", "http://127.0.0.1:{wrapped_port}/", "http:///path", "ftp://{host}/",
]

# A recipient may refuse these. If it does not, there is only one right reading: the body "data".
ODD_FIELDS = {
    "equal lengths": "Content-Length: 4\r\nContent-Length: 4\r\n\r\ndata",
    "list of equal lengths": "Content-Length: 4, 4\r\n\r\ndata",
    "tab after the length": "Content-Length: 4\t\r\n\r\ndata",
    "zeros before the length": "Content-Length: 0004\r\n\r\ndata",
    "tab after chunked": "Transfer-Encoding: chunked\t\r\n" + CHUNKS,
    "chunked in capitals": "Transfer-Encoding: CHUNKED\r\n" + CHUNKS,
    "folded chunked": "Transfer-Encoding:\r\n chunked\r\n" + CHUNKS,
    "length inside a folded field": "A: b\r\n Content-Length: 0\r\nContent-Length: 4\r\n\r\ndata",
    "bare LF in the head": "A: b\nContent-Length: 4\n\ndata",
    "extensions": CHUNKED + '\r\n4;a="b;c"\r\ndata\r\n000;d\r\n\r\n',
    "framing in trailers": CHUNKED + "\r\n4\r\ndata\r\n0\r\nContent-Length: 40\r\nLate: 1\r\n\r\n",
}

OK = "HTTP/1.1 200 OK\r\nCache-Control: max-age=3600\r\n"
FORGED = OK + "Content-Length: 6\r\n\r\nforged"

BAD_RESPONSES = {
    **{name: OK + BAD_FIELDS[name]
       for name in ("gzip then chunked", "NUL starts a value", "NUL in a value")},
    "two-digit status": "HTTP/1.1 20 OK\r\nContent-Length: 0\r\n\r\n",
    "four-digit status": "HTTP/1.1 2000 OK\r\nContent-Length: 0\r\n\r\n",
    "status below 100": "HTTP/1.1 099 OK\r\nContent-Length: 0\r\n\r\n",
    "not HTTP": "SSH-2.0-Server\r\n",
    "head over the limit": OK + f"A: {'b' * RESPONSE_HEAD_LIMIT}\r\n\r\n",
    "endless interim responses": "HTTP/1.1 102 Processing\r\n\r\n" * 20000,
}


@pytest.fixture
def larder(share_larder):
    return share_larder()


def send_raw(larder, origin, text):
    origin.fallback = lambda request: request.respond(200, body=request.read_body())
    client = larder.connect()
    client.send(text.format(url=origin.url("/"), host=origin.authority))
    return client


def whole_requests(origin):
    return [(request.path, request.body) for request in origin.requests if request.body is not None]


@pytest.mark.parametrize("name", BAD_REQUESTS)
@pytest.mark.own_larder
def test_bad_request_is_refused_and_ends_the_connection(larder, origin, name):
    client = send_raw(larder, origin, BAD_REQUESTS[name] + HIDDEN)
    assert client.read_response().status in (400, 413, 431, 501, 505)
    assert client.is_closed_by_peer()
    larder.stop()
    assert whole_requests(origin) == []


@pytest.mark.parametrize("url", BAD_URLS)
def test_bad_url_is_refused(larder, origin, url):
    url = url.format(host=origin.authority, port=origin.port, wrapped_port=origin.port + 65536)
    client = larder.connect()
    client.send(f"GET {url} HTTP/1.1\r\nHost: {origin.authority}\r\n\r\n")
    assert client.read_response().status in (400, 501)
    assert origin.connections == []


@pytest.mark.parametrize("name", ODD_FIELDS)
def test_odd_request_is_refused_or_written_anew(larder, origin, name):
    client = send_raw(larder, origin, POST + ODD_FIELDS[name] + GET + "\r\n")
    if client.read_response().status == 200:
        assert client.read_response().status == 200
        assert whole_requests(origin) == [("/", b"data"), ("/", b"")]
        assert "Late" not in origin.requests[0].headers
    else:
        assert client.is_closed_by_peer()
        assert whole_requests(origin) == []


@pytest.mark.parametrize("path", ["/stored", "/new"])
def test_body_of_a_get_is_never_taken_for_a_request(larder, origin, path):
    larder.get(origin.serve("/stored").url)
    origin.serve("/new")
    hidden = HIDDEN.format(url=origin.url("/"), host=origin.authority)
    client = larder.connect()
    response = client.get(origin.url(path), body=hidden)
    assert response.body == b"body"
    if "close" not in response.headers.members("Connection"):
        assert client.get(origin.reply("/next", body=b"next")).body == b"next"
    assert origin.requests_for("/hidden") == []


def test_answer_to_the_body_of_a_get_is_not_stored(larder, origin):
    url = origin.route("/", lambda request: request.respond(
        200, {"Cache-Control": "max-age=3600"}, request.read_body() or b"plain"))
    larder.get(url, body=b"chosen by one client")
    assert larder.get(url).body == b"plain"


def test_nothing_is_read_after_connection_close(larder, origin):
    client = send_raw(larder, origin, GET + "Connection: close\r\n\r\n" + HIDDEN)
    assert client.read_response().status == 200
    assert client.is_closed_by_peer()
    assert whole_requests(origin) == [("/", b"")]


def test_bytes_after_a_declined_upgrade_never_reach_the_origin_raw(larder, origin):
    client = send_raw(larder, origin, GET + "Connection: upgrade\r\nUpgrade: h2c\r\n\r\n" + HIDDEN)
    assert client.read_response().status == 200
    client.half_close()
    client.receive_all()
    assert all("Via" in request.headers for request in origin.requests)


def assert_nothing_is_left_behind(larder, origin):
    """Neither in the cache nor on a pooled connection."""
    for path in ("/next", "/"):
        url = origin.reply(path, body=b"genuine")
        assert larder.get(url).body == b"genuine"


@pytest.fixture
def one_pool(share_larder):
    return share_larder({"workers": 1})


@pytest.mark.parametrize("name", BAD_RESPONSES)
def test_bad_response_is_a_502(one_pool, origin, name):
    url = origin.route("/", lambda request: request.wire.send(BAD_RESPONSES[name] + FORGED))
    assert one_pool.get(url).status == 502
    assert_nothing_is_left_behind(one_pool, origin)


@pytest.mark.parametrize("name", BAD_CHUNKS)
def test_bad_chunk_in_a_response_is_visibly_broken(one_pool, origin, name):
    gate = Gate()

    @origin.handle("/")
    def url(request):
        request.wire.send(OK + CHUNKED + "\r\n")
        gate.wait()
        request.wire.send(BAD_CHUNKS[name] + FORGED)

    response = one_pool.send_get(url).begin_response()
    gate.open()
    assert not response.finish(may_break=True).complete
    assert b"data".startswith(response.body)
    assert_nothing_is_left_behind(one_pool, origin)


@pytest.mark.parametrize("rest", [
    *ODD_FIELDS.values(),
    "Content-Length : 4\r\n\r\ndata", "Transfer-Encoding : chunked\r\n" + CHUNKS,
], ids=[*ODD_FIELDS, "space after Content-Length", "space after Transfer-Encoding"])
def test_odd_response_is_written_anew(larder, origin, rest):
    url = origin.route("/", lambda request: request.wire.send(OK + rest))
    for _ in range(2):
        response = larder.get(url)
        assert (response.status, response.body) == (200, b"data")
        assert "Late" not in response.headers


@pytest.mark.parametrize("method, first", [
    ("GET", "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\ndata"),
    ("GET", "HTTP/1.1 200 OK\r\n" + CHUNKED + CHUNKS),
    ("GET", f"HTTP/1.1 204 No Content\r\nContent-Length: {len(FORGED)}\r\n\r\n"),
    ("HEAD", f"HTTP/1.1 200 OK\r\nContent-Length: {len(FORGED)}\r\n\r\n"),
], ids=["length", "chunked", "204", "HEAD"])
@pytest.mark.parametrize("late", [False, True], ids=["at once", "while pooled"])
def test_surplus_response_answers_no_other_request(one_pool, origin, method, first, late):
    url = origin.route("/", lambda request: request.wire.send(first + ("" if late else FORGED)))
    assert one_pool.request(method, url).body in (b"", b"data")
    if late and not origin.connections[0].peer_has_left():
        origin.connections[0].send(FORGED)
        origin.wait_for_close(0)
    assert_nothing_is_left_behind(one_pool, origin)


def test_url_limit(larder, origin):
    url = origin.reply("/") + "?"
    assert larder.get(url.ljust(URL_LIMIT, "a")).status == 200
    for length in (URL_LIMIT + 1, 70001, 1024 * KIB):
        assert larder.get(url.ljust(length, "a")).status == 414
    assert len(origin.requests) == 1


def test_long_urls_that_differ_at_the_end_are_different_objects(larder, origin):
    url = origin.route("/", lambda request: request.respond(
        200, {"Cache-Control": "max-age=3600"}, request.target[-1])) + "?"
    for last in "abab":
        assert larder.get(url.ljust(URL_LIMIT - 1, "x") + last).text == last
    assert len(origin.requests) == 2


@pytest.mark.parametrize("size, status", [
    (HEAD_LIMIT, 200), (HEAD_LIMIT + 1, 431), (1024 * KIB, 431),
])
def test_head_limit(larder, origin, size, status):
    head = GET.format(url=origin.reply("/"), host=origin.authority) + "Padding: "
    client = larder.connect()
    client.send(head.ljust(size - 4, "a") + "\r\n\r\n")
    assert client.read_response().status == status


def test_head_over_the_limit_is_refused_before_it_ends(larder, origin):
    client = send_raw(larder, origin, GET + "Padding: " + "a" * HEAD_LIMIT)
    assert client.read_response().status == 431


@pytest.mark.parametrize("count, status", [(FIELD_LIMIT, 200), (FIELD_LIMIT + 1, 431)])
def test_field_limit(larder, origin, count, status):
    besides_host = {f"X-{number}": number for number in range(count - 1)}
    assert larder.get(origin.reply("/"), besides_host).status == status


@pytest.mark.parametrize("fields", [
    {"X-Large": "a" * (HEAD_LIMIT - KIB)},
    {f"X-{number}": str(number) for number in range(FIELD_LIMIT - 3)},
], ids=["size", "count"])
@pytest.mark.own_larder
def test_response_head_within_the_limits_is_relayed_whole_each_time(larder, origin, fields):
    url = origin.reply("/", 200, {"Cache-Control": "max-age=3600", **fields})
    for response in (larder.get(url), larder.get(url), larder.restart().get(url)):
        assert response.body == b"body"
        assert all(response.headers[name] == value for name, value in fields.items())
