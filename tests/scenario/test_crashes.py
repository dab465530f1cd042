"""kill -9, while objects are stored, replaced, completed, revalidated and evicted."""

import contextlib
import os
import random
import signal
import time

import pytest

from harness import KIB, MIB, PATIENCE, make_body
from harness.disks import starter
from harness.http2 import Nginx
from harness.stock import ONLY_IF_CACHED, is_cached, store
from harness.traffic import Traffic

SETTLING_SECONDS = 2  # what was complete this long before a crash survives it
CACHE_SIZE = 24 * MIB
SECURE_HOST = "secure.test"
PART = {"Range": f"bytes={MIB}-{MIB + 100 * KIB - 1}"}


@pytest.fixture(params=["one disk", "two disks"])
def start_larder(make_larder, request):
    return starter(make_larder, request.param)


def fetch_keepsakes(larder, origin, seed):
    """One object of each kind, in a partition where the other traffic cannot evict them."""
    def serve(name, size, **options):
        return origin.serve(f"/{name}", make_body(size, seed), {"Content-Type": "text/plain"},
                            **options)

    whole = [serve(f"{seed}/{size}/{chunked}", size, chunked=chunked)
             for size in (3 * KIB, 400 * KIB) for chunked in (False, True)]
    partial = serve(f"{seed}/partial", 2 * MIB)
    for file in whole:
        assert larder.get(file.url).body == file.body
    assert larder.get(partial.url, PART).status == 206
    return whole, partial


def audit(larder, traffic, whole, partial):
    """Reads all that the cache holds, with no help from the origin."""
    for file in whole:
        assert is_cached(larder, file), file.url
    part = larder.get(partial.url, {**PART, **ONLY_IF_CACHED})
    assert part.body == partial.body[MIB:MIB + 100 * KIB]
    traffic.count(survivors=len(whole) + 1)

    with larder.connect() as client:
        for page in traffic.pages:
            response = client.get(page.url, {"Accept-Language": "en", **ONLY_IF_CACHED})
            if response.status != 504:
                traffic.count(bytes=page.check(response), audited=1)
    assert larder.disk_usage() <= CACHE_SIZE


@pytest.mark.parametrize("rounds", [
    2, pytest.param(int(os.environ.get("CRASH_ROUNDS", 200)), marks=pytest.mark.long, id="long"),
])
def test_kill_under_load(start_larder, origin, authority, names, cleanup, capsys, rounds):
    front = cleanup.enter_context(Nginx(SECURE_HOST, authority, origin))
    names.add(SECURE_HOST, front.host)
    larder = start_larder({
        "https": {"inspect": [SECURE_HOST], "origin_ca": authority.file},
        "cache": {"size": f"{CACHE_SIZE // MIB}MiB", "memory": "2MiB",
                  "partitions": [{"types": ["text/*"], "share": "40%", "policy": "lru"}]},
        "access": {"connect_ports": [origin.port, front.port]}, "log": {"access": "none"}})
    traffic = cleanup.enter_context(Traffic(larder, origin, http2=f"{SECURE_HOST}:{front.port}"))
    chance = random.Random(rounds)
    for number in range(rounds):
        traffic.start()
        keepsakes = fetch_keepsakes(larder, origin, number)
        time.sleep(SETTLING_SECONDS)
        larder.wait_for_counter("evictions_total", 1)
        counters = larder.counters()
        traffic.count(evictions=counters["evictions_total"], torn=counters["spool_damaged_total"])
        time.sleep(chance.random() / 10)
        traffic.expect_crash()
        larder.kill()
        traffic.stop()
        if number % 2 == 1:
            larder.start(wait_for_index=False).kill()  # once more, as it recovers
        larder.start()
        audit(larder, traffic, *keepsakes)

    tally = traffic.tally
    assert tally["hits"] > 0 and tally["audited"] > 0 and tally["in_http2"] > 0
    with capsys.disabled():
        print(f"\n{rounds} rounds of kill -9: {tally['requests']} requests, {tally['hits']} hits, "
              f"{tally['evictions']} evictions, {tally['bytes'] // MIB} MiB checked; after the "
              f"crashes {tally['audited']} objects read back, {tally['survivors']} settled objects "
              f"all hits, {tally['torn']} torn records dropped")


def revalidate_and_crash(larder, faults, files, fatal_write):
    # The delay makes the writer take the changes in one batch, as it does under load.
    faults.set(delay=100_000, fatal_write=fatal_write)
    with contextlib.suppress(ConnectionError):
        for file in files:
            file.headers["Edition"] = "revalidated"
            larder.get(file.url, {"Cache-Control": "max-age=0"})
    faults.set(delay=0)
    assert larder.process.wait(PATIENCE) == -signal.SIGKILL
    larder.start()


@pytest.mark.parametrize("fatal_write", range(1, 9))
def test_kill_at_any_write_of_a_revalidation_loses_nothing(start_larder, origin, faults,
                                                           fatal_write):
    larder = start_larder(env=faults.env)
    files = [origin.serve(f"/{number}", make_body(size * KIB, number))
             for number, size in enumerate([400, 1, 4, 16, 16, 2, 400])]
    store(larder, files)
    revalidate_and_crash(larder, faults, files, fatal_write)
    assert [file.url for file in files if not is_cached(larder, file)] == []
    assert larder.counter("cache_objects") == len(files)


@pytest.mark.parametrize("lower, clock_ahead", [(False, 0), (True, 0), (True, 600), (False, 600)],
                         ids=["found last", "found first", "found first, clock set back",
                              "found last, clock set back"])
def test_of_two_copies_that_a_kill_leaves_only_the_later_lives_on(start_larder, origin, faults,
                                                                  lower, clock_ahead):
    larder = start_larder(env=faults.env)
    faults.set(clock_shift=clock_ahead)
    neighbour, file = (origin.serve(f"/{size}", make_body(size)) for size in (8 * KIB, KIB))
    store(larder, [neighbour, file])
    faults.set(clock_shift=0)
    if lower:
        larder.ctl("purge", neighbour.url)
    revalidate_and_crash(larder, faults, [file], fatal_write=2)
    assert larder.get(file.url, ONLY_IF_CACHED).headers["Edition"] == "revalidated"

    larder.ctl("purge", file.url)
    larder.kill()
    assert not is_cached(larder.start(), file)
