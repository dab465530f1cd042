"""Whatever name curl can reach on a machine, Larder can, with no `dns` settings."""

import pytest

from harness import NameServer, run, wait_until
from harness.namespaces import Namespace

# A source like mDNS. It knows printer.local, and never returns when asked for stuck.local.
NSS_MODULE = r"""
#include <netdb.h>
#include <nss.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum nss_status _nss_nearby_gethostbyname2_r(const char *name, int family, struct hostent *host,
                                             char *room, size_t size, int *error, int *host_error)
{
    static char address[] = {127, 0, 0, 3}, *addresses[] = {address, NULL}, *aliases[] = {NULL};

    if (strcmp(name, "stuck.local") == 0) {
        fputs("nearby: stuck\n", stderr);
        for (;;)
            pause();
    }
    *host_error = HOST_NOT_FOUND;
    if (family != AF_INET || strcmp(name, "printer.local") != 0)
        return NSS_STATUS_NOTFOUND;
    *host = (struct hostent){"printer.local", aliases, AF_INET, sizeof address, addresses};
    return NSS_STATUS_SUCCESS;
}
"""

ONE, OTHER = "127.0.0.2", "127.0.0.3"


@pytest.fixture(scope="session")
def module_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nss")
    run("cc", "-shared", "-fPIC", "-x", "c", "-o", folder / "libnss_nearby.so.2", "-",
        input=NSS_MODULE)
    return folder


class Machine(Namespace):
    """It has a name server on 127.0.0.1, and origins that answer with their own address."""

    def __init__(self, folder, start_larder, env):
        super().__init__(folder)
        self._start_larder, self.env = start_larder, env
        self.larder = self.names = None

    def start(self, settings=None):
        self.larder = self._start_larder({"dns": None, "workers": 1, **(settings or {})},
                                         wrapper=self.wrapper, env=self.env)

    def through_larder(self, host):
        """The address that was reached, or None."""
        if self.larder is None:
            self.start()
        response = self.larder.get(f"http://{host}/")
        return response.text if response.status == 200 else None

    def assert_reaches(self, host, address):
        direct = run(*self.wrapper, "curl", "--disable", "--silent", f"http://{host}/",
                     check=False, env=self.env)
        assert (direct.stdout or None, self.through_larder(host)) == (address, address)


@pytest.fixture
def machine(tmp_path, cleanup, start_larder, start_origin, module_folder):
    machine = cleanup.enter_context(
        Machine(tmp_path, start_larder, {"LD_LIBRARY_PATH": str(module_folder)}))
    machine.names = cleanup.enter_context(NameServer(53, "127.0.0.1", tcp=True))
    for address in (ONE, OTHER):
        start_origin(address, 80).reply("/", 200, {"Connection": "close"}, address.encode())
    return machine


@pytest.fixture(params=["files dns", "files nearby dns"])
def any_machine(request, machine):
    """Larder asks the name servers itself on the first, and the C library on the second."""
    machine.write("nsswitch.conf", f"hosts: {request.param}")
    return machine


@pytest.mark.parametrize("lines, host, address", [
    (["search none.test one.test other.test"], "wiki", ONE),
    (["search one.test", "search other.test."], "wiki", OTHER),
    (["search other.test", "domain one.test"], "wiki", ONE),
    (["search one.test"], "nowhere", None),
    (["search none.test"], "nas", OTHER),
    (["search one.test"], "nas", ONE),
    (["search one.test"], "db.lab", OTHER),
    (["search one.test", "options rotate ndots:2"], "db.lab", ONE),
    (["search test"], "wiki.one", ONE),
    (["search " + " ".join(f"{n}.test" for n in range(9)) + " one.test"], "wiki", ONE),
    (["search failing.test one.test"], "wiki", ONE),
    (["search silent.test", "options timeout:1 attempts:1"], "nas", OTHER),
    (["search ."], "nas", OTHER),
])
def test_search_list(any_machine, lines, host, address):
    names = any_machine.names
    for name in ("wiki.one.test", "nas.one.test", "db.lab.one.test"):
        names.add(name, ONE)
    for name in ("wiki.other.test", "nas", "db.lab"):
        names.add(name, OTHER)
    names.failing = lambda name, version: name.endswith(".failing.test")
    names.silent = lambda name, version: name.endswith(".silent.test")
    any_machine.write("resolv.conf", "nameserver 127.0.0.1", *lines)
    any_machine.assert_reaches(host, address)


def test_search_list_from_the_host_name(machine):
    machine.names.add("wiki.one.test", ONE)
    machine.set_host_name("machine.one.test")
    machine.assert_reaches("wiki", ONE)


def test_search_list_from_the_environment(machine):
    machine.names.add("db.lab", OTHER)
    machine.names.add("db.lab.one.test", ONE)
    machine.env.update(LOCALDOMAIN="one.test", RES_OPTIONS="ndots:2")
    machine.assert_reaches("db.lab", ONE)


@pytest.mark.parametrize("host", ["127.2", "2130706434", "0x7f.0.0.02"])
def test_old_spellings_of_an_address(machine, host):
    machine.assert_reaches(host, ONE)


@pytest.mark.parametrize("lines", [[], ["options ndots:1"], ["nameserver nonsense"]])
def test_no_name_server_line_means_this_machine(any_machine, lines):
    any_machine.names.add("site.test", ONE)
    any_machine.write("resolv.conf", *lines)
    any_machine.assert_reaches("site.test", ONE)


