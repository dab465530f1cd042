"""Replacement in the running daemon: as in the simulator, and across restarts and reloads."""

import json
import random
import time

import pytest

from harness import BUILD_DIR, KIB, MIB, make_body, run, wait_until

FAMILIES = ["lru", "fifo", "hyper-g", "keys:log2size,atime", "lru-min", "gdsf", "gds", "sgr2",
            "gp2a:entries=20", "tdif:threshold=1h", "s3fifo", "pitkow-recker", "auto"]

# The spool may turn a write down a little before the books say that it is full.
ALLOWANCE = 0.02


@pytest.fixture
def start_with(start_larder):
    """One worker, so that the policy hears of requests in their order."""
    return lambda **cache: start_larder(
        {"workers": 1, "cache": {"size": "2MiB", "policy": "lru", "objective": "hits", **cache}})


def serve_files(origin, prefix, count, size=100 * KIB, headers=None):
    body = make_body(size)
    return [origin.serve(f"/{prefix}/{number:03}", body, headers).url for number in range(count)]


def fetch_all(larder, urls):
    with larder.connect() as client:
        return [client.get(url).hit for url in urls]


def cached(larder, urls):
    """Without telling the policy."""
    listing = larder.ask("list", "*")
    return [url for url in urls if url in listing]


@pytest.mark.parametrize("policy", FAMILIES)
def test_daemon_has_the_hits_of_the_simulator(start_with, origin, tmp_path, policy):
    generator = random.Random(4)
    sizes = [64 * int(2 ** generator.uniform(5, 11)) for _ in range(150)]
    trace = generator.choices(range(150), [1 / (rank + 5) for rank in range(150)], k=700)
    urls = [origin.serve(f"/{number:03}", bytes(size)).url for number, size in enumerate(sizes)]
    larder = start_with(size="1MiB", policy=policy)

    hits = fetch_all(larder, [urls[trace[0]]])
    overhead = larder.counter("cache_used_bytes") - sizes[trace[0]]
    hits += fetch_all(larder, [urls[number] for number in trace[1:]])

    file = tmp_path / "trace"
    file.write_text("".join(f"{at} {number} {sizes[number]}\n" for at, number in enumerate(trace)))
    header, row = run(
        BUILD_DIR / "larder-sim", "--format=tsv", "--objective=hits", "--policy", policy,
        f"--size={larder.counter('cache_capacity_bytes')}B", f"--overhead={overhead}B", file
    ).stdout.splitlines()[:2]
    expected = int(dict(zip(header.split("\t"), row.split("\t")))["hits"])
    assert larder.counter("evictions_total") > 20
    assert abs(sum(hits) - expected) <= ALLOWANCE * len(trace)


def test_tdif_spends_less_time_on_misses_than_lru(start_with, origin, start_origin):
    slow_origin = start_origin()
    body = make_body(100 * KIB)

    def answer_slowly(request):
        time.sleep(0.4)
        request.respond(200, {"Cache-Control": "max-age=3600"}, body)

    slow = [slow_origin.route(f"/{number}", answer_slowly) for number in range(2)]
    trace = (slow + serve_files(origin, "fast", 25)) * 3
    slow_misses = {}
    for policy in ("lru", "tdif:threshold=300ms,pool=50%"):
        before = len(slow_origin.requests)
        assert not any(fetch_all(start_with(policy=policy), trace)[2:27])
        slow_misses[policy[:4]] = len(slow_origin.requests) - before
    assert slow_misses == {"lru": 6, "tdif": 2}


def test_slow_client_does_not_make_its_origin_look_slow(start_with, origin):
    larder = start_with(size="64MiB")
    large = origin.serve("/large", make_body(16 * MIB))
    client = larder.send_get(large.url)
    response = client.begin_response()
    larder.wait_for_counter("stored_total", 1)  # the fetch is over, and the client has read nothing
    assert response.finish().body == large.body


def test_order_and_frequencies_survive_a_restart(start_with, origin):
    larder = start_with(policy="lfu")
    old = serve_files(origin, "old", 15)
    fetch_all(larder, old + old[:3] * 2)
    larder.restart()
    fetch_all(larder, serve_files(origin, "new", 30))
    assert cached(larder, old) == old[:3]


