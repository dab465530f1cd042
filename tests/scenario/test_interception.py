"""Clients that know of no proxy, behind the shipped nftables rules. tests/clients has real ones."""

import contextlib
import socket
import ssl

import pytest

from harness import Connection, run
from harness.gateway import (CLIENT, CLIENT_6, GATEWAY, ORIGIN, ORIGIN_6, OTHER_ORIGIN, SETTINGS,
                             Gateway)
from harness.namespaces import Namespace

HOST = {"Host": "files.test"}
BOTH_FAMILIES = pytest.mark.parametrize("address, client", [(ORIGIN, CLIENT), (ORIGIN_6, CLIENT_6)])


class Scene:
    """Origins are outside, and connections come from the LAN."""

    def __init__(self, gateway, cleanup, make_larder, authority):
        self.gateway, self.authority = gateway, authority
        self._cleanup, self._make_larder = cleanup, make_larder

    def start(self, settings=None, hosts=f"{ORIGIN} files.test"):
        larder = self._make_larder({**SETTINGS, "https": {"origin_ca": self.authority.file}})
        larder.configure(settings)
        larder.hosts_file.write_text(hosts)
        return larder.start()

    def origin(self, address=ORIGIN, secure=False):
        tls = self.authority.server_context("files.test", address) if secure else None
        return self._cleanup.enter_context(self.gateway.origin(address, 443 if tls else 80, tls))

    def connect(self, address=ORIGIN, port=80):
        with self.gateway.lan.entered():
            return self._cleanup.enter_context(Connection(port, address))

    def shake_hands(self, name="files.test", address=ORIGIN, context=None):
        context = context or self.authority.client_context()
        return self.connect(address, 443).start_tls(context, name)


@pytest.fixture
def gateway(cleanup, tmp_path):
    cleanup.enter_context(Namespace(tmp_path))
    return cleanup.enter_context(Gateway())


@pytest.fixture
def scene(gateway, cleanup, make_larder, authority):
    gateway.redirect()
    return Scene(gateway, cleanup, make_larder, authority)


