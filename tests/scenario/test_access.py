"""Restricting: who may use the proxy, and what for. Every destination is the test's own origin.

A client on another network is played by naming it in a PROXY header, which the daemon takes from
BALANCER.
"""

import base64

import pytest

from harness import KIB, Connection, curl, in_parallel, make_body, run, wait_until

BALANCER = "127.0.0.9"
OUTSIDER = "192.0.2.7"


@pytest.fixture
def start_guarded(start_larder, origin):
    """start_guarded(rules=...) sets `access`, with CONNECT allowed to the origin's port."""
    return lambda **access: start_larder({"access": {
        "connect_ports": [origin.port], "proxy_protocol": [BALANCER],
        "clients": ["127.0.0.0/8", "192.0.2.0/24"], **access}})


def connect_as(larder, client):
    connection = larder.connect(source=BALANCER)
    connection.send(f"PROXY TCP4 {client} 127.0.0.1 40000 {larder.port}\r\n")
    return connection


def statuses(connect, origin, host, headers=None):
    """Of a GET for /page, and of a CONNECT."""
    return (connect().get(origin.url("/page", host), headers).status,
            connect().request("CONNECT", f"{host}:{origin.port}", headers).status)


ALLOWED, DENIED = (200, 200), (403, 403)


# Clients

def test_only_listed_networks_are_served_even_from_the_cache(start_guarded, origin):
    larder = start_guarded(clients=["127.0.0.0/30"])
    page = origin.serve("/page")
    assert statuses(lambda: larder.connect(source="127.0.0.3"), origin, origin.host) == ALLOWED
    assert statuses(lambda: larder.connect(source="127.0.0.4"), origin, origin.host) == DENIED
    assert "does not list 127.0.0.4" in larder.connect(source="127.0.0.4").get(page.url).text
    larder.wait_for_log(3, client="127.0.0.4", result="TCP_DENIED", status=403)


def test_by_default_no_other_machine_is_served(start_guarded, origin):
    larder = start_guarded(clients=None)
    assert "access.clients" in connect_as(larder, OUTSIDER).get(origin.serve("/page").url).text
    assert origin.connections == []


def test_the_proxy_header_counts_only_from_a_listed_address(start_guarded, origin):
    larder = start_guarded()
    page = origin.serve("/page")
    assert connect_as(larder, "127.0.0.33").get(page.url).status == 200
    larder.wait_for_log(client="127.0.0.33")

    unlisted = larder.connect()
    unlisted.send(f"PROXY TCP4 127.0.0.34 127.0.0.1 40000 {larder.port}\r\n")
    assert unlisted.get(page.url).status == 400
    larder.wait_for_log(status=400, client="127.0.0.1")

    assert connect_as(larder, "no-address").get(page.url).status == 400
    assert larder.connect(source=BALANCER).get(page.url).hit
    larder.wait_for_log(status=200, client=BALANCER)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "inside.test"])
def test_another_machine_gets_nothing_from_the_proxys_own_host(start_guarded, origin, names, host):
    names.add("inside.test")
    larder = start_guarded()
    origin.serve("/page", b"secret")
    assert statuses(lambda: connect_as(larder, OUTSIDER), origin, host) == DENIED
    assert origin.connections == []

    larder.get(origin.url("/page", host))
    assert larder.get(origin.url("/page", host)).hit
    for headers in ({}, {"Range": "bytes=0-3"}, {"If-None-Match": '"v1"'},
                    {"Cache-Control": "max-age=0"}):
        refusal = connect_as(larder, OUTSIDER).get(origin.url("/page", host), headers)
        assert refusal.status == 403 and "own host" in refusal.text, headers
    assert len(origin.requests) == 1


@pytest.mark.parametrize("stop", ["stop", "kill"])
def test_a_stored_copy_remembers_where_it_came_from(start_guarded, origin, names, stop):
    names.add("inside.test")
    larder = start_guarded()
    origin.serve("/page", b"secret")
    url = origin.url("/page", "inside.test")
    larder.get(url)
    wait_until(lambda: run("grep", "-rq", "secret", larder.state_dir, check=False).returncode == 0,
               "the object to reach the disk")
    getattr(larder, stop)()
    larder.start().ctl("offline", "on")
    assert larder.get(url).hit
    assert connect_as(larder, OUTSIDER).get(url).status == 504  # as if nothing were stored


