"""The memory tier and the spool beneath it: restarts, crashes, the lock and the size limit."""

import signal
import time

import pytest

from harness import KIB, MIB, in_parallel, make_body, run


def serve_assortment(origin):
    sizes = [0, 100, 5 * KIB, 200 * KIB, 300 * KIB, 3 * MIB]
    return [origin.serve(f"/{size}", make_body(size, size), {"X-Size": size}) for size in sizes]


def assert_hits(larder, files):
    for file in files:
        response = larder.get(file.url)
        assert response.hit, file.url
        assert response.body == file.body
        assert response.headers["X-Size"] == str(len(file.body))


@pytest.mark.parametrize("signal_number", [signal.SIGTERM, signal.SIGINT])
def test_objects_survive_restarts(larder, origin, signal_number):
    files = serve_assortment(origin)
    for file in files:
        larder.get(file.url)
    for _ in range(2):
        larder.stop(signal_number)
        assert_hits(larder.start(), files)


def test_disk_hit_is_followed_by_memory_hits(larder, origin):
    page = origin.serve("/", make_body(KIB))
    larder.get(page.url)
    larder.wait_for_log(1)
    client = larder.restart().connect()
    for _ in range(3):
        client.get(page.url)
    results = [line.result for line in larder.wait_for_log(4)]
    assert (results[0], results[1], results[3]) == ("TCP_MISS", "TCP_HIT", "TCP_MEM_HIT")


def test_spool_serves_what_memory_cannot_hold(start_larder, origin):
    larder = start_larder({"cache": {"memory": "1MiB"}})
    files = [origin.serve(f"/{n}", make_body(50 * KIB, n), {"X-Size": 50 * KIB}) for n in range(80)]
    for file in files:
        larder.get(file.url)
    assert_hits(larder, files)
    assert larder.counter("memory_hits_total") < 40


def test_age_variants_and_invalidation_survive_a_restart(larder, origin):
    aged = origin.serve("/aged", headers={"Age": 1000})
    gone = origin.serve("/gone")
    varied = origin.route("/varied", lambda request: request.respond(
        200, {"Vary": "X-Kind", "Cache-Control": "max-age=3600"}, request.headers["X-Kind"]))
    for url, kind in [(aged.url, "a"), (gone.url, "a"), (varied, "a"), (varied, "b")]:
        larder.get(url, {"X-Kind": kind})
    larder.request("DELETE", gone.url)
    larder.restart()
    assert 1000 <= int(larder.get(aged.url).headers["Age"]) < 1200
    assert not larder.get(gone.url).hit
    for kind in "ab":
        response = larder.get(varied, {"X-Kind": kind})
        assert (response.hit, response.text) == (True, kind)


def test_kill_keeps_finished_objects_and_never_completes_unfinished_ones(larder, origin):
    files = serve_assortment(origin)
    replaced = origin.serve("/replaced", b"old")
    for file in files + [replaced]:
        larder.get(file.url)
    replaced.change(b"new")
    larder.get(replaced.url, {"Cache-Control": "no-cache"})
    unfinished = [origin.serve(f"/half/{size}/{chunked}", make_body(size), chunked=chunked)
                  for size in (10 * KIB, 2 * MIB) for chunked in (False, True)]
    gates = [file.hold_body(len(file.body) // 2) for file in unfinished]
    for file in unfinished:
        larder.send_get(file.url).begin_response().read(len(file.body) // 2)
    time.sleep(3)  # the promise is about objects that were complete a few seconds before

    larder.kill()
    for gate in gates:
        gate.open()
    assert_hits(larder.start(), files)
    for file in unfinished + [replaced]:
        assert larder.get(file.url).body == file.body


def test_second_daemon_is_refused_the_state_directory(larder, origin):
    page = origin.serve("/")
    larder.get(page.url)
    second = run(*larder.command, check=False)
    assert second.returncode == 1
    assert str(larder.state_dir) in second.stderr and "listening" not in second.stderr
    assert larder.get(page.url).hit
    assert larder.counter("cache_objects") == 1  # the control socket is still the first one's


@pytest.mark.parametrize("policy", ["lru", "gdsf"])
def test_du_never_shows_more_than_the_cache_size(start_larder, origin, policy):
    larder = start_larder({"cache": {"size": "16MiB", "memory": "1MiB", "policy": policy}})
    sizes = [500, 9 * KIB, 60 * KIB, 250 * KIB, 270 * KIB, 2 * MIB]

    def fetch(number):
        size = sizes[number % len(sizes)]
        file = origin.serve(f"/{number}", make_body(size, number), chunked=number % 5 == 0)
        assert larder.get(file.url).body == file.body

    for first in range(0, 160, 8):
        in_parallel(fetch, range(first, first + 8))
        assert larder.disk_usage() <= 16 * MIB
    assert larder.counter("evictions_total") > 0
    larder.stop()
    assert 8 * MIB < larder.disk_usage() <= 16 * MIB
