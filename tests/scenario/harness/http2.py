"""HTTP/2: a client that works like Connection, a scripted origin, and nginx as a real one."""

import contextlib
import functools
import os
import socket
import ssl
import urllib.parse

import h2.config
import h2.connection
import h2.events
import h2.exceptions

from .client import Response
from .messages import Broken, Headers, as_bytes
from .origin import Origin
from .peers import peer_folder, private_endpoint, running


def _session(client_side):
    """It sends whatever it is told to, valid or not."""
    session = h2.connection.H2Connection(h2.config.H2Configuration(
        client_side, "latin-1", validate_outbound_headers=False, normalize_outbound_headers=False))
    session.initiate_connection()
    return session


@contextlib.contextmanager
def _breaking():
    """A connection that is cut is the same error with TLS as without."""
    try:
        yield
    except (ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError) as error:
        raise Broken(str(error)) from error


def _fields(headers):
    return [(name.lower(), str(value)) for name, value in Headers(headers).items()]


class Stream(Response):
    """A response, from before its head has come. `error` is the code of a reset."""

    def __init__(self, client, number):
        self.client, self.number = client, number
        self.status = self.complete = self.error = None
        self.headers, self.trailers = Headers(), Headers()
        self.interim, self.body = [], b""
        self._unread, self._has_ended = [], False
        self.pieces = self._pieces()

    def note(self, event):
        if isinstance(event, h2.events.ResponseReceived):
            self.status, self.headers = int(event.headers[0][1]), Headers(event.headers[1:])
        elif isinstance(event, h2.events.InformationalResponseReceived):
            self.interim.append(int(event.headers[0][1]))
        elif isinstance(event, h2.events.TrailersReceived):
            self.trailers = Headers(event.headers)
        elif isinstance(event, h2.events.DataReceived):
            self._unread.append(event.data)
        elif isinstance(event, h2.events.StreamEnded):
            self._has_ended = True
        elif isinstance(event, h2.events.StreamReset):
            self.error = event.error_code

    def _wait(self, condition):
        while not condition():
            if self.error is not None:
                raise Broken(f"the stream was reset with {self.error!r}")
            self.client.receive()

    def begin(self):
        self._wait(lambda: self.status)
        return self

    def finish(self, may_break=False):
        return Response.finish(self.begin(), may_break)

    def _pieces(self):
        while True:
            self._wait(lambda: self._unread or self._has_ended)
            if not self._unread:
                return
            piece, self._unread = b"".join(self._unread), []
            yield piece
            if piece and not self._has_ended and self.error is None:
                self.client.session.increment_flow_control_window(len(piece), self.number)

    def send(self, data, end=False):
        session = self.client.session
        while data:
            self._wait(lambda: session.local_flow_control_window(self.number) > 0)
            size = min(session.local_flow_control_window(self.number), 16384)
            session.send_data(self.number, data[:size])
            data = data[size:]
        if end:
            session.end_stream(self.number)
        self.client.flush()
        return self

    def cancel(self):
        self.client.session.reset_stream(self.number, 8)
        self.client.flush()


class Http2Client:
    """Takes over a TLS socket. A stream's window opens only as the test reads its body."""

    def __init__(self, secured, authority):
        assert secured.selected_alpn_protocol() == "h2", secured.selected_alpn_protocol()
        self.socket, self.authority = secured, authority
        self.session = _session(client_side=True)
        self.session.increment_flow_control_window(2 ** 30)
        self.streams, self.goaway, self._last = {}, None, None

    def flush(self):
        with _breaking():
            self.socket.sendall(self.session.data_to_send())

    def receive(self):
        self.flush()
        with _breaking():
            data = self.socket.recv(1 << 18)
        if not data:
            raise Broken("the connection was closed")
        for event in self.session.receive_data(data):
            if isinstance(event, h2.events.ConnectionTerminated):
                self.goaway = event
                # The library would refuse all that follows, though streams go on after a GOAWAY.
                self.session.state_machine.state = h2.connection.ConnectionState.CLIENT_OPEN
            elif getattr(event, "stream_id", 0) in self.streams:
                self.streams[event.stream_id].note(event)

    def open(self, method, url, headers=None, end=True, pseudo=None):
        parts = urllib.parse.urlsplit(url)
        first = {":method": method, ":scheme": "https", ":authority": self.authority,
                 ":path": parts.path + (f"?{parts.query}" if parts.query else ""), **(pseudo or {})}
        number = self.session.get_next_available_stream_id()
        self.session.send_headers(number, list(first.items()) + _fields(headers), end_stream=end)
        self._last = self.streams[number] = Stream(self, number)
        self.flush()
        return self._last

    def send_request(self, method, url, headers=None, body=None):
        stream = self.open(method, url, headers, end=body is None)
        if body is not None:
            stream.send(as_bytes(body), end=True)
        return self

    def begin_response(self, method="GET"):
        return self._last.begin()

    def request(self, method, url, headers=None, body=None, may_break=False):
        return self.send_request(method, url, headers, body).begin_response().finish(may_break)

    def get(self, url, headers=None, **options):
        return self.request("GET", url, headers, **options)

    def reset(self):
        with contextlib.suppress(h2.exceptions.StreamClosedError):
            self._last.cancel()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()


@functools.lru_cache(maxsize=4)
def _context_trusting(certificates):
    """Making one costs as much as a handshake. It resumes no session."""
    context = ssl.create_default_context(cadata=certificates)
    context.set_alpn_protocols(["h2", "http/1.1"])
    return context


