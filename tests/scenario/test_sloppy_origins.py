"""What browsers accept from an origin gets through, as a clean message.

The harness's client reads strictly, so every response here is also a check of that.
"""

import pytest

from harness import KIB, MIB, curl, http_date, make_body, run

FRESH = "Cache-Control: max-age=3600\r\n"
OK = "HTTP/1.1 200 OK\r\n" + FRESH
LENGTH = "Content-Length: 2\r\n\r\nok"
CHUNKED = "Transfer-Encoding: chunked\r\n"
CHUNKS = "\r\n2\r\nok\r\n0\r\n\r\n"

# All have the body "ok".
HARMLESS = {
    "spaces in a name": OK + "Made by us: yes\r\n" + LENGTH,
    "no colon": OK + "Made by us\r\n" + LENGTH,
    "no name": OK + ": yes\r\n" + LENGTH,
    "blank before the first field": "HTTP/1.1 200 OK\r\n Made: yes\r\n" + FRESH + LENGTH,
    "equal lengths": OK + "Content-Length: 2\r\n" + LENGTH,
    "bare LF in the head": (OK + LENGTH).replace("\r", ""),
    "no reason": "HTTP/1.1 200\r\n" + FRESH + LENGTH,
    "long chunk extension": OK + CHUNKED + f"\r\n2;{'a' * 15000}\r\nok\r\n0\r\n\r\n",
}
DOUBTFUL = {
    "length beside chunked": OK + "Content-Length: 2\r\n" + CHUNKED + CHUNKS,
    "chunked twice": OK + CHUNKED + CHUNKED + CHUNKS,
    "chunked in HTTP/1.0": "HTTP/1.0 200\r\nConnection: keep-alive\r\n" + FRESH + CHUNKED + CHUNKS,
    "identity beside a length": OK + "Transfer-Encoding: identity\r\n" + LENGTH,
    "lengths that differ": OK + "Content-Length: 9\r\n" + LENGTH,
    "length with a sign": OK + "Content-Length: +2\r\n\r\nok",
    "chunks ended by LF": OK + CHUNKED + "\r\n2\nok\n0\n\n",
    "only the last line ended by LF": OK + CHUNKED + "\r\n2\r\nok\r\n0\r\n\n",
    "words after a chunk's size": OK + CHUNKED + "\r\n2 bytes\r\nok\r\n0\r\n\r\n",
    "misspelt privacy": OK + "Cache Control: private\r\n" + LENGTH,
    "bare CR in a value": OK + "A: b\rMade: yes\r\n" + LENGTH,
    "lines ended by CR CR LF": (OK + LENGTH).replace("\r", "\r\r"),
    "ICY": "ICY 200 OK\r\n" + FRESH + LENGTH,
    "unknown version": "HTTP/2.0 200 OK\r\n" + FRESH + LENGTH,
    "no status code": "HTTP/1.1 OK\r\n" + FRESH + LENGTH,
    "byte order mark": "\xef\xbb\xbf" + OK + LENGTH,
}


@pytest.fixture
def larder(share_larder):
    """With one pool of connections, so that any that can be used again is."""
    return share_larder({"workers": 1})


def send(origin, text, close=False):
    def answer(request):
        request.wire.send(text)
        if close:
            request.wire.close()

    return origin.route("/", answer)


def fetch_twice(larder, url):
    client = larder.connect()
    responses = [client.get(url), client.get(url)]
    for response in responses:
        assert (response.status, response.body) == (200, b"ok")
        assert not any(name.startswith("Made") for name, _ in response.headers.items())
    return responses


@pytest.mark.parametrize("name", HARMLESS)
def test_harmless_slip_is_mended_and_the_response_is_stored(larder, origin, name):
    assert fetch_twice(larder, send(origin, HARMLESS[name]))[1].hit
    assert larder.get(origin.reply("/next", body=b"next")).body == b"next"
    assert len(origin.connections) == 1


@pytest.mark.parametrize("name", DOUBTFUL)
def test_doubtful_response_is_delivered_but_not_stored_and_ends_its_connection(
        larder, origin, name):
    fetch_twice(larder, send(origin, DOUBTFUL[name]))
    assert larder.get(origin.reply("/next", body=b"next")).body == b"next"
    assert [request.connection for request in origin.requests] == [0, 1, 2]


@pytest.mark.parametrize("length", ["", "-1", "none", "0x2", "0,002", "18446744073709551617"])
def test_body_with_no_usable_length_ends_at_the_close(larder, origin, length):
    fetch_twice(larder, send(origin, OK + f"Content-Length: {length}\r\n\r\nok", close=True))
    assert len(origin.requests) == 2


@pytest.mark.parametrize("count, size", [(7, 10000), (5, 51 * KIB)], ids=["70 KB", "255 KiB"])
def test_long_head_is_delivered(larder, origin, count, size):
    policies = [str(number) * size for number in range(count)]
    lines = "".join(f"Content-Security-Policy: {policy}\r\n" for policy in policies)
    url = send(origin, OK + lines + LENGTH)
    for response in fetch_twice(larder, url):
        assert response.headers.get_all("Content-Security-Policy") == policies
    assert curl(larder, url).stdout == b"ok"


