"""A scripted origin server: a thread for each connection, a handler for each path."""

import contextlib
import http
import re
import socket
import ssl
import threading

from .messages import TOKEN, Headers, Wire, as_bytes, encode_chunk, http_date
from .resource import Resource
from .waiting import PATIENCE, wait_until

_REASONS = {status.value: status.phrase for status in http.HTTPStatus}


class Request:
    """What a handler gets: the request, and the means to answer it. `wire` is the raw connection.

    When the handler returns, the connection waits for another request, unless it was closed.
    """

    def __init__(self, wire, connection):
        line, self.headers = wire.read_head()
        match = re.fullmatch(rf"({TOKEN}) ([^\0- ]+) HTTP/(1\.[01])", line)
        assert match, f"malformed request line {line[:80]!r}"
        self.method, self.target, self.version = match.groups()
        self.path = re.sub(r"^https?://[^/]*|\?.*", "", self.target)
        self.wire = wire
        self.connection = connection  # counted from 0
        self.pieces = wire.body_pieces(self.headers, until_close=False)
        self.body = None  # until all of it has been read
        self.status = None
        self.bytes_sent = 0  # of the body

    def read_body(self):
        if self.body is None:
            self.body = b"".join(self.pieces)
        return self.body

    def respond(self, status=200, headers=None, body=b""):
        """Reads the request's body, then sends a whole response."""
        self.read_body()
        bodiless = status in (204, 304)
        length = {} if bodiless else {"Content-Length": len(body)}
        self.send_head(status, Headers.with_defaults({"Date": http_date(), **length}, headers))
        if self.method != "HEAD" and not bodiless:
            self.send_body(body)

    def send_head(self, status=200, headers=None, version="1.1"):
        """Sends these fields and no others."""
        self.status = status
        reason = _REASONS.get(status, "Unknown")
        self.wire.send(Headers(headers).encode(f"HTTP/{version} {status} {reason}"))

    def send_body(self, data):
        self.bytes_sent += len(data)
        self.wire.send(data)

    def send_chunk(self, data):
        """An empty chunk ends the body."""
        self.bytes_sent += len(data)
        self.wire.send(encode_chunk(as_bytes(data)))

    def __repr__(self):
        return f"<{self.method} {self.target[:200]} {self.headers} answered {self.status}>"


def _listen(host, port, backlog):
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, backlog=backlog)


class Origin:
    """`tls` is an ssl.SSLContext. A handler's exception fails the test, unless the peer left."""

    def __init__(self, host="127.0.0.1", port=0, tls=None):
        self.requests = []
        self.connections = []
        self.fallback = lambda request: request.respond(404, body=b"no such path")
        self._handlers = {}
        self._failures = []
        self._tls = tls
        self._stopped = False
        self._listener = _listen(host, port, 1024)
        self.host, self.port = self._listener.getsockname()[:2]
        self.authority = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self._acceptor = threading.Thread(target=self._accept, daemon=True)
        self._acceptor.start()

    def url(self, path="/", host=None):
        authority = f"{host}:{self.port}" if host else self.authority
        return f"{'https' if self._tls else 'http'}://{authority}{path}"

    def route(self, path, handler):
        """Has `handler(request)` answer for a path, whatever the query. Returns the URL."""
        self._handlers[path] = handler
        return self.url(path)

    def handle(self, path):
        """route() as a decorator. The function's name is left holding the URL."""
        return lambda handler: self.route(path, handler)

    def reply(self, path, status=200, headers=None, body=b"body"):
        """Gives every request this same answer. Returns the URL."""
        return self.route(path, lambda request: request.respond(status, headers, body))

    def serve(self, path, body=b"body", headers=None, **options):
        """Serves a file as a good web server would, fresh for an hour. Returns the Resource."""
        resource = Resource(self.url(path), body, headers, **options)
        self.route(path, resource)
        return resource

    def requests_for(self, path):
        return [request for request in self.requests if request.path == path]

    def wait_for_requests(self, count):
        wait_until(lambda: len(self.requests) >= count, f"{count} requests at the origin")

    def wait_for_close(self, connection):
        wait_until(lambda: any(wire.peer_has_left() for wire in self.connections[connection:][:1]),
                   f"the origin's connection {connection} to end")

    @property
    def bytes_sent(self):
        """Body bytes, over all responses."""
        return sum(request.bytes_sent for request in self.requests)

    def stop(self):
        """Ends all connections and refuses new ones. The port stays taken until the test ends."""
        if self._stopped:
            return
        self._stopped = True
        self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        self._listener = socket.socket(self._listener.family)
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._listener.bind((self.host, self.port))
        for wire in self.connections:
            with contextlib.suppress(OSError):
                socket.socket.shutdown(wire.socket, socket.SHUT_RDWR)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                wire = Wire(self._listener.accept()[0])
                wire.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                wire.socket.settimeout(4 * PATIENCE)
                self.connections.append(wire)
                arguments = (wire, len(self.connections) - 1)
                threading.Thread(target=self._converse, args=arguments, daemon=True).start()

    def _serve(self, wire, number):
        while wire.socket.fileno() >= 0:
            request = Request(wire, number)
            self.requests.append(request)
            self._handlers.get(request.path, self.fallback)(request)
            if "close" in request.headers.members("Connection"):
                break
            request.read_body()

    def _converse(self, wire, number):
        try:
            if self._tls:
                wire.socket = self._tls.wrap_socket(wire.socket, server_side=True)
            self._serve(wire, number)
        except (OSError, ssl.SSLError):
            pass  # the peer may leave at any time
        except Exception as failure:
            self._failures.append(failure)
        finally:
            wire.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        self._listener.close()
        if self._failures:
            raise self._failures[0]


@contextlib.contextmanager
def refusing_port():
    """A port on 127.0.0.1 that is the test's own, and where nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextlib.contextmanager
def silent_port(host="127.0.0.1", port=0):
    """A port where connecting hangs, because the listener's queue is full."""
    with _listen(host, port, 0) as listener:
        address = listener.getsockname()[:2]
        with socket.create_connection(address):
            yield address[1]