def test_measured_cost_survives_a_restart(start_with, origin):
    larder = start_with(policy="keys:latency")
    slow = origin.serve("/slow", make_body(100 * KIB))
    gate = slow.hold_head()
    client = larder.send_get(slow.url)
    gate.wait_for_arrivals()
    fetch_all(larder, serve_files(origin, "meanwhile", 30))  # so it takes longer than any of these
    gate.open()
    client.read_response()
    larder.restart()
    fetch_all(larder, serve_files(origin, "later", 25))
    assert larder.get(slow.url).hit


@pytest.mark.parametrize("change", ["reload", "restart"])
def test_another_policy_keeps_the_objects_and_then_rules(start_with, origin, change):
    larder = start_with(policy="lru")
    small = serve_files(origin, "small", 5, KIB)
    large = serve_files(origin, "large", 15)
    fetch_all(larder, small + large)
    getattr(larder, change)({"cache": {"policy": "size"}})
    assert cached(larder, small + large) == small + large
    larder.ctl("sweep")  # waits for the objects to be ranked anew
    fetch_all(larder, serve_files(origin, "more", 25, 90 * KIB))
    assert cached(larder, small + large) == small


def test_in_periodic_mode_a_full_cache_waits_for_the_sweep(start_with, origin):
    larder = start_with(removal={"mode": "periodic", "interval": "1h", "comfort_level": "50%"})
    urls = serve_files(origin, "file", 25)
    fetch_all(larder, urls)
    kept = cached(larder, urls)
    assert kept == urls[:len(kept)] and len(kept) < 25
    larder.reload({"cache": {"removal": {"interval": "100ms"}}})
    wait_until(lambda: len(cached(larder, urls)) <= len(kept) / 2 + 1, "a sweep")
    assert fetch_all(larder, [urls[-1]] * 2) == [False, True]


def test_expired_objects_can_go_first(start_with, origin):
    larder = start_with(removal={"expired_first": True})
    fresh = serve_files(origin, "fresh", 10)
    expired = serve_files(origin, "expired", 5, headers={"Cache-Control": "max-age=5", "Age": 60})
    fetch_all(larder, fresh + expired + serve_files(origin, "new", 7))
    assert cached(larder, fresh) == fresh
    assert len(cached(larder, expired)) < 5


def test_one_partition_cannot_crowd_out_another(start_with, origin):
    larder = start_with(partitions=[{"types": ["video/*"], "share": "50%", "policy": "fifo"}])
    pages = serve_files(origin, "page", 5, headers={"Content-Type": "text/html; charset=utf-8"})
    videos = serve_files(origin, "video", 30, headers={"Content-Type": "video/mp4"})
    fetch_all(larder, pages + videos)
    assert cached(larder, pages) == pages
    assert cached(larder, videos) == videos[-9:]  # half of what the spool leaves for objects


@pytest.mark.parametrize("policy, keeps_them", [("lru", False), ("auto", True)])
def test_a_partition_has_its_own_policy(start_with, origin, policy, keeps_them):
    larder = start_with(partitions=[{"types": ["image/*"], "share": "50%", "policy": policy}])
    images = serve_files(origin, "image", 30, headers={"Content-Type": "image/png"})
    fetch_all(larder, images[:3] * 5 + images[3:])
    assert cached(larder, images[:3]) == (images[:3] if keeps_them else [])
    assert len(cached(larder, images)) == 9


@pytest.mark.parametrize("memory_policy, result",
                         [("lru", "TCP_HIT"), ("lfu", "TCP_MEM_HIT"), ("auto", "TCP_MEM_HIT")])
def test_memory_tier_has_its_own_policy(start_with, origin, memory_policy, result):
    larder = start_with(memory="512KiB", memory_policy=memory_policy)
    popular, *others = serve_files(origin, "file", 12)
    fetch_all(larder, [popular] * 3 + others + [popular])
    assert larder.wait_for_log(4, url=popular)[-1].result == result


def test_smaller_cache_is_reached_by_a_reload(start_with, origin):
    larder = start_with(size="8MiB")
    urls = serve_files(origin, "small", 30) + serve_files(origin, "large", 8, 400 * KIB)
    fetch_all(larder, urls)
    larder.reload({"cache": {"size": "2MiB"}})
    wait_until(lambda: larder.disk_usage() <= 2 * MIB, "the spool to shrink")
    assert cached(larder, urls) == urls[-4:]
    assert json.loads(larder.ctl("stats", "--json").stdout)["cache_objects"] == 4
