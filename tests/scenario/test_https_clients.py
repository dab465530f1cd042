"""Real clients trust the CA as docs/https.md says, and fetch twice through inspection."""

import sys

import pytest

from harness import KIB, chromium, curl, make_body, run
from harness.apt import Repository, apt_download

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


@pytest.mark.parametrize("prefix", ["https://", "http://HTTPS///"])
def test_apt_gets_a_hit(site, tmp_path, prefix):
    repository = Repository(site.origin)
    repository.publish("1")
    settings = (f'Acquire::https::Proxy "{site.larder.url("")}";'
                f'Acquire::https::CaInfo "{site.ca_file}";')
    for machine in ("first", "second"):
        packages = apt_download(tmp_path / machine, site.larder,
                                f"{prefix}{site.authority()}/debian", settings)
        assert packages["bread_1_all.deb"] == repository.files["bread_1_all.deb"]
    assert_miss_then_hit(site, site.url("/debian/pool/main/bread_1_all.deb"))


def test_chromium_gets_a_hit_if_it_trusts_the_ca(site):
    def browse(**options):
        return chromium(site.larder, "--dump-dom", site.url("/"), **options).stdout

    site.origin.serve("/", "<title>From the origin</title>", {"Content-Type": "text/html"})
    assert "From the origin" not in browse(check=False)
    assert site.origin.requests == []
    for _ in range(2):
        assert "From the origin" in browse(trusting=site.ca_file)
    assert len(site.origin.requests_for("/")) == 1
    assert_miss_then_hit(site, site.url("/"))
