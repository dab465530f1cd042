"""curl, apt and Chromium on a LAN, with no proxy setting, and the examples in contrib/gateway."""

import pytest

from harness import KIB, Larder, NameServer, chromium, make_body, run
from harness.apt import Repository, apt_download
from harness.gateway import CLIENT, EXAMPLES, GATEWAY, ORIGIN, ORIGIN_6, SETTINGS, Gateway
from harness.peers import running

HOST = "files.test"
BY_DNS = {"http": [f"{GATEWAY}:80"], "https": [f"{GATEWAY}:443"]}

# avahi-browse is how auto-apt-proxy asks, and it needs a bus and a daemon of its own machine.
AVAHI = """
    set -e
    mount -t tmpfs none /run && mount -t tmpfs none /etc/avahi/services && mkdir /run/dbus
    cp "$0" /etc/avahi/services/larder.service
    dbus-daemon --system --fork
    avahi-daemon --no-chroot --no-rlimits --daemonize
    until avahi-browse -prt _apt_proxy._tcp | grep '^=;lan0;'; do :; done
"""


@pytest.fixture
def gateway(cleanup, machine):
    return cleanup.enter_context(Gateway())


@pytest.fixture
def start_larder(cleanup, gateway, authority):
    """Only it knows the true address of HOST."""
    def start(settings=None):
        larder = cleanup.enter_context(Larder(cleanup.enter_context(NameServer()), SETTINGS))
        larder.configure({"https": {"origin_ca": authority.file}, "presets": ["apt"]})
        larder.configure(settings)
        larder.hosts_file.write_text(f"{ORIGIN} {HOST}\n")
        return larder.start()

    return start


@pytest.fixture
def start_dnsmasq(cleanup, machine, gateway):
    def start(*options):
        machine.write("resolv.conf", f"nameserver {GATEWAY}", "search lan")
        cleanup.enter_context(running(
            "dnsmasq", "--keep-in-foreground", f"--conf-file={EXAMPLES / 'dnsmasq.conf'}",
            "--no-resolv", "--no-hosts", "--pid-file", "--log-facility=-", *options,
            endpoint=(GATEWAY, 53)))

    return start


@pytest.fixture(params=["nftables", "dnsmasq"])
def intercepting(request, machine, gateway, start_larder, start_dnsmasq):
    """A daemon that inspects HOST, and a LAN whose clients are sent to it."""
    settings = {"https": {"inspect": [HOST], "clients": ["::/0"]}}
    if request.param == "nftables":
        gateway.redirect()
        machine.write("hosts", f"{ORIGIN} {HOST}", f"{ORIGIN_6} {HOST}")
        return start_larder(settings)
    start_dnsmasq(f"--address=/{HOST}/{GATEWAY}", f"--local=/{HOST}/")
    return start_larder({**settings, "intercept": BY_DNS})


@pytest.fixture
def origin(cleanup, gateway):
    return cleanup.enter_context(gateway.origin(ORIGIN, 80))


@pytest.fixture
def secure_origin(cleanup, gateway, authority):
    return cleanup.enter_context(gateway.origin(ORIGIN, 443, authority.server_context(HOST)))


def test_curl_gets_hits(intercepting, machine, gateway, origin, secure_origin):
    for scheme, server in (("http", origin), ("https", secure_origin)):
        file = server.serve("/file", make_body(300 * KIB))
        with gateway.lan.entered():
            for _ in range(2):
                assert run(*machine.wrapper, "curl", "--disable", "--silent", "--show-error",
                           "--cacert", intercepting.state_dir / "ca.crt", f"{scheme}://{HOST}/file",
                           text=False).stdout == file.body
        assert len(server.requests) == 1


def test_apt_gets_hits(intercepting, machine, gateway, origin, tmp_path):
    repository = Repository(origin)
    repository.publish("1")
    for name in ("first", "second"):
        with gateway.lan.entered():
            got = apt_download(tmp_path / name, None, f"http://{HOST}/debian",
                               wrapper=machine.wrapper)
        assert len(got) == 3 and all(repository.files[file] == got[file] for file in got)
    assert sum(request.path.endswith(".deb") for request in origin.requests) == 3


def test_chromium_gets_hits(intercepting, machine, gateway, origin, secure_origin):
    html = {"Content-Type": "text/html"}
    origin.serve("/page", f'<script src="https://{HOST}/script"></script>'.encode(), html)
    secure_origin.serve("/script", b"document.title = 'over' + ' TLS'")
    for _ in range(2):
        with gateway.lan.entered():
            shown = chromium(None, "--dump-dom", f"http://{HOST}/page", wrapper=machine.wrapper,
                             trusting=intercepting.state_dir / "ca.crt")
        assert "over TLS" in shown.stdout
    assert len(origin.requests_for("/page")) == len(secure_origin.requests_for("/script")) == 1


def test_chromium_finds_the_proxy_by_wpad(machine, gateway, start_larder, start_dnsmasq, origin):
    """It cannot resolve HOST, so only as a proxy's client can it get there."""
    gateway.redirect()
    start_dnsmasq()
    larder = start_larder()
    origin.serve("/page", b"<p>by way of the proxy", {"Content-Type": "text/html"})
    with gateway.lan.entered():
        shown = chromium(None, "--proxy-auto-detect", "--dump-dom", f"http://{HOST}/page",
                         wrapper=machine.wrapper)
    assert "by way of the proxy" in shown.stdout
    larder.wait_for_log(client=CLIENT, url="/wpad.dat")


def test_setting_up_discovery_points_no_downloads_at_the_gateway(machine, gateway, start_dnsmasq):
    """larder.nft gives its port 80 to the proxy, which is no web server."""
    start_dnsmasq(f"--address=/com/{ORIGIN}")
    with gateway.lan.entered():
        answers = run(*machine.wrapper, "getent", "ahosts", "download.windowsupdate.com").stdout
    assert {answer.split()[0] for answer in answers.splitlines()} == {ORIGIN}


def test_dnsmasq_names_the_proxy_for_apt_and_steam(machine, gateway, start_dnsmasq):
    start_dnsmasq(f"--conf-file={EXAMPLES / 'dnsmasq-intercept.conf'}")
    with gateway.lan.entered():
        record = run(*machine.wrapper, "/usr/lib/apt/apt-helper", "srv-lookup",
                     "_apt_proxy._tcp.lan").stdout.splitlines()[-1].split()
        assert (record[0], record[3]) == ("larder.lan", "3128")
        for name in ("larder.lan", "lancache.steamcontent.com", "au.download.windowsupdate.com"):
            answers = run(*machine.wrapper, "getent", "ahosts", name).stdout.splitlines()
            assert {answer.split()[0] for answer in answers} == {GATEWAY}


def test_avahi_announces_the_proxy(gateway):
    found = run("unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc",
                "sh", "-c", AVAHI, EXAMPLES / "avahi.service").stdout
    assert f";{GATEWAY};3128;" in found
