"""What real clients ask of a proxy beyond a plain GET."""

import base64
import hashlib
import socket
import struct

import pytest

from harness import Gate, chromium, curl, run
from harness.peers import private_endpoint

NTLM_CHALLENGE = "NTLM " + base64.b64encode(
    b"NTLMSSP\0" + struct.pack("<IHHII", 2, 0, 0, 48, 0x8201) + b"12345678" + bytes(16)).decode()


@pytest.fixture
def on_port_80(start_origin):
    try:
        return start_origin(private_endpoint()[0], 80)
    except PermissionError:
        pytest.skip("only root may listen on port 80")


def test_wget_sends_a_password_in_the_url(start_larder, origin):
    larder = start_larder({"log": {"query_strings": True}})
    origin.serve("/file", b"contents")
    url = f"http://alice:sesame@{origin.authority}/file"
    assert run("wget", "--no-config", "-qO-", url,
               env={"http_proxy": larder.url("")}).stdout == "contents"
    assert larder.get(origin.url("/file")).hit
    origin.stop()
    failure = larder.get(url + "-not", {"Host": origin.authority})
    larder.wait_for_log(3)
    assert failure.status == 502
    assert "sesame" not in (failure.text + larder.log_text() + larder.ctl("list").stdout
                            + repr(origin.requests) + larder.get("/stats.json").text)


def test_connect_needs_no_host_field(start_larder, origin):
    larder = start_larder({"access": {"connect_ports": [origin.port]}})
    origin.serve("/page", b"inside")
    assert larder.tunnel(origin.authority, {"Host": None}).get("/page").body == b"inside"


@pytest.mark.parametrize("inspected", [None, ["chat.test"]])
def test_chromium_opens_a_websocket_by_default(start_larder, on_port_80, names, inspected):
    names.add("chat.test", on_port_80.host)
    larder = start_larder({"https": {"inspect": inspected}})
    heard = Gate()

    @on_port_80.handle("/socket")
    def _(request):
        key = request.headers["Sec-WebSocket-Key"] + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"
        accept = base64.b64encode(hashlib.sha1(key.encode()).digest()).decode()
        request.send_head(101, {"Connection": "Upgrade", "Upgrade": "websocket",
                                "Sec-WebSocket-Accept": accept})
        request.wire.send(b"\x81\x05hello")
        request.wire.receive_exactly(6)
        heard.open()
        request.wire.close()

    on_port_80.route("/hold", lambda request: (heard.wait(), request.respond()))
    on_port_80.reply("/", headers={"Content-Type": "text/html"}, body="""<img src=/hold><script>
        const socket = new WebSocket("ws://chat.test/socket");
        socket.onmessage = event => { document.title = "got " + event.data; socket.send(""); };
        </script>""")
    assert "got hello" in chromium(larder, "--dump-dom", "http://chat.test/").stdout


class Intranet:
    """Logs in a connection, as IIS does, and then serves it without asking again."""

    def __init__(self, scheme="NTLM"):
        self.scheme, self.challenged, self.logged_in = scheme, set(), set()

    def __call__(self, request):
        if request.connection in self.challenged and "Authorization" in request.headers:
            self.logged_in.add(request.connection)
        if request.connection in self.logged_in:
            return request.respond(200, {"Cache-Control": "public, max-age=3600"}, b"payroll")
        if "Authorization" not in request.headers:
            return request.respond(401, {"WWW-Authenticate": self.scheme})
        self.challenged.add(request.connection)
        request.respond(401, {"WWW-Authenticate": NTLM_CHALLENGE.replace("NTLM", self.scheme)})


@pytest.mark.parametrize("upload", [[], ["--data", "a=b"]])
def test_curl_logs_in_with_ntlm(start_larder, origin, upload):
    larder = start_larder({"workers": 1})
    url = origin.route("/payroll", Intranet())
    assert curl(larder, "--ntlm", "--user", "alice:word", *upload, url).stdout == b"payroll"
    refusal = larder.get(url)
    assert refusal.status == 401
    assert refusal.headers["Proxy-Support"] == "Session-Based-Authentication"


def test_connection_that_is_logged_in_stays_with_its_client(start_larder, origin):
    larder = start_larder({"workers": 1})
    url = origin.route("/payroll", Intranet("Negotiate"))
    alice, stranger = larder.connect(), larder.connect()
    assert alice.get(url, {"Authorization": "Negotiate Zmlyc3Q="}).status == 401
    assert stranger.get(url).status == 401
    assert alice.get(url, {"Authorization": "Negotiate c2Vjb25k"}).body == b"payroll"
    assert stranger.get(url).status == 401
    assert alice.get(url).body == alice.request("POST", url, body=b"a=b").body == b"payroll"
    assert larder.get(url).status == 401
    assert larder.counter("stored_total") == 0


