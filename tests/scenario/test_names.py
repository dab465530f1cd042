"""From a URL's host to a connection: literals, the hosts file, DNS and Happy Eyeballs."""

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


def test_search_domains_are_not_tried(make_larder, origin, names):
    names.add("wiki.internal.test")
    larder = make_larder()
    larder.resolver_file.write_text(f"search internal.test\nnameserver {names.host}\n")
    assert larder.start().get(origin.url("/", "wiki")).status in (502, 503)
    assert "wiki.internal.test" not in names.queries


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
