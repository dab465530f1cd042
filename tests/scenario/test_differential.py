"""Seeded sloppy responses: what a client gets from them direct, it gets through the daemon.

A case is one trait from each table. To see one again, run the test with the seed in its name.
"""

import collections
import gzip
import json
import random
import re
import urllib.parse

import pytest

from harness import KIB, PATIENCE, chromium, curl, http_date, run

# `doubtful` responses must not be stored. After one that `closes`, some client waits for the close.
Trait = collections.namedtuple("Trait", "text doubtful closes", defaults=(False, False))


def doubtful(text, closes=False):
    return Trait(text, True, closes)


# The first of each table is the clean one. In a text, | stands for the end of a line.
STATUS_LINES = {
    "HTTP/1.1": Trait("HTTP/1.1 {} Reason"),
    "HTTP/1.0": Trait("HTTP/1.0 {} Reason|Connection: keep-alive"),
    "no reason": Trait("HTTP/1.1 {}"),
    "wide status line": Trait("HTTP/1.1  {}  \xc7a va "),
    "lower-case version": doubtful("http/1.1 {} Reason"),
    "HTTP/2.0": doubtful("HTTP/2.0 {} Reason"),
    "subcode": doubtful("HTTP/1.1 {}.1 Reason"),
    "byte order mark": doubtful("\xef\xbb\xbfHTTP/1.1 {} Reason"),
    "ICY": doubtful("ICY {} Reason", closes=True),
}
LINE_ENDS = {
    "CRLF": Trait(["\r\n"]),
    "LF": Trait(["\n"]),
    "mixed line ends": Trait(["\r\n", "\n"]),
    "CR CR LF": doubtful(["\r\r\n"], closes=True),
}
OTHER_LINES = {
    "plain field": Trait("Server: a"),
    "spaces in a name": Trait("Made by us: yes"),
    "no colon": Trait("Made by us"),
    "no name": Trait(": yes"),
    "name that is not ASCII": Trait("Cr\xe9\xe9: oui"),
    "blank before the colon": Trait("Server\t : a"),
    "folded field": Trait("Server: a| b|\tContent-Length: 1"),
    "repeated field": Trait("Server: a|Server: b"),
    "many fields": Trait("|".join(["Link: <a>"] * 300)),
    "long fields": Trait("|".join(["Policy: " + "a" * 10000] * 7)),
    "underscore": Trait("Content_Length: 1"),
    "misspelt length": doubtful("Content Length: 1"),
    "misspelt privacy": doubtful("Cache-Control; private"),
    "bare CR": doubtful("Server: a\rb"),
}
FRAMINGS = {
    "length": Trait("Content-Length: {0}"),
    "until close": Trait("Connection: close", closes=True),
    "chunked": Trait("Transfer-Encoding: chunked"),
    "Chunked": Trait("transfer-encoding:Chunked\t"),
    "equal lengths": Trait("Content-Length: {0}|Content-Length: {0}"),
    "list of equal lengths": Trait("Content-Length: {0}, {0}"),
    "blank after Content-Length": Trait("Content-Length : {0}", closes=True),
    "lengths that differ": doubtful("Content-Length: 1{0}|Content-Length: {0}"),
    "length with a sign": doubtful("Content-Length: +{0}", closes=True),
    "length with a unit": doubtful("Content-Length: {0} bytes", closes=True),
    "length with a comma": doubtful("Content-Length: 0,{0}", closes=True),
    "negative length": doubtful("Content-Length: -1", closes=True),
    "length beside chunked": doubtful("Content-Length: 1|Transfer-Encoding: chunked"),
    "chunked twice": doubtful("Transfer-Encoding: chunked|Transfer-Encoding: chunked"),
    "identity and chunked": doubtful("Transfer-Encoding: identity, chunked"),
    "identity beside a length": doubtful("Transfer-Encoding: identity|Content-Length: {0}",
                                         closes=True),
    "gzip and chunked": doubtful("Transfer-Encoding: gzip, chunked"),
}
CHUNK_STYLES = {  # a chunk, and the end
    "plain chunks": Trait((b"%x\r\n%s\r\n", b"0\r\n\r\n")),
    "padded sizes": Trait((b"%08X  \r\n%s\r\n", b"000\r\n\r\n")),
    "extensions and trailers": Trait((b"%x;a=b\r\n%s\r\n", b"0;c\r\nD: e\r\n\r\n")),
    "chunks ended by LF": doubtful((b"%x\n%s\n", b"0\n\n")),
    "chunks ended by CR CR LF": doubtful((b"%x\r\r\n%s\r\r\n", b"0\r\n\r\n")),
    "words after sizes": doubtful((b"%x or so\r\n%s\r\n", b"0\r\n\r\n")),
}
TAGS = ['ETag: "a"', "X: no tag", "ETag: a", 'ETag: W/"a"', 'ETag: w/a', 'ETag: "a', 'ETag: ""',
        "ETag:", "ETag: *", 'ETag: "a b,\xe9"', 'ETag: "a"|ETag: "a"', 'ETag: "a"|ETag: "b"']