@pytest.mark.parametrize("moment", ["before the head", "within the body"])
def test_another_machine_cannot_join_a_local_fetch(start_guarded, origin, names, moment):
    names.add("inside.test")
    larder = start_guarded()
    page = origin.serve("/page", make_body(200 * KIB))
    gate = page.hold_head() if moment == "before the head" else page.hold_body(100 * KIB)
    url = origin.url("/page", "inside.test")
    insider = larder.send_get(url)
    gate.wait_for_arrivals()
    outsiders = [connect_as(larder, OUTSIDER).send_request("GET", url) for _ in range(4)]
    larder.wait_until_read(outsiders)
    gate.open()
    assert [outsider.read_response().status for outsider in outsiders] == [403] * 4
    assert insider.read_response().body == page.body


def test_only_a_rule_that_names_the_own_host_opens_it(start_guarded, origin, names):
    names.add("inside.test")
    origin.serve("/page")
    larder = start_guarded()
    for rule, expected in [({}, DENIED), ({"networks": ["0.0.0.0/0"]}, DENIED),
                           ({"networks": ["127.0.0.1"]}, ALLOWED),
                           ({"domains": ["inside.test"]}, ALLOWED)]:
        larder.reload({"access": {"rules": [{"action": "allow", "clients": [OUTSIDER], **rule}]}})
        assert statuses(lambda: connect_as(larder, OUTSIDER), origin, "inside.test") == expected
        assert statuses(lambda: connect_as(larder, "192.0.2.8"), origin, "inside.test") == DENIED


# Rules

def test_the_first_matching_rule_decides(start_guarded, origin, names):
    larder = start_guarded(rules=[
        {"action": "allow", "domains": ["good.ads.test"]},
        {"action": "deny", "name": "no ads", "domains": [".ads.test"]}])
    origin.serve("/page")
    for host, expected in {"good.ads.test": ALLOWED, "ads.test": DENIED, "a.b.ads.test": DENIED,
                           "ADS.test.": DENIED, "roads.test": ALLOWED}.items():
        names.add(host.lower().rstrip("."))
        assert statuses(larder.connect, origin, host) == expected, host
    assert "no ads" in larder.get(origin.url("/page", "ads.test")).text
    assert "ads.test" not in names.queries


def test_a_network_is_judged_on_the_address_that_is_connected_to(
        start_guarded, start_origin, origin, names):
    forbidden = start_origin("127.0.0.2", origin.port)
    origin.serve("/page")
    names.add("denied.test", forbidden.host)
    names.add("both.test", forbidden.host, origin.host)
    larder = start_guarded(rules=[{"action": "deny", "networks": ["127.0.0.2/31"]}])
    for host, expected in {forbidden.host: DENIED, "denied.test": DENIED,
                           "both.test": ALLOWED}.items():
        assert statuses(larder.connect, origin, host) == expected, host
    assert forbidden.connections == []


def test_all_conditions_of_a_rule_must_hold(start_guarded, start_origin, origin):
    other = start_origin()
    for each in (origin, other):
        each.serve("/page")
    larder = start_guarded(connect_ports=[origin.port, other.port], rules=[
        {"action": "deny", "clients": ["127.0.0.5"], "ports": [f"{origin.port}-{origin.port}"]}])
    for client, target, expected in [("127.0.0.1", origin, ALLOWED), ("127.0.0.5", origin, DENIED),
                                     ("127.0.0.5", other, ALLOWED)]:
        assert statuses(lambda: larder.connect(source=client), target, target.host) == expected


def test_no_rule_widens_the_connect_ports(start_guarded, origin):
    larder = start_guarded(connect_ports=None, rules=[{"action": "allow", "ports": [origin.port]}])
    refusal = larder.request("CONNECT", origin.authority)
    assert refusal.status == 403 and "access.connect_ports" in refusal.text
    assert origin.connections == []


