"""contrib/haproxy.cfg, with only its addresses changed, in front of three nodes."""

import re

import pytest

from harness import SOURCE_DIR, Connection, curl, run
from harness.peers import private_endpoint, running, system_program

CONFIGURATION = SOURCE_DIR / "contrib/haproxy.cfg"
CLIENT = "127.0.0.7"


class Cluster:
    def __init__(self, start_larder, cleanup, folder, origin):
        def start_node(_):
            address = "%s:%d" % private_endpoint()
            self.nodes.append(start_larder({
                "listen": ["127.0.0.1:0", address],
                "access": {"proxy_protocol": ["127.0.0.1"], "admins": ["127.0.0.1"],
                           "connect_ports": [origin.port]}}))
            return address

        self.nodes = []
        self.host, self.port = endpoint = private_endpoint()
        text, servers = re.subn(r"(?<=node\d )\S+", start_node, CONFIGURATION.read_text())
        text, binds = re.subn(r"(?<=bind )\S+", "%s:%d" % endpoint, text)
        assert (servers, binds) == (3, 1) and "192.0.2" not in re.sub("#.*", "", text)
        (folder / "haproxy.cfg").write_text(text.replace("maxconn 4000", "maxconn 200"))
        cleanup.enter_context(running("haproxy", "-db", "-f", folder / "haproxy.cfg",
                                      endpoint=endpoint))

    def url(self, path):
        return f"http://{self.host}:{self.port}{path}"

    def connect(self):
        return Connection(self.port, self.host, source=CLIENT)

    def hits(self, urls):
        """Fetches them all on one connection, and returns those that were hits."""
        with self.connect() as connection:
            responses = {url: connection.get(url) for url in urls}
        assert all(url.endswith(response.text) and response.status == 200
                   for url, response in responses.items())
        return {url for url, response in responses.items() if response.hit}


@pytest.fixture
def cluster(start_larder, cleanup, tmp_path, origin):
    origin.fallback = lambda request: request.respond(
        200, {"Cache-Control": "max-age=3600"}, request.target)
    return Cluster(start_larder, cleanup, tmp_path, origin)


def stored_on(node):
    return {line.split("\t")[-1] for line in node.ctl("list").stdout.splitlines()}


def test_haproxy_accepts_the_file_without_a_warning():
    result = run(system_program("haproxy"), "-c", "-f", CONFIGURATION)
    assert "WARNING" not in result.stdout + result.stderr


def test_each_object_is_stored_once_and_a_dead_node_loses_only_its_share(cluster, origin):
    urls = {origin.url(f"/file?number={number}") for number in range(90)}
    assert cluster.hits(urls) == set()
    assert cluster.hits(urls) == urls
    shares = [stored_on(node) for node in cluster.nodes]
    assert all(shares) and sorted(url for share in shares for url in share) == sorted(urls)
    assert len(origin.requests) == len(urls)

    cluster.nodes[1].kill()
    assert cluster.hits(urls) == urls - shares[1]
    assert len(origin.requests) == len(urls) + len(shares[1])


def test_the_nodes_know_the_real_client(cluster, origin):
    cluster.hits([origin.url(f"/{number}") for number in range(60)])
    for node in cluster.nodes:
        assert {line.client for line in node.wait_for_log()} == {CLIENT}
    with cluster.connect() as connection:
        assert connection.get("/healthz").status == 200
        assert connection.request("PURGE", origin.url("/1")).status == 403
        refusal = connection.get("/metrics")
        assert refusal.status == 400 and "access.admins" in refusal.text


def test_tunnels_and_purges_find_their_node(cluster, origin):
    url = origin.url("/page")
    assert curl(cluster, "--proxytunnel", url).stdout == b"/page"
    assert [cluster.hits([url]) for _ in range(2)] == [set(), {url}]
    assert curl(cluster, "--request", "PURGE", url).stdout == b"Purged.\n"
    assert cluster.hits([url]) == set()