DATES = ["Mon, 01 Jan 2018 10:00:00 GMT", "Monday, 01-Jan-18 10:00:00 GMT", "2018-01-01T10:00:00Z",
         "Mon, 1 Jan 2018 11:00:00 +0100", "Fri, 31 Dec 9999 23:59:59 GMT", "0", "-1", ""]
LIFETIMES = ["Cache-Control: max-age=3600", "Cache-Control: no-cache", "Expires: {}",
             "Cache-Control: max-age=3600|Cache-Control: max-age=0", "Cache-Control: no-store"]
CONTENT_RANGES = {
    "plain range": Trait("Content-Range: bytes {0}-{1}/{2}"),
    "range with =": Trait("Content-Range: bytes={0}-{1}/{2}"),
    "range with no unit": Trait("Content-Range: {0}-{1}/{2}"),
    "range of an unknown whole": Trait("Content-Range: bytes {0}-{1}/*"),
    "repeated range": Trait("Content-Range: bytes {0}-{1}/{2}|Content-Range: bytes {0}-{1}/{2}"),
    "ranges ignored": Trait(None),
}

# Where the result may differ from the direct one. Even then it must be what the origin meant.
EXCEPTIONS = {
    "gzip and chunked": "A 502. No client asked for this coding, and browsers cannot take it off.",
    "ranges ignored": "The daemon may cut the range out of the whole, and answer 206.",
}
CURL_EXCEPTIONS = {
    **EXCEPTIONS,
    "lower-case version": "curl overlooks the status, and reports 200.",
    "length with a comma": "curl cuts the body at the number before the comma.",
}
CHROMIUM_EXCEPTIONS = {
    **EXCEPTIONS,
    "ICY": "Chromium shows the head as part of the body.",
    "CR CR LF": "Chromium takes the body for more of the head.",
    "chunked in HTTP/1.0": "Chromium shows the chunks' sizes as part of the body.",
}