@pytest.mark.parametrize("condition", ["domains", "networks", "ports"])
def test_a_new_rule_holds_for_what_is_already_cached(start_guarded, origin, names, condition):
    names.add("site.test")
    origin.serve("/page")
    larder = start_guarded()
    assert statuses(larder.connect, origin, "site.test") == ALLOWED
    value = {"domains": "site.test", "networks": origin.host, "ports": origin.port}[condition]
    larder.reload({"access": {"rules": [{"action": "deny", condition: [value]}]}})
    assert statuses(larder.connect, origin, "site.test") == DENIED
    larder.reload({"access": {"rules": None}})
    assert larder.get(origin.url("/page", "site.test")).hit


def test_a_list_of_100000_domains(start_guarded, origin, names, tmp_path):
    blocked = tmp_path / "blocked.txt"
    blocked.write_text("".join(f".host{number}.test\n" for number in range(100_000)))
    larder = start_guarded(rules=[{"action": "deny", "domains_file": blocked}])
    origin.serve("/page")
    for host, expected in {"host0.test": DENIED, "www.host54321.test": DENIED,
                           "host99999.test": DENIED, "host100000.test": ALLOWED}.items():
        names.add(host)
        assert statuses(larder.connect, origin, host) == expected, host


# Passwords

def login(user, password):
    return {"Proxy-Authorization": "Basic " + base64.b64encode(
        f"{user}:{password}".encode()).decode()}


@pytest.fixture
def add_user(tmp_path):
    """add_user(name, password) returns the file that htpasswd has written."""
    file = tmp_path / "passwords"
    file.touch()

    def add(name, password, scheme="-B"):
        run("htpasswd", "-i", scheme, file, name, input=password)
        return file

    return add


def test_no_login_gets_no_hit_and_no_tunnel(start_guarded, origin, add_user):
    larder = start_guarded(password_file=add_user("ada", "right"))
    page = origin.serve("/page")
    assert statuses(larder.connect, origin, origin.host, login("ada", "right")) == ALLOWED
    for headers in ({}, login("ada", "wrong"), login("ada", ""), login("eve", "right"),
                    {"Proxy-Authorization": "Basic ***"}, {"Proxy-Authorization": "Bearer right"},
                    {"Authorization": login("ada", "right")["Proxy-Authorization"]}):
        assert statuses(larder.connect, origin, origin.host, headers) == (407, 407), headers
    assert larder.get(page.url).headers["Proxy-Authenticate"].startswith("Basic realm=")
    assert "Proxy-Authorization" not in origin.requests[0].headers

    larder.wait_for_log(user="ada", result="TCP_MISS")
    assert {line.user for line in larder.wait_for_log(15, status=407)} == {"-"}


def test_each_request_on_a_connection_needs_its_own_login(start_guarded, origin, add_user):
    larder = start_guarded(password_file=add_user("ada", "right"))
    page = origin.serve("/page")
    connection = larder.connect()
    assert [connection.get(page.url, headers).status
            for headers in ({}, login("ada", "right"), {})] == [407, 200, 407]


def test_connect_is_challenged_and_logged_with_its_user(start_guarded, origin, add_user):
    larder = start_guarded(password_file=add_user("ada", "right"))
    page = origin.serve("/page")
    result = curl(larder, "--proxytunnel", "--proxy-anyauth", "--proxy-user", "ada:right", page.url)
    assert result.stdout == page.body
    larder.wait_for_log(method="CONNECT", status=407, user="-")
    larder.wait_for_log(method="CONNECT", result="TCP_TUNNEL", status=200, user="ada")


