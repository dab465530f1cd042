"""Random traffic at two workers, while the origin changes and fails.

Every response must be, or visibly fail to be, some version that the origin really had. The seed
fixes what each client and the origin do; how their steps interleave is up to the machine.
"""

import collections
import random
import re
import threading

import pytest

from harness import KIB, Connection, Resource, in_parallel, make_body
from harness.http2 import enter_http2

pytest_plugins = ["http2_fixtures"]

CLIENTS = 6
SIZES = [1, 700, 64 * KIB, 200 * KIB, 256 * KIB + 1, 500 * KIB, 1500 * KIB]
LIFETIMES = ["max-age=3600", "max-age=3600", "max-age=0", "max-age=0, stale-while-revalidate=60",
             "max-age=0, must-revalidate", "max-age=0, stale-if-error=60", "no-store"]


class Document:
    """A URL with a history. Each response names its version in ETag."""

    def __init__(self, origin, number, seed):
        self._chance = random.Random(f"{seed}/{number}")
        self._lock = threading.Lock()
        self._size = SIZES[number % len(SIZES)]
        self._lifetime = self._chance.choice(LIFETIMES)
        self._weak = "W/" if number % 5 == 4 else ""
        self._number = number
        self.versions = {}
        self.url = origin.route(f"/{number}", self._answer)
        self.change()

    def change(self):
        with self._lock:
            size = self._size + self._chance.choice([0, 0, 1000])
            tag = f'{self._weak}"{self._number}.{len(self.versions)}"'
            self.versions[tag] = make_body(size, tag)
            self.tag = tag

    def _answer(self, request):
        with self._lock:
            tag, fate, cut, style = self.tag, *(self._chance.random() for _ in range(3))
        if fate < 0.03:
            return request.wire.reset()
        if fate < 0.06:
            return request.respond(503)
        file = Resource(self.url, self.versions[tag],
                        {"ETag": tag, "Cache-Control": self._lifetime},
                        ranges=style > 0.1, chunked=style > 0.8)
        if fate < 0.14:
            file.cut_at = int(cut * len(file.body))
        file(request)


def choose_request(chance, document):
    headers = {}
    known = list(document.versions)
    if chance.random() < 0.4:
        size = len(document.versions[known[0]])
        start = chance.randrange(size + size // 10 + 1)
        headers["Range"] = "bytes=" + chance.choice([
            f"{start}-{start + chance.randrange(200 * KIB)}", f"{start}-", f"-{start + 1}"])
        if chance.random() < 0.3:
            headers["If-Range"] = chance.choice(known[-2:])
    if chance.random() < 0.15:
        headers["If-None-Match"] = chance.choice(known[-2:])
    if chance.random() < 0.1:
        headers["Cache-Control"] = chance.choice(["no-cache", "max-age=0"])
    return "HEAD" if chance.random() < 0.1 else "GET", headers


def span_asked(headers, length):
    first, last = re.fullmatch(r"bytes=(\d*)-(\d*)", headers["Range"]).groups()
    if not first:
        return max(length - int(last), 0), length
    return int(first), min(int(last or length) + 1, length)


def check(document, method, headers, response):
    if response.status in (502, 503, 504):
        return
    if response.status == 416:
        length = int(response.headers["Content-Range"].removeprefix("bytes */"))
        assert length in map(len, list(document.versions.values()))
        assert span_asked(headers, length)[0] >= length
        return
    tag = response.headers["ETag"]
    expected = document.versions[tag]
    if response.status == 304:
        assert headers.get("If-None-Match") == tag
        return
    if response.status == 206:
        assert headers.get("If-Range", tag) == tag
        start, end = span_asked(headers, len(expected))
        assert response.headers["Content-Range"] == f"bytes {start}-{end - 1}/{len(expected)}"
        expected = expected[start:end]
    else:
        assert response.status == 200
    assert int(response.headers.get("Content-Length", len(expected))) == len(expected)
    if method == "GET":
        assert response.body == (expected if response.complete else expected[:len(response.body)])


def send_in_http1(larder, chance, method, url, headers):
    version = chance.choice(["1.1", "1.1", "1.0"])
    return Connection(larder.port).send_request(method, url, headers, version=version)


def sending_in_any_version(pair):
    """To an origin that speaks HTTP/2, from clients of all versions."""
    def send(larder, chance, method, url, headers):
        if chance.random() < 0.3:
            return send_in_http1(larder, chance, method, url, headers)
        client = enter_http2(Connection(larder.port), pair.authority, pair.ca_file)
        return client.send_request(method, url, headers)

    return send


def act(larder, send, chance, document):
    """One request, checked. Returns a word for what became of it."""
    method, headers = choose_request(chance, document)
    with send(larder, chance, method, document.url, headers) as client:
        leaving = chance.random()
        if leaving < 0.04:
            return "left"
        try:
            response = client.begin_response(method)
        except ConnectionError:
            return "broken"
        if leaving < 0.1:
            client.reset()
            return "left"
        response.finish(may_break=True)
    try:
        check(document, method, headers, response)
    except AssertionError as error:
        raise AssertionError(f"{method} {document.url} {headers} gave {response}") from error
    return "broken" if not response.complete else "hit" if response.hit else response.status


@pytest.mark.parametrize("seed, steps, http2", [
    (1, 150, False), (2, 150, False), (3, 150, False), (5, 120, True),
    pytest.param(4, 10000, False, marks=pytest.mark.long),
    pytest.param(6, 3000, True, marks=pytest.mark.long),
])
def test_every_response_is_a_real_version_or_visibly_broken(start_larder, through_nginx, origin,
                                                            seed, steps, http2):
    settings = {"workers": 2, "cache": {"size": "8MiB", "memory": "1MiB"}}
    documents = [Document(origin, number, seed) for number in range(4 * len(SIZES))]
    if http2:
        pair = through_nginx(settings)
        larder, send = pair.larder, sending_in_any_version(pair)
        for number, document in enumerate(documents):
            document.url = pair.url(f"/{number}")
    else:
        larder, send = start_larder(settings), send_in_http1

    def client(number):
        chance = random.Random(f"{seed} client {number}")
        outcomes = collections.Counter()
        for step in range(steps):
            # The clients move through the documents together, so that they meet on each.
            document = documents[(step // 4 + chance.randrange(4)) % len(documents)]
            if chance.random() < 0.05:
                document.change()
            outcomes[act(larder, send, chance, document)] += 1
        return outcomes

    outcomes = sum(in_parallel(client, range(CLIENTS)), collections.Counter())
    assert all(outcomes[kind] > 0 for kind in ("hit", 200, 206, 304, "broken", "left")), outcomes
    assert outcomes["hit"] + outcomes[200] + outcomes[206] > CLIENTS * steps / 2, outcomes

    for number, document in enumerate(documents):  # and no object is left stuck
        origin.serve(f"/{number}", b"last", {"ETag": '"last"'})
        larder.request("POST", document.url)
        assert larder.get(document.url).body == b"last"