class Case:
    """A resource that never changes, and the ways in which its server is sloppy."""

    def __init__(self, seed, largest):
        self.seed, self.path, self.traits = seed, f"/{seed}", {}
        self._random = chance = random.Random(seed)
        self.status = chance.choice([200] * 5 + [404])
        self.body = chance.randbytes(chance.choice([10, 10, 500, largest]) // 2).hex().encode()
        self.span = chance.choice([None, None, (0, 3), (2, len(self.body) - 2)])
        self.range = self.span and "{}-{}".format(*self.span)
        self._status_line = self._pick(STATUS_LINES, 0.3)
        self._line_ends = self._pick(LINE_ENDS, 0.3)
        self._framing = self._pick(FRAMINGS, 0.7)
        self._chunk_style = "chunked" in self._framing.lower() and self._pick(CHUNK_STYLES, 0.7)
        self._content_range = self.span and self._pick(CONTENT_RANGES, 0.5)
        self._lines = [self._pick(OTHER_LINES, 0.5), self._pick(OTHER_LINES, 0.3),
                       chance.choice(TAGS), f"Last-Modified: {chance.choice(DATES)}",
                       f"Date: {chance.choice([http_date()] * 8 + DATES)}",
                       chance.choice(LIFETIMES).format(chance.choice(DATES))]
        if self._chunk_style and "HTTP/1.0" in self.traits:
            self.traits["chunked in HTTP/1.0"] = doubtful(None, closes=True)
        self.doubtful = any(trait.doubtful for trait in self.traits.values())

    def _pick(self, table, sloppiness):
        clean, *sloppy = table
        name = self._random.choice(sloppy) if self._random.random() < sloppiness else clean
        self.traits[name] = table[name]
        return table[name].text

    def meanings(self):
        """Each status and body that a client may rightly get."""
        whole = (self.status, self.body)
        if "gzip and chunked" in self.traits:
            return [(502, None)]
        if not self.span or self.status != 200:
            return [whole]
        part = (206, self.body[self.span[0]:self.span[1] + 1])
        return [part] if self._content_range else [part, whole]

    def answer(self, request):
        status, body, lines = self.status, self.body, list(self._lines)
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))
        if status == 200 and is_conditional(request):
            request.wire.send(self._head(304, lines))
            return
        if status == 200 and asked and self._content_range:
            first, last = int(asked[1]), min(int(asked[2] or len(body)), len(body) - 1)
            lines.append(self._content_range.format(first, last, len(body)))
            status, body = 206, body[first:last + 1]
        lines += ["Content-Type: text/plain", self._framing.format(len(body))]
        request.wire.send(self._head(status, lines) + self._frame(body))
        if any(trait.closes for trait in self.traits.values()):
            request.wire.close()

    def _head(self, status, lines):
        chance = random.Random(self.seed)
        chance.shuffle(lines)
        text = "|".join([self._status_line.format(status), *lines]) + "||"
        return re.sub(r"\|", lambda _: chance.choice(self._line_ends), text).encode("latin-1")

    def _frame(self, body):
        if not self._chunk_style:
            return body
        if "gzip and chunked" in self.traits:
            body = gzip.compress(body)
        chunk, end = self._chunk_style
        return b"".join(chunk % (len(piece), piece) for piece in (body[:1], body[1:])) + end

    def __repr__(self):
        return f"<seed {self.seed}, range {self.range}: {', '.join(self.traits)}>"


def is_conditional(request):
    return "If-None-Match" in request.headers or "If-Modified-Since" in request.headers


def make_cases(seeds, origins, largest):
    cases = [Case(seed, largest) for seed in seeds]
    for origin in origins:
        origin.fallback = lambda request: request.respond(200, body=request.target)
        for case in cases:
            origin.route(case.path, case.answer)
    return cases


def compare(case, direct, proxied, exceptions):
    """Each result is a status and a body, or None. Returns whether there was a direct one."""
    assert proxied is not None, case
    assert (proxied if proxied[0] != 502 else (502, None)) in case.meanings(), case
    if direct is None or exceptions.keys() & case.traits.keys():
        return False
    assert proxied == direct, case
    return True


def by_curl(case, origin, larder=None):
    arguments = ["--write-out", "%{http_code}", "--max-time", PATIENCE, origin.url(case.path),
                 *(["--range", case.range] if case.span else [])]
    result = (curl(larder, *arguments, check=False) if larder else
              run("curl", "--disable", "--silent", *arguments, check=False, text=False))
    return (int(result.stdout[-3:]), result.stdout[:-3]) if result.returncode == 0 else None


