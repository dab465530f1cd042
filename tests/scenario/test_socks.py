"""A parent that speaks SOCKS5: Debian's microsocks, and a scripted one for what that never does."""

import socket
import struct
import threading

import pytest

from harness import KIB, curl, make_body, refusing_port
from harness.namespaces import Namespace
from harness.peers import private_endpoint, running, system_program

LOGIN = {"user": "office:1", "password": "p@ss word"}


@pytest.fixture
def microsocks(cleanup, tmp_path):
    """Its setting. It alone knows the name far.test, and has a network of the test's own."""
    machine = cleanup.enter_context(Namespace(tmp_path))
    machine.write("hosts", "127.0.0.1 far.test")
    machine.write("nsswitch.conf", "hosts: files")
    host, port = private_endpoint()
    cleanup.enter_context(running(
        *machine.wrapper, system_program("microsocks"), "-i", host, "-p", port,
        "-u", LOGIN["user"], "-P", LOGIN["password"], endpoint=(host, port)))
    return {"type": "socks5", "host": host, "port": port, **LOGIN}


def test_misses_and_tunnels_go_through_it_by_remote_names(
        microsocks, start_larder, start_origin, authority, names):
    plain, secure = start_origin(), start_origin(tls=authority.server_context("far.test"))
    file = plain.serve("/file", make_body(300 * KIB))
    secure.serve("/file", file.body)
    larder = start_larder({"workers": 1, "parents": [microsocks],
                           "access": {"connect_ports": [secure.port]},
                           "https": {"origin_ca": authority.file}})

    fetched = [larder.get(plain.url("/file", "far.test")) for _ in range(2)]
    assert [(each.body, each.hit) for each in fetched] == [(file.body, False), (file.body, True)]
    assert larder.get(file.url).body == file.body
    assert larder.get(secure.url("/file", "far.test")).body == file.body
    tunnelled = curl(larder, "--cacert", authority.file, secure.url("/file", "far.test"))
    assert tunnelled.stdout == file.body

    assert names.queries == []
    assert [request.target for request in plain.requests] == ["/file", "/file"]
    assert not any("Proxy-Authorization" in request.headers for request in plain.requests)
    assert larder.wait_for_log(result="TCP_TUNNEL")[0].hierarchy == (
        f"FIRSTUP_PARENT/{microsocks['host']}")


def test_its_refusals_are_explained(microsocks, start_larder, origin):
    url = origin.serve("/file").url
    larder = start_larder({"parents": [microsocks]})
    with refusing_port() as port:
        assert "connection refused" in larder.get(f"http://far.test:{port}/").text
    for login, cause in (({"password": "wrong"}, "wrong user or password"),
                         ({"user": None, "password": None}, "wants a user and a password")):
        larder.reload({"parents": [{**microsocks, **login}]})
        refused = larder.get(url)
        assert refused.status == 502 and cause in refused.text
    assert origin.requests == []


def test_one_that_is_down_or_speaks_no_socks_is_passed_over(
        microsocks, start_larder, origin, cleanup):
    web_server = scripted(cleanup, [b"HTTP/1.1 400 Bad Request\r\n\r\n"])[0]
    with refusing_port() as port:
        larder = start_larder({"parents": [{**microsocks, "host": "127.0.0.1", "port": port},
                                           web_server, microsocks]})
        assert larder.get(origin.serve("/file").url).status == 200
    larder.wait_for_message("is down: it does not speak SOCKS5")


def scripted(cleanup, replies):
    """A parent that sends one reply for each request. Returns its setting and those requests."""
    listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    requests = []

    def serve():
        with listener.accept()[0] as connection:
            for reply in replies:
                requests.append(connection.recv(4096))
                connection.sendall(reply)

    threading.Thread(target=serve, daemon=True).start()
    return {"type": "socks5", "host": "127.0.0.1", "port": listener.getsockname()[1]}, requests


@pytest.mark.parametrize("host, spelled", [
    ("name.test.", b"\3\x0aname.test."), ("[::1]", b"\4" + bytes(15) + b"\1")])
def test_bytes_right_behind_its_reply_belong_to_the_tunnel(start_larder, cleanup, host, spelled):
    parent, requests = scripted(cleanup, [b"\5\0", b"\5\0\0\3\4host\0\0" + b"greeting"])
    tunnel = start_larder({"parents": [parent]}).tunnel(f"{host}:443")
    assert tunnel.receive_exactly(8) == b"greeting"
    assert requests == [b"\5\1\0", b"\5\1\0" + spelled + struct.pack("!H", 443)]


def test_one_that_hangs_up_for_a_destination_is_not_down(start_larder, cleanup):
    """That is all that `ssh -D` says of a host that it cannot reach."""
    larder = start_larder({"parents": [scripted(cleanup, [b"\5\0", b""])[0]]})
    response = larder.get("http://mistyped.test/")
    assert response.status == 502 and "no connection to mistyped.test" in response.text
    assert larder.counter("parent_failures_total") == 0
