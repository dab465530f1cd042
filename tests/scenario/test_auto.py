"""The default policy in the daemon, and the estimates of what other settings would achieve."""

import json
import random

import pytest

from harness import BUILD_DIR, KIB, MIB, chromium, make_body, run, wait_until

SMALL_CACHE = {"cache": {"size": "4MiB", "objective": "hits"}}
CACHEABLE = {"Cache-Control": "max-age=3600"}


def size_of(number):
    return (2 + number * 7 % 30) * KIB


def browse(larder, origin, count):
    """Requests objects of unequal popularity, one at a time, and returns their numbers."""
    origin.fallback = lambda request: request.respond(
        200, CACHEABLE, bytes(size_of(int(request.path.split("/")[-1]))))
    lots = random.Random(1)
    numbers = [int(3000 ** lots.random()) for _ in range(count)]
    connection = larder.connect()
    for number in numbers:
        connection.get(origin.url(f"/files/{number}"))
    return numbers


def simulate(numbers, estimate, overhead):
    trace = "".join(f"{step} {number} {size_of(number)}\n" for step, number in enumerate(numbers))
    report = run(BUILD_DIR / "larder-sim", "--format=json", "--objective=hits",
                 f"--policy={estimate['policy']}", f"--size={estimate['capacity_bytes']}",
                 f"--overhead={overhead}", input=trace)
    return json.loads(report.stdout)["results"][0]


def test_auto_is_the_default_and_says_when_it_cannot_estimate(larder, origin):
    browse(larder, origin, 20)
    stats = larder.counters()
    assert stats["policy"] == "auto"
    assert stats["what_if"]["estimates"] == []
    assert "too little traffic yet" in larder.ctl("stats").stdout


def test_estimates_can_be_turned_off(start_larder):
    larder = start_larder({"cache": {"what_if": False}})
    assert "what_if" not in larder.counters()
    assert "What if" not in larder.ctl("stats").stdout


def test_estimates_agree_with_the_simulator(make_larder, origin):
    # The sample goes by a keyed hash. A fixed key, and cache keys without the port, make it repeat.
    larder = make_larder(SMALL_CACHE)
    larder.configure({"workers": 1, "cache": {"rules": [
        {"hosts": ["127.0.0.1"], "mirror": "site", "mirror_from": "/files/"}]}})
    (larder.state_dir / "spool/v1-0123456789abcdef").mkdir(parents=True)
    larder.start()
    numbers = browse(larder, origin, 4000)
    wait_until(lambda: larder.counters()["what_if"]["requests"] >= 3900, "the hits to be applied")

    estimates = larder.counters()["what_if"]["estimates"]
    assert [each["policy"] for each in estimates] == 3 * ["auto"] + ["gdsf", "s3fifo", "lfu", "lru"]
    assert estimates[1]["hit_ratio"] + 0.03 < estimates[2]["hit_ratio"]
    summary = larder.ctl("stats").stdout
    page = chromium(larder, "--virtual-time-budget=5000", "--dump-dom", larder.url()).stdout
    for estimate in estimates:
        simulated = simulate(numbers, estimate, overhead=512)
        for ratio in "hit_ratio", "byte_hit_ratio":
            assert estimate[ratio] == pytest.approx(simulated[ratio], abs=0.03), estimate["change"]
        assert f"%  {estimate['change']}\n" in summary
        assert f">{estimate['change'].lower()}<" in page.lower()


def test_a_download_fetched_twice_is_a_hit_the_third_time_in_a_full_cache(start_larder, origin):
    larder = start_larder(SMALL_CACHE)
    browse(larder, origin, 1500)
    assert larder.counter("evictions_total") > 0

    body = make_body(MIB)
    url = origin.serve("/download", body).url
    for _ in range(3):
        assert larder.get(url).body == body
    assert len(origin.requests_for("/download")) <= 2
