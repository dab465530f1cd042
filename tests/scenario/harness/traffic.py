"""Endless mixed traffic, in which every byte of every response is checked."""

import collections
import concurrent.futures
import random
import re
import threading

from .bodies import KIB, MIB, make_body
from .client import Connection
from .http2 import enter_http2
from .messages import Headers
from .resource import Resource

_SIZES = [0, 300, 2 * KIB, 9 * KIB, 30 * KIB, 70 * KIB, 250 * KIB, 300 * KIB, 1500 * KIB]
_POOL = memoryview(make_body(4 * MIB))


class Page(Resource):
    """A file whose responses name their version, from which the right body can be worked out."""

    def __init__(self, origin, number):
        self.number = number
        fields = {"Cache-Control": "max-age=1" if number % 7 == 0 else "max-age=3600",
                  "Vary": "Accept-Language" if number % 11 == 0 else None,
                  **({"ETag": None} if number % 4 == 0 else {})}
        super().__init__(origin.route(f"/page/{number}", self), self.body_of(1), fields,
                         chunked=number % 5 == 0)

    @property
    def version(self):
        return self._current[1]

    def body_of(self, version):
        """Two versions in a row have the same length, so that only their bytes tell them apart."""
        start = random.Random(f"{self.number}/{version}").randrange(2 * MIB)
        return _POOL[start:start + _SIZES[self.number % len(_SIZES)] + version // 2 % 3]

    def check(self, response):
        """What has arrived of the body must be the origin's. Returns how much that is."""
        assert response.status in (200, 206), f"{self.url}: {response}"
        expected = self.body_of(int(response.headers["X-Version"]))
        if response.status == 206:
            first, last, length = map(int, re.findall(r"\d+", response.headers["Content-Range"]))
            assert length == len(expected), f"{self.url}: {response}"
            expected = expected[first:last + 1]
        if not response.complete:
            expected = expected[:len(response.body)]
        is_right = response.body == bytes(expected)
        assert is_right, f"wrong bytes for {self.url}: {response}"
        return len(response.body)

    def _fields(self, version):
        return Headers(super()._fields(version).items() + [("X-Version", version)])


class Traffic:
    """Clients that run from start() to stop(). Any failed request fails the test.

    After expect_crash() a connection may break; what came before the break is still checked.
    `http2` is the authority of an inspected host that serves the origin's paths in HTTP/2.
    """

    CLIENTS = 6

    def __init__(self, larder, origin, page_count=180, http2=None):
        self.pages = [Page(origin, number) for number in range(page_count)]
        self.tally = collections.Counter()
        self._larder, self._origin, self._http2 = larder, origin, http2
        self._echo = origin.route("/echo", lambda request: request.respond(
            200, body=request.read_body()))
        self._lock = threading.Lock()
        self._readers = collections.Counter()
        self._seeds = random.Random(0)
        self._clients = []
        self._stopping = self._crashing = False

    def start(self):
        self._stopping = self._crashing = False
        pool = concurrent.futures.ThreadPoolExecutor(self.CLIENTS)
        self._clients = [pool.submit(self._run, random.Random(self._seeds.random()))
                         for _ in range(self.CLIENTS)]
        pool.shutdown(wait=False)

    def expect_crash(self):
        self._crashing = True

    def raise_failures(self):
        for client in self._clients:
            if client.done():
                client.result()

    def stop(self):
        self._stopping = True
        concurrent.futures.wait(self._clients)
        self.raise_failures()

    def count(self, **amounts):
        with self._lock:
            self.tally.update(amounts)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stopping = True
        concurrent.futures.wait(self._clients)

    def _run(self, chance):
        steps = [self._get] * 8 + [self._get_range] * 4 + [self._replace, self._get_once,
                                                           self._post] * 2
        last_steps = [self._get, self._leave_early, self._tunnel]
        last_steps += [self._go_on_in_http2] * 2 if self._http2 else []
        try:
            while not self._stopping:
                with Connection(self._larder.port) as client:
                    for step in chance.choices(steps, k=chance.randrange(12)):
                        self._take(step, client, chance)
                    self._take(chance.choice(last_steps), client, chance)
                self._origin.requests.clear()  # or a long run would fill the test's memory
        except ConnectionError:
            if not self._crashing:
                raise

    def _take(self, step, client, chance):
        page = self.pages[int(len(self.pages) * chance.random() ** 2)]
        with self._lock:
            self._readers[page] += 1
        try:
            step(client, page, chance)
            self.count(requests=1)
        finally:
            with self._lock:
                self._readers[page] -= 1

    def _get(self, client, page, chance, headers=None, query=""):
        fields = {"Accept-Language": chance.choice(["en", "fr"]), **(headers or {})}
        response = client.get(page.url + query, fields, may_break=True)
        self.count(bytes=page.check(response), hits=response.hit)
        if not response.complete:
            raise ConnectionError(f"{page.url} with {fields} broke off: {response}")
        return response

    def _get_range(self, client, page, chance):
        length = _SIZES[page.number % len(_SIZES)]
        if length > 0:
            first = chance.randrange(length)
            span = f"bytes={first}-{first + chance.randrange(200 * KIB)}"
            self._get(client, page, chance, {"Range": span})
        else:
            self._get(client, page, chance)

    def _get_once(self, client, page, chance):
        self._get(client, page, chance, query=f"?{chance.random()}")

    def _replace(self, client, page, chance):
        with self._lock:
            # A change under a reader who still needs a part from the origin rightly breaks it off.
            if self._readers[page] == 1:
                page.change(page.body_of(page.version + 1))
            least = page.version
        response = self._get(client, page, chance, {"Cache-Control": "no-cache"})
        assert int(response.headers["X-Version"]) >= least, f"{page.url}: {response}"

    def _post(self, client, page, chance):
        body = bytes(page.body[:40 * KIB])
        assert client.request("POST", self._echo, body=body).body == body

    def _leave_early(self, client, page, chance):
        response = client.send_request("GET", page.url).begin_response()
        self.count(bytes=page.check(response.read(min(len(page.body) // 2, KIB) // 2)))

    def _tunnel(self, client, page, chance):
        assert client.request("CONNECT", self._origin.authority).status == 200
        self._get(client, page, chance)

    def _go_on_in_http2(self, client, page, chance):
        client = enter_http2(client, self._http2, self._larder.state_dir / "ca.crt")
        for step in chance.choices([self._get, self._get, self._get_range, self._post], k=8):
            self._take(step, client, chance)
            self.count(in_http2=1)
        self._leave_early(client, page, chance)
