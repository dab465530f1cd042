"""Parent proxies: another Larder, and Squid. test_names.py has a parent whose address changes."""

import collections
import os

import pytest

from harness import KIB, Gate, LogLine, NameServer, make_body, run, wait_until
from harness.peers import peer_folder, private_endpoint, running

USER, PASSWORD = "child", "p@ss:w0rd!"

Parent = collections.namedtuple("Parent", "setting read_log")

SQUID_CONF = """
http_port {host}:{port}
visible_hostname squid.test
dns_nameservers {name_server}
hosts_file {folder}/hosts
pinger_enable off
pid_filename none
netdb_filename none
cache_log {folder}/cache.log
access_log stdio:{folder}/access.log
cache_mem 8 MB
shutdown_lifetime 0 seconds
max_filedescriptors 256
auth_param basic program /usr/lib/squid/basic_ncsa_auth {folder}/passwords
acl known proxy_auth REQUIRED
http_access allow known
"""


@pytest.fixture
def start_parent(start_larder):
    """A Larder that keeps its `endpoint` through restarts."""
    def start(settings=None):
        host, port = private_endpoint()
        parent = start_larder({"listen": ["127.0.0.1:0", f"{host}:{port}"], **(settings or {})})
        parent.endpoint = {"host": host, "port": port}
        return parent

    return start


def start_squid(cleanup, folder, names):
    host, port = private_endpoint()
    if os.geteuid() == 0:  # Squid knows no other port. Its hosts file leaves it nothing to ask.
        names = cleanup.enter_context(NameServer(53))
    (folder / "hosts").write_text("127.0.0.1 localhost\n::1 ip6-localhost\n")
    (folder / "squid.conf").write_text(
        SQUID_CONF.format(host=host, port=port, name_server=names.host, folder=folder))
    cleanup.enter_context(running("squid", "-N", "-n", f"test{os.getpid()}",
                                  "-f", folder / "squid.conf", endpoint=(host, port)))
    return {"host": host, "port": port}, (folder / "access.log").read_text


@pytest.fixture(params=["larder", "squid"])
def parent(request, cleanup, names, start_parent):
    """A parent of each make, which asks for a password."""
    folder = cleanup.enter_context(peer_folder())
    run("htpasswd", "-cbm", folder / "passwords", USER, PASSWORD)
    (folder / "passwords").chmod(0o644)
    if request.param == "squid":
        endpoint, read_log = start_squid(cleanup, folder, names)
    else:
        larder = start_parent({"access": {"password_file": folder / "passwords",
                                          "connect_ports": ["1024-65535"]}})
        endpoint, read_log = larder.endpoint, larder.log_text
    return Parent({**endpoint, "user": USER, "password": PASSWORD}, read_log)


@pytest.fixture
def start_child(start_larder):
    return lambda *parents, **settings: start_larder(
        {"parents": list(parents), "access": {"connect_ports": ["1024-65535"]}, **settings})


def wait_for_line(parent, method):
    def find():
        lines = map(LogLine.parse, parent.read_log().split("\n")[:-1])
        return next((line for line in lines if (line.method, line.status) == (method, 200)), None)

    return wait_until(find, f"the parent to log a {method}")


@pytest.mark.parametrize("address", ["127.0.0.1", "::1"])
def test_requests_and_tunnels_go_through_the_parent(parent, start_child, start_origin, address):
    origin = start_origin(address)
    page = origin.serve("/page", make_body(300 * KIB))
    child = start_child(parent.setting)
    assert child.get(page.url).body == page.body
    assert child.get(page.url).hit
    assert child.request("POST", page.url, body=b"form").status == 200
    with child.tunnel(origin.authority) as tunnel:
        assert tunnel.get("/page").body == page.body

    assert [(request.method, request.body) for request in origin.requests] == [
        ("GET", b""), ("POST", b"form"), ("GET", b"")]
    assert len(origin.requests[0].headers.members("Via")) == 2
    assert origin.requests[0].headers["Host"] == origin.authority
    assert not any("Proxy-Authorization" in request.headers for request in origin.requests)
    for method in ("GET", "POST", "CONNECT"):
        assert wait_for_line(parent, method).user == USER
        child.wait_for_log(method=method, hierarchy=f"FIRSTUP_PARENT/{parent.setting['host']}")


def test_a_wrong_password_is_not_the_clients_to_mend(parent, start_child, origin):
    child = start_child({**parent.setting, "password": "wrong"})
    for response in (child.get(origin.url("/")), child.request("CONNECT", origin.authority)):
        assert response.status == 502 and "407" in response.text
        assert "Proxy-Authenticate" not in response.headers
    assert origin.connections == []


def test_two_levels_fetch_once_for_all_children(parent, start_child, origin):
    page = origin.serve("/page", make_body(20 * KIB))
    for child in (start_child(parent.setting), start_child(parent.setting)):
        first, second = child.get(page.url), child.get(page.url)
        assert (first.hit, second.hit) == (False, True)
        assert first.body == second.body == page.body
    assert len(origin.requests) == 1

    page.change(b"new")
    assert child.get(page.url, {"Cache-Control": "no-cache"}).body == b"new"


