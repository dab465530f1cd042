"""Mixed traffic for a long time, under reloads, purges and changes of policy and size."""

import os
import random
import statistics
import time

import pytest

from harness import MIB, usage, wait_until
from harness.traffic import Traffic

SECONDS = int(os.environ.get("SOAK_SECONDS", 900))
POLICIES = ["auto", "rbc", "lru", "gdsf", "s3fifo", "lfu", "generational", "tdif", "lru-min",
            "fifo"]


def reconfigure(larder, traffic, chance):
    larder.log_file.unlink(missing_ok=True)  # rotation, which also keeps it small
    assert "reloaded" in larder.reload({"cache": {
        "policy": chance.choice(POLICIES), "memory_policy": chance.choice(POLICIES),
        "size": chance.choice(["24MiB", "32MiB"])}})
    traffic.count(reloads=1)


def purge(larder, traffic, chance):
    url = chance.choice(traffic.pages).url
    assert larder.request("PURGE", url).status in (200, 404)
    larder.ctl("purge", url + "*", check=False)
    traffic.count(purges=2)


def inspect(larder, traffic, chance):
    assert larder.get(chance.choice(["/", "/metrics"])).status == 200
    larder.ctl(chance.choice(["list", "sweep"]))


def held_for_traffic(larder):
    return [target for target in usage.descriptors(larder)
            if target.startswith("socket:") or "/large/" in target]


@pytest.mark.long
def test_soak(start_larder, origin, cleanup, capsys):
    larder = start_larder({"cache": {"size": "32MiB", "memory": "8MiB"},
                           "access": {"connect_ports": [origin.port]},
                           "timeouts": {"origin_idle": "2s"}}, env=usage.NO_QUARANTINE)
    held_at_rest = len(held_for_traffic(larder))
    traffic = cleanup.enter_context(Traffic(larder, origin))
    chance = random.Random(0)
    memory, descriptors = [[] for _ in range(4)], [[] for _ in range(4)]

    traffic.start()
    began = time.monotonic()
    while (quarter := int(4 * (time.monotonic() - began) / SECONDS)) < 4:
        chance.choice([reconfigure, purge, inspect])(larder, traffic, chance)
        time.sleep(0.5)
        memory[quarter].append(usage.memory(larder))
        descriptors[quarter].append(len(usage.descriptors(larder)))
        traffic.raise_failures()
    traffic.stop()

    memory, descriptors = ([statistics.median(samples) for samples in quarters]
                           for quarters in (memory, descriptors))
    tally, counters = traffic.tally, larder.counters()
    with capsys.disabled():
        print(f"\nsoak of {SECONDS} s: {tally['requests']} requests, none failed, {tally['hits']} "
              f"hits, {tally['bytes'] // MIB} MiB checked, {tally['reloads']} reloads, "
              f"{tally['purges']} purges, {counters['evictions_total']} evictions; medians by "
              f"quarter: memory {[round(size / MIB, 1) for size in memory]} MiB, "
              f"descriptors {descriptors}")
    # The first quarter fills the caches.
    assert memory[3] <= 1.1 * memory[1] + 2 * MIB
    assert descriptors[3] <= 1.1 * descriptors[1] + 16
    assert counters["spool_damaged_total"] == counters["spool_errors_total"] == 0

    larder.ctl("purge", "*")
    wait_until(lambda: len(held_for_traffic(larder)) <= held_at_rest, "descriptors to be closed")
    counters = larder.counters()
    for gauge in ("client_connections", "cache_objects", "cache_used_bytes", "memory_used_bytes"):
        assert counters[gauge] == 0, gauge
