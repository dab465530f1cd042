"""From a URL's host to a connection: literals, the hosts file, DNS and Happy Eyeballs."""

import os
import time

import pytest

from harness import NameServer, in_parallel, silent_port, wait_until

# So that every request needs a new connection, and so an address.
CLOSE = {"Connection": "close"}


@pytest.fixture
def twins(start_origin):
    """Two origins on one port of two addresses. Each answers with its address."""
    first = start_origin("127.0.0.2")
    both = (first, start_origin("127.0.0.3", first.port))
    for origin in both:
        origin.reply("/", 200, CLOSE, origin.host.encode())
    return both


def test_ipv6_literal_keeps_its_brackets_in_host(larder, start_origin, names):
    origin = start_origin("::1")
    page = origin.serve("/")
    assert larder.get(page.url).body == page.body
    assert larder.get(page.url).hit
    assert origin.requests[0].headers["Host"] == f"[::1]:{origin.port}"
    assert names.queries == []


def test_ipv6_literal_keeps_its_brackets_for_a_parent(start_larder, start_origin, origin):
    far = start_origin("::1")
    origin.reply("/page")
    larder = start_larder({"parents": [{"host": origin.host, "port": origin.port}]})
    assert larder.get(far.url("/page")).status == 200
    assert origin.requests[0].target == far.url("/page")
    assert origin.requests[0].headers["Host"] == far.authority


@pytest.mark.parametrize("address", ["127.0.0.1", "::1"])
def test_name_is_resolved(larder, start_origin, names, address):
    origin = start_origin(address)
    origin.reply("/")
    names.add("site.test", address)
    assert larder.get(origin.url("/", "site.test")).body == b"body"
    assert origin.requests[0].headers["Host"] == f"site.test:{origin.port}"


def test_unknown_name_gives_a_page_with_the_cause(larder):
    response = larder.get("http://nowhere.test/")
    assert response.status in (502, 503)
    assert "nowhere.test" in response.text and "not found" in response.text.lower()


def test_hosts_file_comes_before_dns(make_larder, twins, names):
    names.add("site.test", "127.0.0.2")
    larder = make_larder()
    larder.hosts_file.write_text("# comment\n127.0.0.3 other.test site.test\n")
    assert larder.start().get(twins[0].url("/", "site.test")).text == "127.0.0.3"
    assert names.queries == []


def test_answers_are_cached_and_equal_lookups_merged(start_larder, origin, names):
    larder = start_larder({"workers": 1})
    names.add("site.test", ttl=3600)
    origin.fallback = lambda request: request.respond(200, CLOSE)
    for _ in range(2):
        responses = in_parallel(lambda n: larder.get(origin.url(f"/{n}", "site.test")), range(8))
        assert {response.status for response in responses} == {200}
    assert len(names.queries) <= 2  # A and AAAA


def test_new_address_is_used_when_the_ttl_ends(start_larder, twins, names):
    larder = start_larder({"workers": 1})
    url = twins[0].url("/", "site.test")
    names.add("site.test", "127.0.0.2", ttl=1)
    assert larder.get(url).text == "127.0.0.2"
    names.add("site.test", "127.0.0.3", ttl=1)
    wait_until(lambda: larder.get(url).text == "127.0.0.3", "the new address")


def test_dead_ipv6_falls_back_without_waiting_for_a_timeout(start_larder, origin, names):
    larder = start_larder({"timeouts": {"connect": "10m"}})
    names.add("site.test", "::1", "127.0.0.1")
    origin.reply("/")
    with silent_port("::1", origin.port):
        assert larder.get(origin.url("/", "site.test")).body == b"body"


def test_every_address_is_tried(larder, twins, names):
    twins[0].stop()
    names.add("site.test", "127.0.0.2", "127.0.0.3")
    assert larder.get(twins[0].url("/", "site.test")).text == "127.0.0.3"


def test_reload_takes_up_a_new_name_server(larder, twins, names, cleanup):
    url = twins[0].url("/", "site.test")
    names.add("site.test", "127.0.0.2", ttl=3600)
    assert larder.get(url).text == "127.0.0.2"
    other = cleanup.enter_context(NameServer())
    other.add("site.test", "127.0.0.3")
    assert "reloaded" in larder.reload({"dns": {"servers": [other.address]}})
    assert {larder.get(url).text for _ in range(8)} == {"127.0.0.3"}


def test_reload_takes_up_an_edited_resolver_file(make_larder, twins, cleanup):
    larder = make_larder({"dns": {"servers": None}})
    for origin in twins:
        try:  # the file's format has no place for a port
            server = cleanup.enter_context(NameServer(port=53))
        except OSError as error:
            pytest.skip(f"cannot run a name server on port 53 of a loopback address: {error}")
        server.add("site.test", origin.host, ttl=3600)
        larder.resolver_file.write_text(f"nameserver {server.host}\n")
        larder.reload() if larder.process else larder.start()
        assert {larder.get(origin.url("/", "site.test")).text for _ in range(8)} == {origin.host}


def test_reload_takes_up_an_edited_hosts_file(larder, twins):
    for origin in twins:
        larder.hosts_file.write_text(f"{origin.host} site.test\n")
        larder.reload()
        assert {larder.get(origin.url("/", "site.test")).text for _ in range(8)} == {origin.host}