def test_the_second_level_holds_what_the_first_does_not(start_parent, start_child, origin):
    child = start_child(start_parent().endpoint, cache={"max_object_size": "64KiB"})
    large = origin.serve("/large", make_body(500 * KIB))
    for _ in range(3):
        response = child.get(large.url)
        assert response.body == large.body and not response.hit
    assert len(origin.requests) == 1


def test_bypassed_domains_go_direct(start_parent, start_child, origin, names):
    parent = start_parent({"access": {"connect_ports": [origin.port]}})
    child = start_child({**parent.endpoint, "bypass": [".near.test"]})
    origin.serve("/page")
    for host, hierarchy in {"www.near.test": "HIER_DIRECT/127.0.0.1",
                            "far.test": f"FIRSTUP_PARENT/{parent.endpoint['host']}"}.items():
        names.add(host)
        assert child.get(origin.url("/page", host)).status == 200
        child.tunnel(f"{host}:{origin.port}").close()
        child.wait_for_log(url=origin.url("/page", host), hierarchy=hierarchy)
        child.wait_for_log(url=f"{host}:{origin.port}", hierarchy=hierarchy)
    assert all("far.test" in line.url for line in parent.wait_for_log(2))


def test_the_second_parent_stands_in_until_the_first_is_back(start_parent, start_child, origin):
    def parent_in_use():
        assert child.get(url).status == 200
        return origin.requests[-1].headers.members("Via")[-1]

    first, second = (start_parent({"access": {"connect_ports": [origin.port]}}) for _ in range(2))
    child = start_child(first.endpoint, second.endpoint, workers=1)
    url = origin.reply("/now", headers={"Cache-Control": "no-store"})
    preferred = parent_in_use()

    first.kill()
    stand_in = parent_in_use()
    assert stand_in != preferred
    assert child.tunnel(origin.authority).get("/now").status == 200
    child.wait_for_message(f"parent {first.endpoint['host']} .* is down")

    first.start()
    wait_until(lambda: parent_in_use() != stand_in, "the first parent to be used again")
    child.wait_for_message(f"parent {first.endpoint['host']} .* is back")


def test_a_parent_that_only_hangs_up_is_down(start_parent, start_child, start_origin, origin):
    dead = start_origin()
    dead.fallback = lambda request: request.wire.close()
    parents = [{"host": dead.host, "port": dead.port}, start_parent().endpoint]
    url = origin.reply("/now", headers={"Cache-Control": "no-store"})
    child = start_child(*parents, workers=1)
    assert child.get(url).status == 200
    child.wait_for_message(f"parent {dead.host} port {dead.port} is down")

    child.reload()  # forgets that
    unrepeatable = child.request("POST", url, body=b"form")
    assert unrepeatable.status == 502 and "parent proxy" in unrepeatable.text
    assert [request.method for request in origin.requests] == ["GET"]

    child.reload({"parents": parents[:1] * 2})
    assert child.get(url).status == 502


def test_with_no_parent_up_nothing_goes_direct_and_hits_go_on(start_parent, start_child, origin):
    parent = start_parent()
    child = start_child(parent.endpoint)
    page = origin.serve("/page")
    child.get(page.url)
    parent.kill()
    for response in (child.get(origin.url("/other")), child.request("CONNECT", origin.authority)):
        assert response.status == 502 and "parent proxy" in response.text
    assert child.get(page.url).hit
    assert len(origin.connections) == 1


def test_a_reload_changes_the_parent(start_parent, start_child, origin):
    first, second = start_parent(), start_parent()
    child = start_child(first.endpoint, workers=1)
    child.get(origin.url("/before"))
    child.reload({"parents": [second.endpoint]})
    child.get(origin.url("/after"))
    first.wait_for_log(url=origin.url("/before"))
    second.wait_for_log(url=origin.url("/after"))


@pytest.mark.parametrize("length", [1, 2])
def test_a_loop_of_parents_ends_at_once(start_parent, origin, length):
    ring = [start_parent({"access": {"connect_ports": [origin.port]}}) for _ in range(length)]
    for index, larder in enumerate(ring):
        larder.reload({"parents": [ring[index - 1].endpoint]})
    response = ring[0].get(origin.url("/page"))
    assert response.status == 508 and "loop" in response.text
    assert ring[0].request("CONNECT", origin.authority).status == 502
    ring[0].wait_for_log(method="CONNECT", status=508)
    assert origin.connections == []


@pytest.mark.parametrize("tunnel", [False, True])
def test_parent_that_accepts_and_stays_silent_is_passed_over(start_larder, start_parent,
                                                             start_origin, origin, tunnel):
    silent, never = start_origin(), Gate()
    silent.fallback = lambda request: never.wait()
    access = {"connect_ports": [origin.port]}
    larder = start_larder({
        "workers": 1, "access": access, "timeouts": {"dns": "500ms", "connect": "500ms"},
        "parents": [{"host": silent.host, "port": silent.port},
                    start_parent({"access": access}).endpoint]})
    url = origin.reply("/page")
    for _ in range(3):
        client = larder.tunnel(origin.authority) if tunnel else larder.connect()
        assert client.get(url).status == 200
    assert len(silent.requests) == 1
    larder.wait_for_message("is down: it accepts connections and answers nothing")
