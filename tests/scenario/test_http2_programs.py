"""Real clients against nginx, in all four pairs of versions."""

import base64
import contextlib
import hashlib
import json
import socket
import ssl
import threading

import pytest

from harness import KIB, MIB, Gate, chromium, curl, make_body, run, wait_until
from harness.http2 import duplex_echo
from harness.messages import encode_chunk

pytest_plugins = ["http2_fixtures"]

HOST = "secure.test"
VERSIONS = ["HTTP/1.1", "HTTP/2"]
each_client = pytest.mark.parametrize("near", VERSIONS)
each_origin = pytest.mark.parametrize("far", VERSIONS)


@pytest.fixture
def start(through_nginx):
    return lambda near, far, **options: through_nginx(
        {"http2": {"clients": near == "HTTP/2"}, "log": {"format": "json"}},
        http2=far == "HTTP/2", **options)


def logged_versions(pair, count):
    """Those of the client and of the origin, for each GET inside the inspected connection."""
    def read():
        entries = map(json.loads, pair.larder.log_text().split("\n")[:-1])
        found = [(entry["protocol"], entry["origin_protocol"]) for entry in entries
                 if entry["url"].startswith("https:") and entry["status"] == 200]
        return len(found) >= count and found

    return wait_until(read, f"{count} lines in the log")


@each_client
@each_origin
def test_curl(start, origin, tmp_path, near, far):
    pair = start(near, far)
    files = [origin.serve(f"/{number}", make_body(number * 37 * KIB, number))
             for number in range(30)]
    arguments = [word for number in range(len(files))
                 for word in ("-o", tmp_path / f"{number}.out", pair.url(f"/{number}"))]
    for _ in ("cold", "warm"):
        curl(pair.larder, "--cacert", pair.ca_file, "--parallel", "--fail", *arguments)
        assert all((tmp_path / f"{number}.out").read_bytes() == file.body
                   for number, file in enumerate(files))
    assert set(logged_versions(pair, 60)) == {(near, far), (near, None)}
    assert len(origin.requests) == 30
    counters = pair.larder.counters()
    assert counters["http2_requests_total"] == (60 if near == "HTTP/2" else 0)
    assert counters["origin_http2_requests_total"] == (30 if far == "HTTP/2" else 0)
    assert far != "HTTP/2" or counters["origin_connections_total"] == 1

    origin.route("/upload", lambda request: request.respond(201, body=request.read_body()))
    upload = make_body(3 * MIB)
    assert curl(pair.larder, "--cacert", pair.ca_file, "--fail", "--upload-file", "-",
                pair.url("/upload"), input=upload).stdout == upload


@each_client
@each_origin
def test_chromium_loads_images_and_opens_a_websocket(start, origin, near, far):
    pair = start(near, far)
    heard = Gate()

    @origin.handle("/socket")
    def _(request):
        key = request.headers["Sec-WebSocket-Key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
        request.send_head(101, {
            "Connection": "Upgrade", "Upgrade": "websocket",
            "Sec-WebSocket-Accept": base64.b64encode(hashlib.sha1(key.encode()).digest()).decode()})
        request.wire.send(b"\x81\x05hello")
        request.wire.receive_exactly(6)
        heard.open()
        request.wire.close()

    for width in range(1, 9):
        origin.serve(f"/{width}.svg", f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" '
                     'height="1"/>', {"Content-Type": "image/svg+xml"})
    origin.route("/hold", lambda request: (heard.wait(), request.respond(204)))
    origin.serve("/", "".join(f'<img src="{width}.svg">' for width in range(1, 9)) + """
        <img src=/hold><link rel="icon" href="data:,"><script>
        const socket = new WebSocket(`wss://${location.host}/socket`);
        let said;
        socket.onmessage = event => { said = event.data; socket.send(""); };
        onload = () => document.title = said + Array.from(document.images, i => i.naturalWidth);
        </script>""", {"Content-Type": "text/html"})
    page = chromium(pair.larder, "--dump-dom", pair.url("/"), trusting=pair.ca_file).stdout
    assert "<title>hello1,2,3,4,5,6,7,8,0</title>" in page
    assert set(logged_versions(pair, 9)) == {(near, far)}


def carry(source, sink):
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


@each_origin
def test_nghttp(start, origin, cleanup, far):
    """It knows no proxies, so the test says CONNECT for it. Its windows are small."""
    pair = start("HTTP/2", far)
    file = origin.serve("/file", make_body(MIB))
    door = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))

    def let_in():
        outer = cleanup.enter_context(door.accept()[0])
        inner = pair.larder.tunnel(pair.authority).socket
        threading.Thread(target=carry, args=(inner, outer), daemon=True).start()
        carry(outer, inner)

    for _ in ("cold", "warm"):
        threading.Thread(target=let_in, daemon=True).start()
        fetched = run("nghttp", "-w", 14, "-W", 16, "-H", f":authority: {pair.authority}",
                      f"https://127.0.0.1:{door.getsockname()[1]}/file", text=False)
        assert fetched.stdout == file.body
    assert logged_versions(pair, 2) == [("HTTP/2", far), ("HTTP/2", None)]


GRPC = {"Content-Type": "application/grpc", "TE": "trailers"}


def call_in_http2(pair):
    stream = pair.enter().open("POST", "/echo.Echo/Chat", GRPC, end=False)
    assert stream.send(b"one").begin().read(3).body == b"ONE"
    assert stream.send(b"two").read(6).body == b"ONETWO"
    stream.send(b"", end=True).finish()
    return stream.headers["saw-te"], stream.trailers["grpc-status"]


def call_in_http1(pair):
    client = pair.larder.tunnel(pair.authority)
    client.start_tls(ssl.create_default_context(cafile=pair.ca_file), HOST)
    client.send_request("POST", pair.url("/echo.Echo/Chat"),
                        {**GRPC, "Transfer-Encoding": "chunked"}, encode_chunk(b"one"))
    response = client.begin_response()
    for reply, then in ((b"ONE", b"two"), (b"TWO", b"")):
        assert client.receive_exactly(8) == encode_chunk(reply)
        client.send(encode_chunk(then))
    ending = client.receive_exactly(len(b"0\r\ngrpc-status: 0\r\n\r\n"))
    assert ending.lower().startswith(b"0\r\ngrpc-status: ")
    return response.headers["saw-te"], ending.split()[-1].decode()


@each_client
@each_origin
def test_streaming_call_with_trailers(start, cleanup, near, far):
    backend = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    threading.Thread(target=duplex_echo, args=(backend,), daemon=True).start()
    pair = start(near, far, more=f"location /echo. {{ grpc_pass 127.0.0.1:"
                                 f"{backend.getsockname()[1]}; }}")
    call = call_in_http2 if near == "HTTP/2" else call_in_http1
    assert call(pair) == ("trailers", "0")