def test_odd_passwords_work_with_each_scheme_of_htpasswd(start_guarded, origin, add_user):
    passwords = ["p@ss!", "a:b:c", " spaces ", "%41+&#\"\\$", "pässwörd€", "x" * 70]
    users = {f"user{scheme}{number}": (password, scheme) for scheme in ("-B", "-m", "-5", "-s")
             for number, password in enumerate(passwords)}
    for name, (password, scheme) in users.items():
        file = add_user(name, password, scheme)
    larder = start_guarded(password_file=file)
    page = origin.serve("/page")

    def try_both(name):
        password = users[name][0]
        return [larder.get(page.url, login(name, attempt)).status
                for attempt in (password, password[:-1])]

    assert in_parallel(try_both, users) == [[200, 407]] * len(users)


def test_a_reload_forgets_a_changed_password(start_guarded, origin, add_user):
    larder = start_guarded(password_file=add_user("ada", "old"))
    page = origin.serve("/page")
    assert larder.get(page.url, login("ada", "new")).status == 407
    assert larder.get(page.url, login("ada", "old")).status == 200
    add_user("ada", "new")
    larder.reload()
    assert larder.get(page.url, login("ada", "new")).status == 200
    assert larder.get(page.url, login("ada", "old")).status == 407


def test_a_slow_hash_holds_up_nobody_who_is_remembered(start_larder, origin, add_user):
    file = add_user("ada", "right")
    with open(file, "a") as lines:  # bcrypt with 2^14 rounds, about a second
        lines.write("slow:$2y$14$" + "." * 53 + "\n")
    larder = start_larder({"workers": 1, "access": {"password_file": file}})
    page = origin.serve("/page")
    larder.get(page.url, login("ada", "right"))
    slow = larder.send_get(page.url, login("slow", "guess"))
    larder.wait_until_read([slow])
    assert larder.get(page.url, login("ada", "right")).hit
    assert slow.read_response().status == 407
    assert [line.status for line in larder.wait_for_log(3)] == [200, 200, 407]


def test_open_pages_need_no_login(start_guarded, add_user):
    larder = start_guarded(password_file=add_user("ada", "right"))
    assert [larder.get(path).status for path in ("/healthz", "/proxy.pac")] == [200, 200]


# Connections

def test_the_connection_limit_is_for_each_client_over_all_workers(start_guarded, origin):
    larder = start_guarded(connections_per_client=12)
    page = origin.serve("/page")
    held = [larder.connect() for _ in range(11)]
    assert {connection.get(page.url).status for connection in held} == {200}
    tunnel = larder.tunnel(origin.authority)

    for _ in range(10):
        refusal = larder.get(page.url)
        assert refusal.status == 429 and "connections_per_client" in refusal.text
    assert larder.connect(source="127.0.0.2").get(page.url).hit
    tunnel.close()
    wait_until(lambda: larder.get(page.url).hit, "the tunnel's place to be free")


def test_the_connection_limit_counts_the_clients_behind_a_balancer(start_guarded):
    larder = start_guarded(connections_per_client=1)
    assert [connect_as(larder, client).get("/healthz").status
            for client in (OUTSIDER, "192.0.2.8", OUTSIDER)] == [200, 200, 429]


# PURGE

def test_purge_removes_every_variant(larder, origin):
    page = origin.serve("/page", headers={"Vary": "Accept-Language"})
    variants = [{"Accept-Language": language} for language in ("en", "fr")]
    for headers in variants:
        larder.get(page.url, headers)
        assert larder.get(page.url, headers).hit
    assert [larder.request("PURGE", page.url).status for _ in range(2)] == [200, 404]
    larder.kill()
    larder.start()
    assert not any(larder.get(page.url, headers).hit for headers in variants)
    assert {request.method for request in origin.requests} == {"GET"}


def test_purge_must_come_straight_from_an_administrator(start_guarded, origin):
    larder = start_guarded(admins=["127.0.0.2"])
    page = origin.serve("/page")
    larder.get(page.url)
    with Connection(larder.port, source="127.0.0.2") as administrator:
        assert larder.request("PURGE", page.url).status == 403
        assert administrator.request("PURGE", page.url, {"Via": "1.1 child"}).status == 403
        assert larder.get(page.url).hit
        assert administrator.request("PURGE", page.url).status == 200
    assert not larder.get(page.url).hit