def read_to_the_end(connection):
    return b"".join(iter(lambda: connection.socket.recv(4096), b""))


def test_simple_request_gets_the_body_alone(larder, origin):
    page = origin.serve("/page", b"<p>from 1991")
    for _ in ("miss", "hit"):
        connection = larder.connect()
        connection.send(f"GET {page.url}\r\n".encode())
        assert read_to_the_end(connection) == page.body
    assert len(origin.requests) == 1


@pytest.mark.parametrize("body", [b"<p>from 1991\r\n\r\nand more", b"hi"])
def test_simple_response_is_relayed_from_port_80_only(larder, on_port_80, origin, body):
    def answer(request):
        request.wire.send(body)
        request.wire.close()

    response = larder.get(on_port_80.route("/", answer))
    assert (response.status, response.body) == (200, body)
    assert larder.get(origin.route("/", answer)).status == 502
    assert larder.counter("stored_total") == 0


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "proxy.test"])
def test_own_pages_can_be_had_through_the_proxy(start_larder, names, host):
    names.add("proxy.test")
    larder = start_larder({"https": {"inspect": ["secure.test"]}})
    pem = curl(larder, "--fail", f"http://{host}:{larder.port}/ca.crt").stdout
    assert pem == larder.get("/ca.crt").body and b"BEGIN CERTIFICATE" in pem
    # A name that a stranger could control is refused here as it is directly.
    status = larder.get(f"http://{host}:{larder.port}/").status
    assert status == (403 if host == "proxy.test" else 200)


def test_own_pages_keep_their_access_rules_through_the_proxy(start_larder):
    larder = start_larder({"access": {"admins": ["127.0.0.1"]}})
    visitor = larder.connect(source="127.0.0.2")
    assert visitor.get(larder.url("/metrics")).status == 403
    assert visitor.get(larder.url("/healthz")).status == 200


def test_redirect_that_is_followed_cannot_reach_own_pages(start_larder, origin):
    larder = start_larder({"cache": {"rules": [{"urls": ["*"], "follow_redirects": True}]}})
    response = larder.get(origin.reply("/metrics", 302, {"Location": larder.url("/metrics")}))
    assert response.status == 508


def test_trailers_pass_both_ways(larder, origin):
    @origin.handle("/sum")
    def url(request):
        upload = request.wire.receive_exactly(len(b"2\r\nup\r\n0\r\nX-Sent: 1\r\n\r\n"))
        request.body = upload
        request.send_head(200, {"Transfer-Encoding": "chunked", "Trailer": "X-Sum"})
        request.wire.send(b"2\r\nok\r\n0\r\nX-Sum: 7\r\nContent-Length: 9\r\n\r\n")

    connection = larder.connect()
    connection.send_request("POST", url, {"Transfer-Encoding": "chunked", "TE": "trailers",
                                          "Trailer": "X-Sent", "Connection": "close"},
                            b"2\r\nup\r\n0\r\nX-Sent: 1\r\n\r\n")
    connection.socket.shutdown(socket.SHUT_WR)
    response = read_to_the_end(connection)
    assert b"\r\nTrailer: X-Sum\r\n" in response
    assert response.endswith(b"\r\n\r\n2\r\nok\r\n0\r\nX-Sum: 7\r\n\r\n")
    assert origin.requests[0].headers["TE"] == "trailers"
    assert origin.requests[0].body.endswith(b"0\r\nX-Sent: 1\r\n\r\n")


def test_curl_gets_the_trailer_of_a_cacheable_response_every_time(larder, origin):
    @origin.handle("/report")
    def url(request):
        request.send_head(200, {"Transfer-Encoding": "chunked", "Cache-Control": "max-age=3600"})
        request.wire.send(b"2\r\nok\r\n0\r\nX-Sum: 7\r\n\r\n")

    for _ in range(2):
        assert b"X-Sum: 7" in curl(larder, "-H", "TE: trailers", "-D", "-", url).stdout


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_login_of_a_connection_works_with_head(larder, origin, method):
    challenged = set()

    @origin.handle("/intranet")
    def url(request):
        if request.headers["Authorization"] == "NTLM first":
            challenged.add(request.connection)
            return request.respond(401, {"WWW-Authenticate": "NTLM challenge"}, b"log in")
        request.respond(200 if request.connection in challenged else 401)

    with larder.connect() as client:
        assert client.request(method, url, {"Authorization": "NTLM first"}).status == 401
        assert client.request(method, url, {"Authorization": "NTLM third"}).status == 200
