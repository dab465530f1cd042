"""A client that sends exactly what it is told to, and tells whole responses from broken ones."""

import re
import socket
import urllib.parse

from .messages import Headers, Wire, as_bytes
from .waiting import PATIENCE


class Response:
    """A head, and as much of the body as has been read. `complete` is None until the body ends."""

    def __init__(self, wire, method):
        line, self.headers = wire.read_head()
        match = re.fullmatch(r"HTTP/(1\.[01]) ([1-9][0-9][0-9]) ([^\0\r]*)", line)
        assert match, f"malformed status line {line[:80]!r}"
        self.version, self.status, self.reason = match[1], int(match[2]), match[3]
        self.interim = []
        self.body = b""
        self.complete = None
        bodiless = (method == "HEAD" or self.status < 200 or self.status in (204, 304)
                    or (method == "CONNECT" and self.status < 300))
        self.pieces = iter(()) if bodiless else wire.body_pieces(self.headers, until_close=True)

    def read(self, count):
        """Waits until `body` has at least `count` bytes."""
        while len(self.body) < count:
            piece = next(self.pieces, None)
            assert piece is not None, f"the body ended after {len(self.body)} bytes: {self}"
            self.body += piece
        return self

    def finish(self, may_break=False):
        """Reads the rest of the body, which must be whole unless `may_break`."""
        pieces = [self.body]
        try:
            for piece in self.pieces:
                pieces.append(piece)
            self.complete = True
        except ConnectionError:
            self.complete = False
            if not may_break:
                raise
        finally:
            self.body = b"".join(pieces)
        return self

    @property
    def text(self):
        return self.body.decode()

    @property
    def cache_status(self):
        """What the nearest cache says in Cache-Status, as in {"fwd": "stale", "stored": True}."""
        parameters = self.headers.get("Cache-Status", "").split(",")[-1].split(";")[1:]
        pairs = (parameter.strip().partition("=") for parameter in parameters)
        return {name: value.strip('"') if equals else True for name, equals, value in pairs}

    @property
    def hit(self):
        return "hit" in self.cache_status

    def __repr__(self):
        return f"<{self.status} {self.headers} {len(self.body)} bytes: {self.body[:200]!r}>"


def encode_request(method, url, headers=None, body=None, version="1.1", host="localhost"):
    """Host and Content-Length are filled in, unless `headers` sets them, if only to None."""
    defaults = {"Host": url if method == "CONNECT" else urllib.parse.urlsplit(url).netloc or host}
    if body is not None and "Transfer-Encoding" not in Headers(headers):
        defaults["Content-Length"] = len(body)
    head = Headers.with_defaults(defaults, headers).encode(f"{method} {url} HTTP/{version}")
    return head + as_bytes(body or b"")


class Connection(Wire):
    def __init__(self, port, host="127.0.0.1", source=None):
        super().__init__(socket.create_connection((host, port), PATIENCE, source and (source, 0)))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._authority = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"

    def send_request(self, method, url, headers=None, body=None, version="1.1"):
        self.send(encode_request(method, url, headers, body, version, self._authority))
        return self

    def read_any_head(self, method="GET"):
        """The next head, even an interim one."""
        return Response(self, method)

    def begin_response(self, method="GET"):
        """The next final head or 101, with the body still to be read."""
        interim = []
        while (response := self.read_any_head(method)).status < 200 and response.status != 101:
            interim.append(response)
        response.interim = interim
        return response

    def read_response(self, method="GET", may_break=False):
        return self.begin_response(method).finish(may_break)

    def request(self, method, url, headers=None, body=None, version="1.1", may_break=False):
        self.send_request(method, url, headers, body, version)
        return self.read_response(method, may_break)

    def get(self, url, headers=None, **options):
        return self.request("GET", url, headers, **options)

    def start_tls(self, context, name):
        self.socket = context.wrap_socket(self.socket, server_hostname=name)
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