def enter_http2(connection, authority, ca_file):
    """Turns a Connection to the daemon into an inspected one that speaks HTTP/2."""
    context = _context_trusting(ca_file.read_text())
    assert connection.request("CONNECT", authority).status == 200
    with _breaking():
        connection.start_tls(context, authority.rpartition(":")[0])
    return Http2Client(connection.socket, authority)


class Exchange:
    """A whole request at a scripted origin, and the session on which to answer it."""

    def __init__(self, session, connection, event):
        self.session, self.connection, self.number = session, connection, event.stream_id
        self.headers, self.trailers, self.body = Headers(event.headers), Headers(), b""
        self.was_reset = self.is_last = False

    def respond(self, status=200, headers=None, body=b"body", end=True):
        self.session.send_headers(self.number, [(":status", str(status)), *_fields(headers)])
        self.session.send_data(self.number, as_bytes(body), end_stream=end)

    def reset(self, code):
        self.session.reset_stream(self.number, code)

    def hang_up(self):
        self.is_last = True


class Http2Origin(Origin):
    """`answer(exchange)` gets the requests of HTTP/2. Those of HTTP/1 go to the usual handlers.

    An upload with the field X-Stall never has its window opened.
    """

    def __init__(self, tls, answer):
        tls.set_alpn_protocols(["h2", "http/1.1"])
        self.exchanges, self._answer = [], answer
        super().__init__(tls=tls)

    def _serve(self, wire, number):
        if wire.socket.selected_alpn_protocol() != "h2":
            return super()._serve(wire, number)
        session, exchanges = _session(client_side=False), {}
        session.increment_flow_control_window(2 ** 30)
        with contextlib.suppress(h2.exceptions.ProtocolError):
            while data := wire.socket.recv(1 << 16):
                for event in session.receive_data(data):
                    self._note(session, number, exchanges, event)
                wire.send(session.data_to_send())
                if any(exchange.is_last for exchange in exchanges.values()):
                    return wire.close()

    def _note(self, session, number, exchanges, event):
        if isinstance(event, h2.events.RequestReceived):
            exchanges[event.stream_id] = Exchange(session, number, event)
        elif isinstance(event, h2.events.DataReceived):
            exchanges[event.stream_id].body += event.data
            if "x-stall" not in exchanges[event.stream_id].headers:
                session.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
        elif isinstance(event, h2.events.TrailersReceived):
            exchanges[event.stream_id].trailers = Headers(event.headers)
        elif isinstance(event, h2.events.StreamReset):
            exchanges[event.stream_id].was_reset = True
        elif isinstance(event, h2.events.StreamEnded):
            self.exchanges.append(exchanges[event.stream_id])
            self._answer(exchanges[event.stream_id])


_NGINX = """
daemon off; master_process off; pid {folder}/pid; {user}
events {{ worker_connections 2048; }}
http {{
    client_body_temp_path {folder}/1; proxy_temp_path {folder}/2; fastcgi_temp_path {folder}/3;
    uwsgi_temp_path {folder}/4; scgi_temp_path {folder}/5;
    log_format brief '$connection $server_protocol $request_uri';
    access_log {folder}/log brief;
    server {{
        listen {host}:{port} ssl {http2};
        ssl_certificate {pem}; ssl_certificate_key {pem}; ssl_protocols TLSv1.3;
        client_max_body_size 0;
        location / {{
            proxy_pass http://{backend}; proxy_http_version 1.1; proxy_buffering off;
            proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;
        }}
        {more}
    }}
}}"""


class Nginx(contextlib.ExitStack):
    """A TLS origin that passes requests on to a scripted one. `more` adds to its server block."""

    def __init__(self, name, authority, backend, http2=True, more=""):
        super().__init__()
        self.host, self.port = private_endpoint()
        self.authority = f"{name}:{self.port}"
        self._folder = self.enter_context(peer_folder())
        (self._folder / "conf").write_text(_NGINX.format(
            folder=self._folder, host=self.host, port=self.port, http2="http2" if http2 else "",
            pem=authority.server_file(name), backend=backend.authority, more=more,
            user="user root;" if os.geteuid() == 0 else ""))
        self.enter_context(running("nginx", "-c", self._folder / "conf", "-e", "stderr",
                                   endpoint=(self.host, self.port)))

    def url(self, path):
        return f"https://{self.authority}{path}"

    def log(self):
        """(connection, protocol, path) of each request that has ended."""
        return [tuple(line.split()) for line in (self._folder / "log").read_text().splitlines()]


def duplex_echo(listener):
    """Serves one gRPC-style call in cleartext: each message comes back at once, then trailers."""
    with contextlib.suppress(OSError), listener.accept()[0] as peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        session = _session(client_side=False)
        while data := peer.recv(1 << 16):
            for event in session.receive_data(data):
                if isinstance(event, h2.events.RequestReceived):
                    session.send_headers(event.stream_id, [
                        (":status", "200"), ("content-type", "application/grpc"),
                        ("saw-te", dict(event.headers).get("te", "none"))])
                elif isinstance(event, h2.events.DataReceived) and event.data:
                    session.send_data(event.stream_id, event.data.upper())
                elif isinstance(event, h2.events.StreamEnded):
                    session.send_headers(event.stream_id, [("grpc-status", "0")], end_stream=True)
            peer.sendall(session.data_to_send())
