"""What passes a limit is refused early and cheaply, and what does not costs no more than its size.

test_framing.py pins where the limits lie.
"""

import contextlib

import pytest

from harness import KIB, MIB, make_body, usage, wait_until
from harness.messages import encode_chunk
from harness.stock import store

ENDLESS = 64 * MIB  # far more than socket buffers can swallow
GET = "GET {url} HTTP/1.1\r\nHost: {host}\r\n"
CHUNKED = "Transfer-Encoding: chunked\r\n\r\n"
POST = "POST {url} HTTP/1.1\r\nHost: {host}\r\n" + CHUNKED
OK = "HTTP/1.1 200 OK\r\n"

# A start, what is then repeated without end, and the status of the refusal.
ENDLESS_REQUESTS = {
    "method": ("", "A", 414),
    "empty lines": ("", "\r\n", 400),
    "url": ("GET {url}", "a", 414),
    "field": (GET + "A: ", "a", 431),
    "fields": (GET, "A: b\r\n", 431),
    "chunk size": (POST, "0", 400),
    "chunk extension": (POST + "1;", "a", 400),
    "trailers": (POST + "0\r\n", "A: b\r\n", 400),
}
ENDLESS_RESPONSES = {
    "reason": ("HTTP/1.1 200 ", "a"),
    "field": (OK + "A: ", "a"),
    "fields": (OK, "A: b\r\n"),
    "interim responses": ("", "HTTP/1.1 102 Processing\r\n\r\n"),
    "chunk extension": (OK + CHUNKED + "1;", "a"),
    "trailers": (OK + CHUNKED + "0\r\n", "A: b\r\n"),
}


@pytest.fixture
def capped_larder(start_larder):
    """The kernel ends it after 5 s of CPU time, and its memory may not grow by much."""
    larder = start_larder(wrapper=["prlimit", "--cpu=5"], env=usage.NO_QUARANTINE)
    before = larder.peak_memory()
    yield larder
    assert larder.peak_memory() - before < usage.allowing_for_sanitizers(larder, 4 * MIB)


def send_until_stopped(wire, start, unit):
    """Returns whether the other side put an end to it."""
    piece = unit * (64 * KIB // len(unit))
    with contextlib.suppress(ConnectionError):
        wire.send(start)
        for _ in range(ENDLESS // len(piece)):
            if wire.peer_has_left():
                return True
            wire.send(piece)
        return False
    return True


@pytest.mark.parametrize("name", ENDLESS_REQUESTS)
def test_endless_request_is_refused(capped_larder, origin, name):
    start, unit, status = ENDLESS_REQUESTS[name]
    client = capped_larder.connect()
    start = start.format(url=origin.reply("/"), host=origin.authority)
    assert send_until_stopped(client, start, unit)
    assert client.read_response().status == status


@pytest.mark.parametrize("name", ENDLESS_RESPONSES)
def test_endless_response_is_refused(capped_larder, origin, name):
    stopped = []
    url = origin.route("/", lambda request: stopped.append(
        send_until_stopped(request.wire, *ENDLESS_RESPONSES[name])))
    response = capped_larder.get(url, may_break=True)
    assert response.status == 502 or not response.complete
    assert wait_until(lambda: stopped, "the origin to finish") == [True]


def fields(count):
    return {f"X-{number}": number for number in range(count)}


def small_chunks(count):
    def respond(request):
        request.send_head(200, {"Transfer-Encoding": "chunked"})
        request.wire.send(encode_chunk(b"a" * 20) * count + encode_chunk(b""))
    return respond


def shapes(larder, origin, scale):
    """URLs and request fields. At a scale of 10 they are close to the limits."""
    def reply(name, headers):
        return origin.reply(f"/{scale}/{name}", 200, headers)

    relayed = reply("relayed", {"Cache-Control": "no-store"})
    origin.fallback = lambda request: request.respond(200)
    many = fields(24 * scale)
    varied = fields(3 * scale)
    file = origin.serve(f"/{scale}/file", make_body(64 * KIB))
    store(larder, [file])
    spans = ",".join(f"{200 * part}-{200 * part + 9}" for part in range(24 * scale))
    return {
        "url": (relayed + "?" + "a" * 1500 * scale, {}),
        "dot segments": (origin.url("/a/.." * 300 * scale + "/dots"), {}),
        "field size": (relayed, {"Cookie": "a" * 6000 * scale}),
        "request fields": (relayed, many),
        "response fields": (reply("fields", {"Cache-Control": "no-store", **many}), {}),
        "connection options": (relayed, {**many, "Connection": ",".join(["X-999"] * 24 * scale)}),
        "directives": (relayed, {"Cache-Control": ",".join(["a=b"] * 1000 * scale)}),
        "withheld fields": (reply("withheld", {**many, "Cache-Control": 'max-age=0, no-cache="%s"'
                                               % ",".join(["X-999"] * 600 * scale)}), {}),
        "vary": (reply("vary", {"Cache-Control": "max-age=3600", "Vary": ",".join(varied)}), many),
        "entity tags": (file.url, {"If-None-Match": ",".join(['"other"'] * 600 * scale)}),
        "ranges": (file.url, {"Range": "bytes=" + spans}),
        "chunks": (origin.route(f"/{scale}/chunks", small_chunks(500 * scale)), {}),
    }


@pytest.mark.long
def test_ten_times_the_size_costs_at_most_ten_times_as_much(larder, origin, capsys):
    client = larder.connect()

    def cost(url, headers):
        before = usage.cpu_seconds(larder)
        for _ in range(40):
            assert client.get(url, headers).status in (200, 206), url[:60]
        return usage.cpu_seconds(larder) - before

    usual, large = shapes(larder, origin, 1), shapes(larder, origin, 10)
    ratios = {name: min(cost(*large[name]) for _ in range(3))
              / min(cost(*usual[name]) for _ in range(3)) for name in usual}
    with capsys.disabled():
        print("\nCPU time at ten times the size:",
              ", ".join(f"{name} {ratio:.1f}x" for name, ratio in ratios.items()))
    assert {name: ratio for name, ratio in ratios.items() if ratio > 15} == {}  # 10, and noise
