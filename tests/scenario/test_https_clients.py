"""Real clients trust the CA as docs/https.md says, and fetch twice through inspection."""

import os
import sys

import pytest

from harness import KIB, curl, make_body, run
from test_real_clients import Repository

pytest_plugins = ["https_fixtures"]

URLLIB = """
import ssl, sys, urllib.request
context = ssl.create_default_context()
context.verify_flags |= ssl.VERIFY_X509_STRICT
sys.stdout.buffer.write(urllib.request.urlopen(sys.argv[1], context=context).read())
"""

# Node itself reads no proxy variable by default, so the script opens the tunnel.
NODE = """
const url = new URL(process.argv[1])
require('http').request(process.env.https_proxy, { method: 'CONNECT', path: url.host })
  .on('connect', (_, socket) =>
    require('https').get(url, { socket, agent: false }, (body) => body.pipe(process.stdout)))
  .end()
"""


def fetch_with(variable, *command):
    def fetch(site, url):
        settings = {"https_proxy": site.larder.url(""), variable: str(site.ca_file)}
        return run(*command, url, env=settings, text=False).stdout

    return fetch


def assert_miss_then_hit(site, url):
    first, second = sorted(site.larder.wait_for_log(2, url=url))
    assert first.result == "TCP_MISS" and second.result in ("TCP_HIT", "TCP_MEM_HIT")


@pytest.mark.parametrize("fetch", [
    lambda site, url: curl(site.larder, "--cacert", site.ca_file, url).stdout,
    fetch_with("SSL_CERT_FILE", sys.executable, "-c", URLLIB),
    fetch_with("NODE_EXTRA_CA_CERTS", "node", "-e", NODE),
], ids=["curl", "urllib", "node"])
def test_the_second_fetch_is_a_hit(site, fetch):
    file = site.origin.serve("/file", make_body(300 * KIB))
    for _ in range(2):
        assert fetch(site, site.url("/file")) == file.body
    assert len(site.origin.requests) == 1
    assert_miss_then_hit(site, site.url("/file"))


def apt_download(folder, site, source):
    """Updates and downloads as a new machine would, with nothing of this machine's apt."""
    for part in ("etc/apt/apt.conf.d", "var/lib/apt/lists/partial",
                 "var/cache/apt/archives/partial"):
        (folder / part).mkdir(parents=True)
    (folder / "status").touch()
    (folder / "etc/apt/sources.list").write_text(f"deb [trusted=yes arch=all] {source} stable main")
    options = {
        "Dir": folder, "Dir::State::status": folder / "status", "APT::Sandbox::User": "",
        "Acquire::http::Proxy": site.larder.url(""), "Acquire::https::Proxy": site.larder.url(""),
        "Acquire::https::CaInfo": site.ca_file, "Acquire::EnableSrvRecords": "false",
        "Acquire::Languages": "none", "Acquire::Retries": "0", "APT::Update::Error-Mode": "any"}
    (folder / "apt.conf").write_text("".join(f'{name} "{options[name]}";\n' for name in options))
    for command in (["update"], ["download", "bread"]):
        run("apt-get", *command, cwd=folder, env={"APT_CONFIG": str(folder / "apt.conf")})
    return (folder / "bread_1_all.deb").read_bytes()


@pytest.mark.parametrize("prefix", ["https://", "http://HTTPS///"])
def test_apt_gets_a_hit(site, tmp_path, prefix):
    repository = Repository(site.origin)
    repository.publish("1")
    for machine in ("first", "second"):
        package = apt_download(tmp_path / machine, site, f"{prefix}{site.authority()}/debian")
        assert package == repository.files["bread_1_all.deb"]
    assert_miss_then_hit(site, site.url("/debian/pool/main/bread_1_all.deb"))


def browse(site, home, trusted):
    """Returns the page as a new user's Chromium shows it. It resolves no names itself."""
    database = home / ".pki/nssdb"
    database.mkdir(parents=True)
    run("certutil", "-d", f"sql:{database}", "-N", "--empty-password")
    if trusted:
        run("certutil", "-d", f"sql:{database}", "-A", "-t", "C,,", "-n", "Larder",
            "-i", site.ca_file)
    return run(
        "chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
        "--disable-background-networking", "--disable-component-update", "--disable-sync",
        *(["--no-sandbox"] if os.geteuid() == 0 else []), f"--user-data-dir={home}/profile",
        f"--proxy-server={site.larder.url('')}",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--dump-dom", site.url("/"),
        env={name: str(home) for name in ("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME")},
        check=trusted).stdout


def test_chromium_gets_a_hit_if_it_trusts_the_ca(site, tmp_path):
    site.origin.serve("/", "<title>From the origin</title>", {"Content-Type": "text/html"})
    assert "From the origin" not in browse(site, tmp_path / "wary", trusted=False)
    assert site.origin.requests == []
    for user in ("first", "second"):
        assert "From the origin" in browse(site, tmp_path / user, trusted=True)
    assert len(site.origin.requests_for("/")) == 1
    assert_miss_then_hit(site, site.url("/"))