def client_hello(name, size=0):
    """The record of a real ClientHello, made about `size` bytes longer."""
    context, sent = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.MemoryBIO()
    context.set_alpn_protocols(["h2", *(f"{number:0250}" for number in range(size // 250))])
    with pytest.raises(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), sent, server_hostname=name).do_handshake()
    return sent.read()


def raw_server(scene, cleanup, address=ORIGIN):
    with scene.gateway.outside.entered():
        listener = cleanup.enter_context(socket.create_server((address, 443)))
    listener.settimeout(30)
    return lambda: cleanup.enter_context(listener.accept()[0])


@BOTH_FAMILIES
def test_http_is_cached_and_logged_with_no_password(scene, tmp_path, address, client):
    passwords = tmp_path / "passwords"
    passwords.write_text(run("htpasswd", "-nbs", "user", "word").stdout)
    origin = scene.origin(address)
    origin.serve("/file")
    larder = scene.start({"access": {"password_file": passwords}}, f"{address} files.test")

    assert [scene.connect(address).get("/file", HOST).hit for _ in range(2)] == [False, True]
    assert [request.headers["Host"] for request in origin.requests] == ["files.test"]
    assert len(larder.wait_for_log(2, client=client, url="http://files.test/file")) == 2
    assert scene.connect(GATEWAY, 3128).get("http://files.test/file").status == 407


def test_a_forged_host_poisons_nothing(scene):
    true, forged = scene.origin(), scene.origin(OTHER_ORIGIN)
    true.serve("/file", b"true")
    forged.serve("/file", b"forged")
    scene.start()
    assert scene.connect(OTHER_ORIGIN).get("/file", HOST).body == b"true"
    assert scene.connect().get("/file", HOST).body == b"true"
    assert forged.requests == []


@BOTH_FAMILIES
def test_with_no_host_the_original_destination_is_used_and_not_stored(scene, address, client):
    origin = scene.origin(address)
    origin.serve("/file")
    larder = scene.start()
    for version in ("1.0", "1.0", "1.1"):
        assert scene.connect(address).get("/file", {"Host": None}, version=version).body == b"body"
    assert (len(origin.requests), larder.counter("stored_total")) == (3, 0)
    larder.wait_for_log(3, client=client)


def test_the_port_is_no_proxy_and_has_no_pages(scene):
    origin = scene.origin()
    origin.fallback = lambda request: request.respond(200, body=b"the origin's")
    scene.start({"access": {"admins": ["192.168.0.0/24"]}, "presets": ["containers"]})
    connection = scene.connect()
    for method, path in (("GET", "/"), ("GET", "/metrics"), ("GET", "/v2/"), ("PURGE", "/file")):
        assert connection.request(method, path, HOST).body == b"the origin's"
    for host in (f"{GATEWAY}:3128", f"{GATEWAY}:3129", "127.0.0.1", None):
        response = scene.connect(GATEWAY, 3129).get("/metrics", {"Host": host}, version="1.0")
        assert response.status == 403 and "own host" in response.text
    assert scene.connect().request("CONNECT", "files.test:443").status == 400
    assert scene.connect().get("https://files.test/").status == 421


def test_a_name_that_leads_back_is_an_error(scene):
    scene.gateway.redirect(
        "insert rule inet larder intercept tcp dport { 80, 443 } redirect to : tcp dport map "
        "{ 80 : 3129, 443 : 3130 }")
    larder = scene.start(hosts=f"{GATEWAY} files.test")
    for host in ("files.test", "files.test:3129", "files.test:3128"):
        looped = scene.connect(GATEWAY).get("/", {"Host": host})
        assert looped.status == 508 and "loop" in looped.text
    with pytest.raises(ssl.SSLError, match="INTERNAL_ERROR"):
        scene.shake_hands(address=GATEWAY)
    larder.wait_for_log(method="CONNECT", status=508)
    larder.wait_for_message("cannot intercept for files.test: .* other dns.servers")
    assert larder.counter("origin_connections_total") == 0


def test_a_firewall_that_takes_larders_own_connections_too_makes_no_endless_loop(scene):
    scene.gateway.redirect("""table inet larder {
        chain own {
            type nat hook output priority -100;
            tcp dport 80 redirect to :3129
            tcp dport 443 redirect to :3130
        }
    }""")
    larder = scene.start({"access": {"clients": ["::/0"]}})
    assert scene.connect().get("/", HOST).status == 508
    with pytest.raises(ssl.SSLError, match="INTERNAL_ERROR"):
        scene.shake_hands()
    assert larder.counter("origin_connections_total") == 2

    other_protocol = scene.connect(port=443)
    other_protocol.send(b"SSH-2.0-client\r\n")
    other_protocol.receive_all()
    assert larder.counter("origin_connections_total") == 3


@BOTH_FAMILIES
def test_tls_is_relayed_by_its_name_or_else_to_the_original_destination(scene, address, client):
    scene.origin(address, secure=True).serve("/file")
    larder = scene.start(hosts=f"{address} files.test")
    elsewhere = OTHER_ORIGIN if address == ORIGIN else "2001:db8::9"
    for name, connected_to in (("files.test", elsewhere), (address, address)):
        with scene.shake_hands(name, connected_to) as connection:
            assert connection.get("/file").body == b"body"
    lines = larder.wait_for_log(2, client=client, method="CONNECT", status=200)
    assert {line.url for line in lines} == {
        "files.test:443", f"[{address}]:443" if ":" in address else f"{address}:443"}


@pytest.mark.parametrize("size, record_size", [(0, 7), (12_000, 16_384), (12_000, 1000)])
def test_a_large_or_split_hello_arrives_untouched(scene, cleanup, size, record_size):
    accept = raw_server(scene, cleanup)
    scene.start()
    message = client_hello("files.test", size)[5:]
    parts = [message[start:start + record_size] for start in range(0, len(message), record_size)]
    records = b"".join(b"\x16\3\1" + len(part).to_bytes(2, "big") + part for part in parts)

    connection = scene.connect(OTHER_ORIGIN, 443)
    for start in range(0, len(records), 333):
        connection.send(records[start:start + 333])
    connection.half_close()
    assert len(message) > size and accept().makefile("rb").read() == records


def test_a_made_up_name_leads_to_the_original_destination_if_that_is_allowed(scene, cleanup):
    accept = raw_server(scene, cleanup)
    scene.start({"access": {"rules": [{"action": "deny", "networks": [OTHER_ORIGIN]}]}})
    hello = client_hello("made-up.test")
    scene.connect(port=443).send(hello)
    assert accept().recv(len(hello), socket.MSG_WAITALL) == hello
    with pytest.raises(ssl.SSLError, match="ACCESS_DENIED"):
        scene.shake_hands("made-up.test", OTHER_ORIGIN)


def test_other_protocols_on_port_443_still_work(scene, cleanup):
    accept = raw_server(scene, cleanup)
    scene.start()
    scene.connect(port=443).send(b"SSH-2.0-client\r\n")
    assert accept().recv(100) == b"SSH-2.0-client\r\n"

    silent = scene.connect(port=443)
    accept().sendall(b"220 the server speaks first\r\n")
    assert silent.receive() == b"220 the server speaks first\r\n"


def test_only_listed_hosts_and_clients_are_inspected(scene):
    origin = scene.origin(secure=True)
    origin.serve("/file")
    larder = scene.start({"https": {"inspect": ["files.test"], "clients": [CLIENT]}})
    trusting = ssl.create_default_context(cafile=larder.state_dir / "ca.crt")

    hits = [scene.shake_hands(context=trusting).get("/file", HOST).hit for _ in range(2)]
    assert hits == [False, True]
    assert scene.shake_hands(context=trusting).get("/file", {"Host": "other.test"}).status == 421
    assert "Via" not in scene.shake_hands(address=ORIGIN_6).get("/file", HOST).headers


def test_rules_and_quotas_apply_and_tls_is_refused_by_an_alert(scene):
    larder = scene.start({"access": {"connections_per_client": 3, "rules": [
        {"action": "deny", "name": "games", "domains": ["games.test"]}]}})
    assert "games" in scene.connect().get("/", {"Host": "games.test"}).text
    connection = scene.connect(port=443)
    connection.send(client_hello("GAMES.test"))
    assert connection.receive_all() == b"\x15\3\3\0\2\2\x31"
    larder.wait_for_log(result="TCP_DENIED", url="GAMES.test:443")

    for _ in range(2):
        with contextlib.suppress(ConnectionError):
            scene.connect().get("/", {"Host": "games.test"})
    with pytest.raises(ssl.SSLError, match="ACCESS_DENIED"):
        scene.shake_hands()
    larder.wait_for_log(result="TCP_DENIED", status=429)

    larder.reload({"access": {"connections_per_client": 0, "clients": ["127.0.0.1"]}})
    assert scene.connect().get("/", HOST).status == 403
    with pytest.raises(ssl.SSLError, match="ACCESS_DENIED"):
        scene.shake_hands()


def test_tunnels_outlast_a_reload_where_others_log_in(scene, tmp_path):
    passwords = tmp_path / "passwords"
    passwords.write_text(run("htpasswd", "-nbs", "user", "word").stdout)
    scene.origin(secure=True).serve("/file")
    larder = scene.start({"access": {"password_file": passwords},
                          "https": {"inspect": ["files.test"], "clients": [CLIENT]}})
    trusting = ssl.create_default_context(cafile=larder.state_dir / "ca.crt")
    connections = [scene.shake_hands(address=ORIGIN_6), scene.shake_hands(context=trusting)]
    assert [each.get("/file", HOST).status for each in connections] == [200, 200]
    larder.reload()
    assert [each.get("/file", HOST).status for each in connections] == [200, 200]


def test_a_late_hello_is_awaited_where_no_other_address_was_meant(scene):
    scene.origin(secure=True).serve("/file")
    scene.start()
    late = scene.connect(GATEWAY, 3130)
    scene.connect(OTHER_ORIGIN, 443).receive_all()  # silence has ended this later one
    assert late.start_tls(scene.authority.client_context(), "files.test").get("/file").status == 200