def by_strict_client(case, origin, larder):
    with larder.connect() as client:
        return client.get(origin.url(case.path), {"Range": case.span and f"bytes={case.range}"})


def check_next_client(case, origin, larder):
    path = f"/after?{case.seed}"
    with larder.connect() as client:
        response = client.get(origin.url(path))
    assert (response.status, response.text) == (200, path), case


def batches(size, quick, long):
    return [pytest.param(range(number * size, (number + 1) * size), id=f"from {number * size}",
                         marks=[pytest.mark.long] if number >= quick else [])
            for number in range(quick + long)]


@pytest.mark.parametrize("seeds", batches(size=80, quick=1, long=20))
def test_curl_gets_the_same_cold_and_warm(start_larder, start_origin, seeds):
    larder, origin, twin = start_larder({"workers": 1}), start_origin(), start_origin()
    compared = hits = 0
    for case in make_cases(seeds, [origin, twin], largest=600 * KIB):
        direct = by_curl(case, twin)
        for _ in ("cold", "warm"):
            compared += compare(case, direct, by_curl(case, origin, larder), CURL_EXCEPTIONS)
            check_next_client(case, origin, larder)
        response = by_strict_client(case, origin, larder)
        compare(case, None, (response.status, response.body), {})
        check_next_client(case, origin, larder)
        hits += response.hit
    assert compared > len(seeds) and hits > 0


PAGE = """<pre id="results"></pre><script>
const results = %s.map(([url, range]) => {
    const request = new XMLHttpRequest();
    request.open("GET", url, false);
    if (range) request.setRequestHeader("Range", "bytes=" + range);
    try { request.send(); } catch { return null; }
    return [request.status, request.responseText];
});
document.getElementById("results").textContent = encodeURIComponent(JSON.stringify(results));
</script>"""


@pytest.mark.parametrize("seeds", batches(size=80, quick=1, long=10))
def test_chromium_gets_the_same(start_larder, start_origin, seeds):
    """It has a cache of its own, so it asks once, and another client warms every second case."""
    larder, origin, twin = start_larder({"workers": 1}), start_origin(), start_origin()
    cases = make_cases(seeds, [origin, twin], largest=2000)
    for case in cases[::2]:
        by_strict_client(case, origin, larder)
    requests = [[server.url(case.path), case.range] for case in cases for server in (twin, origin)]
    page = twin.reply("/page", 200, {"Content-Type": "text/html"},
                      (PAGE % json.dumps(requests)).encode())
    document = chromium(larder, f"--proxy-bypass-list=<-loopback>;{twin.authority}",
                        "--disable-web-security", "--dump-dom", page, timeout=12 * PATIENCE).stdout
    text = urllib.parse.unquote(re.search(r'id="results">(.*?)<', document)[1])
    results = [result and (result[0], result[1].encode()) for result in json.loads(text)]

    assert all("Via" in request.headers for request in origin.requests)
    assert not any("Via" in request.headers for request in twin.requests)
    compared = sum(compare(case, direct, proxied, CHROMIUM_EXCEPTIONS)
                   for case, direct, proxied in zip(cases, results[::2], results[1::2]))
    assert compared > len(seeds) / 2


@pytest.mark.parametrize("seeds", batches(size=200, quick=1, long=10))
def test_what_was_in_doubt_is_not_stored_and_ends_its_connection(start_larder, origin, seeds):
    larder = start_larder({"workers": 1})
    cases = [case for case in make_cases(seeds, [origin], largest=600 * KIB) if case.doubtful]
    for case in cases:
        for _ in range(2):
            before = len(origin.requests)
            by_strict_client(case, origin, larder)
            assert len(origin.requests) > before, case
            check_next_client(case, origin, larder)

    last_on = {request.connection: request for request in origin.requests}
    for case in cases:
        for request in origin.requests_for(case.path):
            assert not is_conditional(request) and last_on[request.connection] is request, case