def test_parent_is_followed_to_its_new_address(start_larder, twins, names):
    names.add("parent.test", "127.0.0.2", ttl=1)
    names.add("site.test")
    larder = start_larder({"parents": [{"host": "parent.test", "port": twins[0].port}]})
    url = twins[0].url("/", "site.test")
    assert larder.get(url).text == "127.0.0.2"
    names.add("parent.test", "127.0.0.3", ttl=1)
    wait_until(lambda: larder.get(url).text == "127.0.0.3", "the parent's new address")


@pytest.fixture
def site(origin, names):
    """The URL of a page on site.test that is never stored, and whose connection is never kept."""
    origin.reply("/", 200, CLOSE)
    names.add("site.test")
    return origin.url("/", "site.test")


def test_search_list_applies_beside_the_servers_setting(make_larder, site, origin, names):
    larder = make_larder()
    larder.resolver_file.write_text("search other.test test\n")
    assert larder.start().get(origin.url("/", "site")).status == 200
    assert list(dict.fromkeys(names.queries)) == ["site.other.test", "site.test"]
    assert origin.requests[0].headers["Host"] == f"site:{origin.port}"


def test_search_goes_on_when_only_ipv6_gets_no_reply(make_larder, site, origin, names):
    names.silent = lambda name, version: version == 6
    larder = make_larder()
    larder.resolver_file.write_text("search other.test test\n")
    assert larder.start().get(origin.url("/", "site")).status == 200


def test_open_lookup_moves_to_the_files_new_server(make_larder, site, names, cleanup):
    dead = cleanup.enter_context(NameServer())
    dead.silent = True
    larder = make_larder({"dns": {"servers": None}, "timeouts": {"dns": "10m"}})
    larder.resolver_file.write_text(f"nameserver {dead.address}\n")
    client = larder.start().send_get(site)
    wait_until(lambda: dead.queries, "a query")
    (larder.folder / "new").write_text(f"nameserver {names.address}\n")
    (larder.folder / "new").replace(larder.resolver_file)
    assert client.read_response().status == 200


@pytest.mark.parametrize("file", ["hosts_file", "resolver_file"])
def test_file_that_hangs_holds_up_no_name_reload_or_stop(make_larder, site, file):
    larder = make_larder({"workers": 1})
    getattr(larder, file).unlink()
    os.mkfifo(getattr(larder, file))
    assert larder.start().get(site).status == 200
    assert "reloaded" in larder.reload()
    larder.stop()


@pytest.mark.parametrize("state", ["silent", "failing", "gone"])
def test_second_server_stands_in(start_larder, site, names, cleanup, state):
    first = NameServer()
    if state == "gone":
        first.__exit__()
    else:
        setattr(cleanup.enter_context(first), state, True)
    larder = start_larder({"dns": {"servers": [first.address, names.address]}})
    assert larder.get(site).status == 200


def test_one_failure_is_not_the_end(larder, site, names):
    names.failing = lambda name, version: len(names.queries) < 2
    assert larder.get(site).status == 200


def test_slow_answer_is_awaited_for_the_whole_timeout(start_larder, site, origin, names):
    """Fast answers come first, since they make some resolvers impatient."""
    larder = start_larder({"workers": 1, "timeouts": {"dns": "30s"}})
    for number in range(5):
        names.add(f"fast{number}.test")
        assert larder.get(origin.url("/", f"fast{number}.test")).status == 200
    names.delay = 7.5
    assert larder.get(site).status == 200


def test_request_that_joins_a_lookup_gets_the_whole_timeout(start_larder, site, names):
    larder = start_larder({"workers": 1, "timeouts": {"dns": "3s"}})
    names.silent = True
    first = larder.send_get(site)
    wait_until(lambda: len(names.queries) >= 6, "the third try")
    began = time.monotonic()
    assert larder.get(site).status == first.read_response().status == 504
    assert time.monotonic() - began > 2.9


def test_name_that_was_not_found_is_soon_asked_for_again(start_larder, site, names):
    larder = start_larder({"workers": 1})
    names.remove("site.test")
    assert larder.get(site).status in (502, 503)
    names.add("site.test")
    wait_until(lambda: larder.get(site).status == 200, "the new name")


def test_source_ports_vary_while_a_question_is_open(start_larder, site, origin, names):
    larder = start_larder({"workers": 1})
    names.silent = lambda name, version: name == "site.test"
    larder.send_get(site)
    wait_until(lambda: names.queries, "the open question")
    for number in range(31):
        assert larder.get(f"http://host{number}.test./").status in (502, 503)
    assert len(set(names.ports)) >= 28  # random ports may repeat


def test_short_name_gets_no_hit_or_pooled_connection_past_the_rules(make_larder, origin, names):
    names.add("wiki.corp.test")
    larder = make_larder({"workers": 1, "access": {"rules": [
        {"action": "deny", "clients": ["127.0.0.2"], "domains": [".corp.test"]}]}})
    larder.resolver_file.write_text("search corp.test\n")
    origin.serve("/")
    assert larder.start().get(origin.url("/", "wiki")).status == 200
    assert larder.connect(source="127.0.0.2").get(origin.url("/", "wiki")).status == 403