@pytest.mark.parametrize("zone", ["lo", "1"])
def test_name_server_with_a_zone(any_machine, cleanup, zone):
    any_machine.add_address("fe80::53/64")
    cleanup.enter_context(NameServer(53, "fe80::53%lo")).add("site.test", ONE)
    any_machine.write("resolv.conf", f"nameserver fe80::53%{zone}")
    any_machine.assert_reaches("site.test", ONE)


def test_answer_too_large_for_a_datagram(any_machine):
    any_machine.names.add("site.test", ONE, *(f"127.0.0.{n}" for n in range(100, 160)))
    any_machine.assert_reaches("site.test", ONE)


def test_tcp_alone_is_used_where_the_file_says_so(machine):
    machine.names.add("site.test", ONE)
    machine.write("resolv.conf", "options use-vc")
    machine.assert_reaches("site.test", ONE)
    assert machine.names.ports == []


def test_alias(any_machine):
    any_machine.names.add("web.other.test", ONE)
    any_machine.names.add_alias("wiki.one.test", "web.other.test")
    any_machine.write("resolv.conf", "search none.test one.test")
    any_machine.assert_reaches("wiki", ONE)


def test_changed_files_are_used_with_no_reload(any_machine, cleanup):
    any_machine.names.add("site.test", ONE, ttl=3600)
    any_machine.assert_reaches("site.test", ONE)
    vpn = cleanup.enter_context(NameServer(53))
    vpn.add("site.test", OTHER, ttl=3600)
    any_machine.write("resolv.conf", f"nameserver {vpn.host}")
    wait_until(lambda: any_machine.through_larder("site.test") == OTHER, "the new server")
    any_machine.write("hosts", f"{ONE} site.test")
    wait_until(lambda: any_machine.through_larder("site.test") == ONE, "the new hosts file")


def test_name_that_was_just_added_to_the_hosts_file_is_found_at_once(any_machine):
    any_machine.assert_reaches("refused.test", None)
    any_machine.write("hosts", f"{ONE} refused.test")
    assert any_machine.through_larder("refused.test") == ONE
    any_machine.write("hosts", f"{ONE} refused.test", f"{OTHER} new.test")
    assert any_machine.through_larder("new.test") == OTHER


@pytest.mark.parametrize("sources, host, address", [
    ("files nearby [NOTFOUND=return] dns", "printer.local", OTHER),
    ("files dns nearby", "printer.local", ONE),
    ("files dns", "site.test", OTHER),
    ("dns files", "site.test", ONE),
    ("files", "printer.local", None),
])
def test_sources_are_asked_in_nsswitchs_order(machine, sources, host, address):
    machine.names.add("printer.local", ONE)
    machine.names.add("site.test", ONE)
    machine.write("hosts", f"{OTHER} site.test")
    machine.write("nsswitch.conf", "passwd: files", f"hosts:\t{sources} # a comment")
    machine.assert_reaches(host, address)


def test_source_that_is_installed_later_needs_no_name_server(machine):
    machine.assert_reaches("printer.local", None)
    machine.names.failing = True
    machine.write("nsswitch.conf", "hosts: files nearby dns")
    wait_until(lambda: machine.through_larder("printer.local") == OTHER, "the new source")


def test_source_that_hangs_holds_up_no_other_name_and_no_stop(machine):
    machine.write("nsswitch.conf", "hosts: nearby")
    machine.start({"timeouts": {"dns": "2s"}})
    client = machine.larder.send_get("http://stuck.local/")
    wait_until(lambda: "nearby: stuck" in machine.larder.stderr, "the source to hang")
    machine.assert_reaches("printer.local", OTHER)
    assert client.read_response().status == 504
    machine.larder.stop()


def test_timeout_outlasts_the_c_librarys(any_machine):
    names = any_machine.names
    names.add("site.test", ONE)
    names.silent = lambda name, version: len(names.queries) < 4
    any_machine.write("resolv.conf", "options timeout:1 attempts:1")
    assert any_machine.through_larder("site.test") == ONE


def test_servers_setting_keeps_the_machines_name_server_out(machine, cleanup):
    own = cleanup.enter_context(NameServer())
    own.add("site.test", ONE)
    machine.write("nsswitch.conf", "hosts: files nearby dns")
    machine.start({"dns": {"servers": [own.address]}})
    assert machine.through_larder("site.test") == ONE
    assert machine.through_larder("nowhere.test") is None
    assert machine.names.queries == []


def test_access_rules_judge_the_name_that_answered(any_machine):
    any_machine.names.add("wiki.one.test", ONE)
    any_machine.write("resolv.conf", "nameserver 127.0.0.1", "search one.test")
    any_machine.start({"access": {"rules": [
        {"action": "deny", "clients": ["127.0.0.2"], "domains": [".one.test"]},
        {"action": "allow", "networks": [ONE]}]}})
    assert any_machine.through_larder("wiki") == ONE
    assert any_machine.larder.connect(source="127.0.0.2").get("http://wiki/").status == 403


def test_final_dot_skips_the_search_list(any_machine):
    any_machine.names.add("nas.one.test", ONE)
    any_machine.names.add("nas", OTHER)
    any_machine.write("resolv.conf", "nameserver 127.0.0.1", "search one.test")
    any_machine.assert_reaches("nas", ONE)
    any_machine.assert_reaches("nas.", OTHER)
