"""CONNECT and Upgrade: raw bytes both ways."""

import contextlib
import socket

import pytest

from harness import MIB, PATIENCE, in_parallel, make_body, refusing_port
from harness.client import encode_request
from harness.messages import Wire

WEBSOCKET = {"Connection": "Upgrade", "Upgrade": "websocket"}


class FarEnd:
    """A listener whose connections the test itself reads and writes."""

    def __init__(self, cleanup):
        self._cleanup = cleanup
        self._listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._listener.settimeout(PATIENCE)
        self.port = self._listener.getsockname()[1]
        self.authority = f"127.0.0.1:{self.port}"

    def accept(self):
        wire = Wire(self._listener.accept()[0])
        wire.socket.settimeout(PATIENCE)
        return self._cleanup.enter_context(contextlib.closing(wire))


@pytest.fixture
def far(cleanup):
    return FarEnd(cleanup)


@pytest.fixture
def larder(start_larder, far):
    return start_larder({"access": {"connect_ports": [far.port]}})


def test_tunnel_carries_much_data_both_ways_at_once(larder, far):
    client, server = larder.tunnel(far.authority), far.accept()
    up, down = make_body(8 * MIB, 1), make_body(8 * MIB, 2)
    results = in_parallel(lambda step: step(), [
        lambda: server.receive_exactly(len(up)), lambda: client.receive_exactly(len(down)),
        lambda: client.send(up), lambda: server.send(down)])
    assert results[0] == up
    assert results[1] == down
    client.close()
    server.close()
    assert larder.wait_for_log(method="CONNECT")[0].result == "TCP_TUNNEL"


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_reply_to_connect_comes_in_one_piece(larder, far, version):
    reply = larder.connect().send_request("CONNECT", far.authority, version=version).receive()
    assert reply.startswith(b"HTTP/1.1 200 ") and reply.endswith(b"\r\n\r\n")
    for unwanted in (b"close", b"content-length", b"transfer-encoding"):
        assert unwanted not in reply.lower()


def test_bytes_sent_with_the_connect_request_are_passed_on(larder, far):
    client = larder.connect()
    client.send(encode_request("CONNECT", far.authority) + b"early")
    server = far.accept()
    server.send(b"greeting")
    assert server.receive_exactly(5) == b"early"
    assert client.read_response("CONNECT").status == 200
    assert client.receive_exactly(8) == b"greeting"


@pytest.mark.parametrize("closer", ["client", "server"])
def test_half_close_is_passed_on_and_the_reply_arrives(larder, far, closer):
    ends = [larder.tunnel(far.authority), far.accept()]
    first, second = ends if closer == "client" else reversed(ends)
    first.send(b"question")
    first.half_close()
    assert second.receive_all() == b"question"
    answer = make_body(4 * MIB)
    received, _ = in_parallel(lambda step: step(), [
        first.receive_all, lambda: (second.send(answer), second.close())])
    assert received == answer


def test_host_with_a_leading_digit_is_a_name(larder, far, names):
    names.add("1a.test")
    larder.tunnel(f"1a.test:{far.port}").send(b"hello")
    assert far.accept().receive_exactly(5) == b"hello"
    assert "1a.test" in names.queries


def test_connect_to_an_ipv6_literal(start_larder, start_origin):
    origin = start_origin("::1")
    origin.reply("/")
    larder = start_larder({"access": {"connect_ports": [origin.port]}})
    assert larder.tunnel(origin.authority).get("/").body == b"body"


def test_connect_to_an_unlisted_port_is_denied_with_the_reason(larder, origin):
    response = larder.request("CONNECT", origin.authority)
    assert response.status == 403
    assert "connect_ports" in response.text
    assert origin.connections == []


def test_connect_that_fails_is_not_answered_with_200(start_larder):
    with refusing_port() as port:
        larder = start_larder({"access": {"connect_ports": [port]}})
        response = larder.request("CONNECT", f"127.0.0.1:{port}")
    assert response.status in (502, 503)
    assert "refused" in response.text.lower()


def test_idle_tunnel_is_closed(start_larder, far):
    larder = start_larder({"access": {"connect_ports": [far.port]},
                           "timeouts": {"tunnel_idle": "300ms"}})
    assert larder.tunnel(far.authority).is_closed_by_peer()
    assert far.accept().is_closed_by_peer()


def test_websocket_gets_the_origins_101_and_then_raw_bytes(larder, far):
    client = larder.send_get(f"http://{far.authority}/chat", WEBSOCKET)
    server = far.accept()
    _, asked = server.read_head()
    assert (asked["Upgrade"], asked.members("Connection")) == ("websocket", ["upgrade"])
    server.send("HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
                "Sec-WebSocket-Accept: proof\r\n\r\n\x81first")
    response = client.read_response()
    assert (response.status, response.headers["Sec-WebSocket-Accept"]) == (101, "proof")
    assert response.headers["Upgrade"] == "websocket"
    assert response.headers.members("Connection") == ["upgrade"]
    assert client.receive_exactly(6) == b"\x81first"
    client.send(b"\0\xffGET")
    assert server.receive_exactly(5) == b"\0\xffGET"


def test_upgrade_is_not_answered_from_the_cache(larder, origin):
    page = origin.serve("/")
    larder.get(page.url)
    larder.get(page.url, WEBSOCKET)
    assert origin.requests[-1].headers.get("Upgrade") == "websocket"


def test_declined_upgrade_leaves_an_ordinary_connection(larder, origin):
    url = origin.reply("/")
    client = larder.connect()
    assert client.get(url, WEBSOCKET).body == client.get(url).body == b"body"
    assert "Via" in origin.requests[1].headers


def test_101_that_nobody_asked_for_opens_no_tunnel(larder, origin):
    url = origin.route("/", lambda request: request.send_head(101, WEBSOCKET))
    assert larder.get(url).status == 502
