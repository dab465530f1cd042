"""The presets for Steam and Windows Update, with imitations of their clients, and the PAC file."""

import json

import pytest

from harness import KIB, make_body, run

HASH = "0123456789abcdef0123456789abcdef01234567"
CHUNK = f"/depot/731/chunk/{HASH}"
STORE_FILE = "/filestreamingservice/files/01234567-89ab-cdef-0123-456789abcdef"


@pytest.fixture
def get(start_larder, origin, names):
    larder = start_larder({"presets": ["steam", "windows"]})

    def ask(host, path, headers=None):
        names.add(host)
        return larder.get(origin.url(path, host), headers)

    return ask


@pytest.mark.parametrize("path, first, second", [
    (CHUNK, ("cache1-ams1.steamcontent.com", ""), ("steampipe.akamaized.net", "?token=2")),
    ("/depot/731/manifest/42/5/77", ("a.steamcontent.com", "?t=1"), ("b.steamcontent.com", "")),
    (f"/c/msdownload/update/software/secu/2026/01/kb1-x64_{HASH}.cab",
     ("download.windowsupdate.com", ""), ("au.download.windowsupdate.com", "")),
    (STORE_FILE, ("tlu.dl.delivery.mp.microsoft.com", "?P1=1&P2=404&P3=2&P4=a%2b"),
     ("2.tlu.dl.delivery.mp.microsoft.com", "?P1=2&P2=404&P3=2&P4=b")),
])
def test_listed_hosts_share_one_copy(get, origin, path, first, second):
    file = origin.serve(path, make_body(70 * KIB), {"Cache-Control": "max-age=0"})
    assert get(first[0], path + first[1]).body == file.body
    shared = get(second[0], path + second[1], {"Cache-Control": "no-cache"})
    assert shared.hit and shared.body == file.body
    assert [request.target for request in origin.requests] == [path + first[1]]


def test_ranges_from_different_hosts_join(get, origin):
    file = origin.serve(STORE_FILE, make_body(512 * KIB))
    for number, span in enumerate(("0-262143", "262144-524287")):
        part = get(f"{number}.dl.delivery.mp.microsoft.com", f"{STORE_FILE}?P1={number}",
                   {"Range": f"bytes={span}"})
        assert part.status == 206
    assert get("dl.delivery.mp.microsoft.com", STORE_FILE).body == file.body
    assert origin.bytes_sent == len(file.body)


def test_no_other_host_or_query_fills_the_shared_copy(get, origin):
    for path, stranger, listed in (
            (CHUNK, ("games.test", CHUNK, {"User-Agent": "Valve/Steam HTTP Client 1.0"}),
             "a.steamcontent.com"),
            (STORE_FILE, ("dl.delivery.mp.microsoft.com", f"{STORE_FILE}?cacheHostOrigin=a.test"),
             "dl.delivery.mp.microsoft.com")):
        file = origin.serve(path, b"poison")
        get(*stranger)
        file.change(b"true")
        assert get(listed, path).body == b"true"


def test_lists_of_trusted_certificates_stay_fresh(get, origin):
    path = "/msdownload/update/v3/static/trustedr/en/disallowedcertstl.cab"
    file = origin.serve(path, b"old", {"Cache-Control": "max-age=0"})
    get("ctldl.windowsupdate.com", path)
    file.change(b"new")
    assert get("ctldl.windowsupdate.com", path).body == b"new"


def test_lancaches_heartbeat_is_answered(get, origin):
    beat = get("lancache.steamcontent.com", "/lancache-heartbeat")
    assert (beat.status, beat.headers["X-LanCache-Processed-By"]) == (204, "larder")
    assert beat.headers["Access-Control-Allow-Origin"] == "*"
    assert origin.requests == []
    assert get("other.test", "/docs/lancache-heartbeat").status == 404


def choices(larder, hosts):
    """What the script gives for each host, when a real JavaScript engine runs it."""
    program = (larder.get("/wpad.dat").text
               + "function dnsDomainIs(host, end) { return host.endsWith(end); }"
               + f"const hosts = {json.dumps(hosts)};"
               + "console.log(JSON.stringify(hosts.map(host => FindProxyForURL('', host))))")
    return dict(zip(hosts, json.loads(run("node", "-", input=program).stdout)))


def test_the_pac_file_sends_local_names_direct_and_falls_back(larder):
    local = ["wiki", "NAS.local", "nas.lan.", "a.home.arpa", "localhost", "a.localhost",
             "127.0.0.1", "10.1.2.3", "172.31.0.1", "192.168.0.9", "::1", "[fd00::1]"]
    remote = ["example.org", "lan.example", "plan.test", "172.32.0.1", "10.1.2.3.example.org",
              "2001:db8::1", "fd00.example"]
    proxy = f"PROXY 127.0.0.1:{larder.port}"
    assert choices(larder, local + remote) == {
        **dict.fromkeys(local, "DIRECT"), **dict.fromkeys(remote, f"{proxy}; DIRECT")}

    larder.reload({"pac": {"direct": [".corp.test", "one.test"]},
                   "access": {"rules": [{"action": "deny", "domains": ["ads.test"]}]}})
    assert list(choices(larder, ["corp.test", "a.corp.test", "one.test", "a.one.test", "nas.lan"])
                .values()) == ["DIRECT", "DIRECT", "DIRECT", proxy, proxy]

    larder.reload({"pac": {"fallback": True}})
    assert "; DIRECT" in larder.get("/wpad.dat").text
