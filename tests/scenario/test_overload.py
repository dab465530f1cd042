"""Too much, or too slow: memory stays bounded, nothing spins, and healthy clients are served."""

import contextlib
import itertools
import os
import resource

import pytest

from harness import GIB, KIB, MIB, Gate, HugeBody, make_body, usage, wait_until
from harness.stock import store

CROWD = 40
_numbers = itertools.count()


@pytest.fixture
def larder(start_larder, origin):
    return start_larder({"cache": {"memory": "4MiB"}, "access": {"connect_ports": [origin.port]}},
                        env=usage.NO_QUARANTINE)


def assert_serves(client, origin):
    """A miss and a hit, of a small file and of a large one."""
    for size in (KIB, 300 * KIB):
        file = origin.serve(f"/healthy/{next(_numbers)}", make_body(size))
        for _ in range(2):
            assert client.get(file.url).body == file.body
        assert len(origin.requests_for(file.url.removeprefix(origin.url("")))) == 1


def assert_copes(larder, origin, memory_before, allowance):
    assert_serves(larder, origin)
    usage.wait_until_idle(larder)
    assert usage.memory(larder) - memory_before < usage.allowing_for_sanitizers(larder, allowance)


def assert_recovers(larder, origin, clients):
    for client in clients:
        client.reset()
    wait_until(lambda: larder.counter("client_connections") == 0, "connections to be closed")
    assert_serves(larder, origin)
    usage.wait_until_idle(larder)


