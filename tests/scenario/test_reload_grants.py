"""Tunnels and inspected connections last only as long as the configuration allows them."""

import base64
import hashlib

import pytest

from harness import MIB, make_body

pytest_plugins = ["https_fixtures"]

HOST = "secure.test"
ALICE = {"Proxy-Authorization": "Basic " + base64.b64encode(b"alice:word").decode()}
DENIALS = {
    "a rule": {"access": {"rules": [{"action": "deny", "domains": [HOST]}]}},
    "the client": {"access": {"clients": ["192.0.2.0/24"]}},
    "the port": {"access": {"connect_ports": [443]}},
}


def write_passwords(file, **passwords):
    file.write_text("".join(
        f"{user}:{{SHA}}{base64.b64encode(hashlib.sha1(word.encode()).digest()).decode()}\n"
        for user, word in passwords.items()))
    return {"access": {"password_file": file}}


def is_open(connection):
    try:
        return connection.get("/page").status == 200
    except OSError:
        return False


@pytest.fixture(params=["tunnel", "inspected"])
def enter(request, make_site, authority):
    """enter(settings, headers) gives a daemon, and a connection through it that has been used."""
    def make(settings=None, headers=None):
        is_tunnel = request.param == "tunnel"
        https = {"inspect": None} if is_tunnel else {}
        site = make_site({**(settings or {}), "https": https})
        site.origin.serve("/page")
        connection = site.enter(context=authority.client_context() if is_tunnel else None,
                                headers=headers)
        assert is_open(connection)
        return site.larder, connection

    return make


@pytest.mark.parametrize("denied", DENIALS)
def test_reload_that_denies_it_ends_it(enter, denied):
    larder, connection = enter()
    larder.reload(DENIALS[denied])
    assert not is_open(connection)


def test_reload_that_denies_something_else_leaves_it(enter):
    larder, connection = enter()
    larder.reload({"access": {"rules": [{"action": "deny", "domains": ["other.test"]}]}})
    assert is_open(connection)


@pytest.mark.parametrize("passwords, stays", [({"alice": "word", "bob": "new"}, True),
                                              ({"alice": "changed"}, False), ({"bob": "b"}, False)])
def test_it_lasts_as_long_as_its_users_password(enter, tmp_path, passwords, stays):
    larder, connection = enter(write_passwords(tmp_path / "users", alice="word"), ALICE)
    larder.reload(write_passwords(tmp_path / "users", **passwords))
    assert is_open(connection) == stays


def test_reload_that_asks_for_passwords_ends_it(enter, tmp_path):
    larder, connection = enter()
    larder.reload(write_passwords(tmp_path / "users", alice="word"))
    assert not is_open(connection)


def test_tunnel_is_judged_by_its_address_too(larder, origin):
    larder.reload({"access": {"connect_ports": [origin.port]}})
    origin.serve("/page")
    tunnel = larder.tunnel(f"localhost:{origin.port}")
    assert is_open(tunnel)
    larder.reload({"access": {"rules": [{"action": "deny", "networks": ["127.0.0.1/32"]}]}})
    assert not is_open(tunnel)
    larder.wait_for_log(result="TCP_TUNNEL_ABORTED")


def test_upgraded_connection_ends_too(larder, origin):
    websocket = {"Connection": "Upgrade", "Upgrade": "websocket"}
    url = origin.route("/socket", lambda request: request.send_head(101, websocket))
    origin.serve("/page")
    connection = larder.connect()
    assert connection.get(url, websocket).status == 101 and is_open(connection)
    larder.reload({"access": {"rules": [{"action": "deny", "ports": [origin.port]}]}})
    assert not is_open(connection)


def test_host_that_is_no_longer_inspected_finishes_its_download(site):
    file = site.origin.serve("/page", make_body(MIB))
    gate = file.hold_body(MIB // 2)
    connection = site.enter()
    response = connection.send_request("GET", "/page").begin_response()
    site.larder.reload({"https": {"inspect": None}})
    gate.open()
    assert response.finish().body == file.body
    assert not is_open(connection)