def test_thousands_of_fields_are_delivered_and_the_last_still_count(larder, origin):
    cookies = [f"a{number}=b" for number in range(3000)]
    lines = "".join(f"Set-Cookie: {cookie}\r\nLink: <{cookie}>\r\n" for cookie in cookies)
    url = send(origin, OK + "Made: yes\r\n" + lines + "Connection: made\r\n" + CHUNKED + CHUNKS)
    for response in fetch_twice(larder, url):
        assert response.headers.get_all("Set-Cookie") == cookies
        assert len(response.headers.get_all("Link")) == len(cookies)
    assert len(origin.requests) == 2


def test_mpg123_plays_a_shoutcast_stream(larder, origin):
    frames, samples_in_a_frame = 40, 1152
    silence = b"\xff\xfb\x90\x00".ljust(417, b"\0")
    title = b"\x02" + b"StreamTitle='Quiet';".ljust(32, b"\0")
    head = b"ICY 200 OK\r\nicy-name:Radio\r\ncontent-type:audio/mpeg\r\nicy-metaint:4170\r\n\r\n"
    url = send(origin, head + (silence * 10 + title) * (frames // 10), close=True)
    played = run("mpg123", "--proxy", larder.url(""), "--stdout", url, text=False)
    assert played.stdout == bytes(frames * samples_in_a_frame * 4)
    assert b"Quiet" in played.stderr
    assert "Via" in origin.requests[0].headers


@pytest.mark.parametrize("validator, condition", [
    ("ETag: 0x8D4BCC2E4835CD0", "If-None-Match"),
    ('ETag: w/"a"', "If-None-Match"),
    ('ETag: "a"\r\nETag: "b"', "If-None-Match"),
    ('ETag: "a"\r\nLast-Modified: Mon, 1 Jan 2018 10:00:00 +0100', "If-Modified-Since"),
])
def test_odd_validator_goes_back_as_it_came(larder, origin, validator, condition):
    url = send(origin, f"HTTP/1.1 200 OK\r\nCache-Control: no-cache\r\n{validator}\r\n" + LENGTH)
    fetch_twice(larder, url)
    values = [line.partition(": ")[2] for line in validator.split("\r\n")]
    assert origin.requests[1].headers[condition] in values


def serve_ranges(origin, body, lines):
    """As a server does that knows nothing of If-Range."""
    def answer(request):
        first, _, last = request.headers.get("Range", "=0-").partition("=")[2].partition("-")
        start, end = int(first), min(int(last or len(body)) + 1, len(body))
        status = 206 if "Range" in request.headers else 200
        place = f"Content-Range: bytes {start}-{end - 1}/{len(body)}\r\n" if status == 206 else ""
        request.wire.send(f"HTTP/1.1 {status} OK\r\nDate: {http_date()}\r\n{FRESH}{lines}\r\n"
                          f"{place}Content-Type: a/b\r\nContent-Length: {end - start}\r\n\r\n")
        request.send_body(body[start:end])

    return origin.route("/", answer)


OLD_DATE = "Last-Modified: Mon, 01 Jan 2018 10:00:00 GMT"


def assert_versions_are_not_joined(larder, origin, lines):
    old, new = make_body(2 * MIB), make_body(2 * MIB)[::-1]
    url = serve_ranges(origin, old, lines.format(1))
    assert larder.get(url, {"Range": "bytes=0-99"}).body == old[:100]
    serve_ranges(origin, new, lines.format(2))
    response = larder.get(url, may_break=True)
    assert not response.complete or response.body in (old, new)
    assert larder.get(url).body in (old, new)


@pytest.mark.parametrize("lines", [
    'ETag: ""', 'ETag: same', 'ETag: "same"\r\nETag: "{}"', 'ETag: w/"same"\r\n' + OLD_DATE,
    OLD_DATE + "\r\nLast-Modified: Tue, 0{} Jan 2019 10:00:00 GMT",
])
def test_odd_validator_never_joins_two_versions(larder, origin, lines):
    assert_versions_are_not_joined(larder, origin, lines)


def test_unquoted_tags_tell_two_versions_of_one_date_apart(larder, origin):
    assert_versions_are_not_joined(larder, origin, "ETag: 0x{}\r\n" + OLD_DATE)


def test_head_that_is_ended_by_the_close_is_delivered(larder, origin):
    url = send(origin, "HTTP/1.0 302 Found\r\nLocation: /login\r\n" + FRESH, close=True)
    for _ in range(2):
        response = larder.get(url)
        assert (response.status, response.headers.get("Location")) == (302, "/login")
    assert len(origin.requests) == 2


@pytest.mark.parametrize("first, late", [
    ("200 OK\r\nContent-Length: 2\r\n\r\nok", "<!-- the rest of the page -->\n"),
    ("304 Not Modified\r\n\r\n", "<html>the page</html>\n"),
    ("204 No Content\r\n\r\n", '{"done": true}\n'),
], ids=["short-length", "304", "204"])
def test_late_bytes_do_not_fail_the_next_clients_request(start_larder, origin, first, late):
    larder = start_larder({"workers": 1})

    @origin.handle("/sloppy")
    def sloppy(request):
        request.wire.send("HTTP/1.1 " + first)

    @origin.handle("/next")
    def following(request):
        if request.connection == 0:
            request.wire.send(late)  # as late as can be: the next request is already here
        request.respond(200, body=b"mine")

    larder.get(sloppy, {"If-None-Match": '"a"'})
    assert larder.get(following).text == "mine"