@pytest.mark.parametrize("kind", ["hit", "shared miss", "own miss", "relay", "tunnel"])
def test_clients_that_never_read(larder, origin, kind):
    headers = {"Cache-Control": "no-store"} if kind == "relay" else {}
    file = origin.serve("/", HugeBody(12 * MIB), headers)  # more than the sockets hold
    if kind == "hit":
        larder.get(file.url)
    before = usage.memory(larder)
    clients = [larder.tunnel(origin.authority) if kind == "tunnel" else larder.connect()
               for _ in range(CROWD // 4)]
    for number, client in enumerate(clients):
        client.send_request("GET", file.url + (f"?{number}" if kind == "own miss" else ""))
    responses = [client.begin_response() for client in clients]
    assert_copes(larder, origin, before, (8 if kind in ("hit", "shared miss") else 24) * MIB)
    assert responses.pop().finish().body == file.body[:]
    assert_recovers(larder, origin, clients)


def test_client_that_never_reads_keeps_no_ranges_of_others_in_memory(larder, origin):
    larder.reload({"cache": {"size": "32MiB", "policy": "lru"}})
    file = origin.serve("/", HugeBody(4 * GIB))
    assert larder.get(file.url, {"Range": f"bytes=0-{MIB - 1}"}).status == 206
    stalled, client = larder.send_get(file.url), larder.connect()
    stalled.begin_response()
    before = usage.memory(larder)
    for start in range(64 * MIB, 364 * MIB, MIB):
        response = client.get(file.url, {"Range": f"bytes={start}-{start + 256 * KIB - 1}"})
        assert response.body == file.body[start:start + 256 * KIB]
    assert usage.memory(larder) - before < usage.allowing_for_sanitizers(larder, 8 * MIB)
    assert_recovers(larder, origin, [stalled, client])


def test_pipelining_client_that_never_reads(larder, origin):
    page = origin.serve("/", make_body(2 * KIB))
    store(larder, [page])
    before = usage.memory(larder)
    client = larder.connect()
    client.socket.settimeout(0.5)
    with pytest.raises(TimeoutError):
        for _ in range(1000):
            client.send(f"GET {page.url} HTTP/1.1\r\nHost: {origin.authority}\r\n\r\n" * 1000)
    assert_copes(larder, origin, before, 8 * MIB)
    assert_recovers(larder, origin, [client])


def test_clients_that_trickle_a_head_are_cut_off(larder, origin):
    larder.reload({"timeouts": {"request": "1s"}})
    before = usage.memory(larder)
    clients = [larder.connect() for _ in range(CROWD)]
    for client in clients:
        client.send(f"GET {origin.url()} HTTP/1.1\r\nPadding: " + "a" * 60 * KIB)
    assert_copes(larder, origin, before, 12 * MIB)

    def trickle():
        waiting = [client for client in clients if not client.peer_has_left()]
        for client in waiting:
            client.send("a")
        return not waiting

    wait_until(trickle, "the clients to be cut off")
    assert {client.read_response().status for client in clients} == {408}
    assert_recovers(larder, origin, clients)


def test_client_that_trickles_empty_lines_is_cut_off(larder):
    larder.reload({"timeouts": {"request": "1s"}})
    client, line_ends = larder.connect(), itertools.cycle("\r\n")

    def trickle():
        if client.peer_has_left():
            return True
        client.send(next(line_ends))
        larder.wait_until_read([client])

    wait_until(trickle, "the client to be cut off")


@pytest.mark.parametrize("count, start", [(CROWD, 0), (8, 5 * MIB)], ids=["small", "large"])
@pytest.mark.parametrize("chunked", [False, True])
def test_origins_that_trickle(larder, origin, chunked, count, start):
    file = origin.serve("/", make_body(start + 200 * KIB), chunked=chunked)
    gates = {offset: file.hold_body(offset) for offset in range(start + 1, start + 5)}
    before = usage.memory(larder)
    clients = [larder.send_get(f"{file.url}?{number}") for number in range(count)]
    responses = [client.begin_response() for client in clients]
    for offset, gate in gates.items():
        for response in responses:
            response.read(offset)
        assert_copes(larder, origin, before, 20 * MIB)
        gate.open()
    assert all(response.finish().body == file.body for response in responses)
    assert_recovers(larder, origin, clients)


def test_origins_that_never_read(larder, origin):
    gate = Gate()
    url = origin.route("/", lambda request: gate.wait())
    before = usage.memory(larder)
    clients = [larder.connect().send_request("PUT", url, {"Content-Length": 1024 * MIB})
               for _ in range(CROWD // 4)]
    for client in clients:
        client.socket.settimeout(0.1)
        with pytest.raises(TimeoutError):
            for _ in range(1024):
                client.send(bytes(MIB))
    assert_copes(larder, origin, before, 12 * MIB)
    gate.open()
    assert_recovers(larder, origin, clients)


@contextlib.contextmanager
def room_for_descriptors(count):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < count:
        pytest.skip(f"needs a hard limit of {count} descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.mark.parametrize("count", [
    500, pytest.param(int(os.environ.get("CONNECTIONS", 10000)), marks=pytest.mark.long, id="long"),
])
def test_many_connections(larder, origin, cleanup, capsys, count):
    cleanup.enter_context(room_for_descriptors(count * 3 // 2))
    page = origin.serve("/", make_body(KIB))
    assert_serves(larder, origin)
    store(larder, [page])
    before = usage.memory(larder)
    clients = [larder.send_get(page.url) for _ in range(count)]
    assert all(client.read_response().body == page.body for client in clients)
    assert larder.counter("client_connections") >= count
    assert_copes(larder, origin, before, 2 * MIB + count * 2 * KIB)
    growth = usage.memory(larder) - before

    for client in clients:
        client.send_request("GET", page.url)
    assert all(client.read_response().body == page.body for client in clients)
    assert_recovers(larder, origin, clients)
    with capsys.disabled():
        print(f"\n{count} connections, each served twice: {growth // count} bytes each when idle")


def test_clients_wait_when_descriptors_run_out(start_larder, origin):
    larder = start_larder(wrapper=["prlimit", "--nofile=128"])
    page = origin.serve("/")
    first = larder.connect()
    first.get(page.url)
    crowd = [larder.send_get(page.url) for _ in range(200)]
    larder.wait_for_counter("accept_pauses_total", 10)
    assert_serves(first, origin)
    usage.wait_until_idle(larder)

    for client in crowd:
        client.half_close()
    assert all(client.read_response().body == page.body for client in crowd)
    assert sum("ulimit -n" in line for line in larder.messages()) == 1
    assert_recovers(larder, origin, [first, *crowd])


def test_fetches_fail_visibly_when_descriptors_run_out(start_larder, origin):
    larder = start_larder(wrapper=["prlimit", "--nofile=128"])
    old, file = origin.serve("/old", make_body(300 * KIB)), origin.serve("/", make_body(400 * KIB))
    store(larder, [old])
    gate = file.hold_body(300 * KIB)
    clients = [larder.connect() for _ in range(60)]
    for client in clients:
        client.get(old.url)
    responses = [client.send_request("GET", f"{file.url}?{number}").begin_response()
                 for number, client in enumerate(clients)]
    assert {response.status for response in responses} in ({200, 502}, {200, 503})
    usage.wait_until_idle(larder)

    gate.open()
    for response in responses:
        assert response.finish().body == file.body or "Too many open files" in response.text
    for client in clients:
        client.close()
    assert larder.get(old.url).hit
    wait_until(lambda: larder.get(file.url).hit, "caching to resume")
    assert_recovers(larder, origin, [])


@pytest.mark.parametrize("state", ["silent", "failing"])
def test_dead_name_server(larder, origin, names, state):
    larder.reload({"timeouts": {"dns": "1s"}})
    names.add("known.test")
    page = origin.serve("/")
    assert larder.get(origin.url("/", "known.test")).body == page.body
    before = usage.memory(larder)

    setattr(names, state, True)
    clients = [larder.send_get(origin.url("/", f"host{number}.test")) for number in range(200)]
    assert larder.get(origin.url("/", "known.test")).hit
    assert_copes(larder, origin, before, 16 * MIB)
    assert {client.read_response().status for client in clients} <= {502, 503, 504}

    setattr(names, state, False)
    names.add("host0.test")
    wait_until(lambda: larder.get(origin.url("/", "host0.test")).status == 200, "a name to resolve")
    assert_recovers(larder, origin, clients)


@pytest.mark.long
def test_names_beyond_the_limit_are_refused_at_once(start_larder, origin, names, cleanup):
    cleanup.enter_context(room_for_descriptors(8192))
    larder = start_larder({"workers": 1, "timeouts": {"dns": "60s", "connect": "60s"}})
    names.silent = True
    clients = [larder.send_get(origin.url("/", f"host{number}.test")) for number in range(4096)]
    larder.wait_for_counter("dns_queries_total", len(clients))
    assert larder.get(origin.url("/", "one-more.test")).status in (502, 503)
    assert not any(client.peer_has_left() for client in clients)
    assert_serves(larder, origin)
    larder.kill()
