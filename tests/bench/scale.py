"""Larder alone, at scale: memory, starts, spool use, two workers and a slow disk."""

import argparse
import concurrent.futures
import contextlib
import os
import random
import resource
import socket
import statistics
import time

from load import check, download, fetch_and_compare, read_head, run_wrk
from servers import GIB, LOAD_CORE, MIB, Larder, Origin
from slow_disk import measure_slow_disk
from spool_use import measure_spool_use
from stock import COUNTS, LARGE, MEDIUM, SMALL, await_index, stocked, store_numbered
from two_workers import measure_two_workers

ROUNDS = 5


def say(text):
    print(f"  {text}", flush=True)


def cost_of_hits(larder, *arguments, **options):
    """Microseconds of CPU time for each request, all of which must be hits."""
    asked, used = larder.origin.request_count(), larder.settle()
    result = run_wrk(larder, *arguments, **options)
    check(larder.origin.request_count() == asked, "some of the hits were misses")
    return (larder.settle() - used) / result.requests * 1e6


def median_cost_of_hits(larder, *arguments, **options):
    return statistics.median(cost_of_hits(larder, *arguments, **options) for _ in range(ROUNDS))


def time_start(larder, count):
    began = time.monotonic()
    larder.start()
    fetch_and_compare(larder, "/private/x", SMALL, [0])
    serving = time.monotonic() - began
    await_index(larder, count)
    indexed = time.monotonic() - began
    cost_of_hits(larder, "/keep/", SMALL, "old", 1, first=count)
    return f"serves after {serving:.2f} s, has every hit back after {indexed:.2f} s"


def time_command(larder, command):
    latencies, began = [], time.monotonic()
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        running = pool.submit(lambda: (larder.control(*command), time.monotonic())[1])
        while not running.done() or not latencies:
            latencies.append(run_wrk(larder, "/private/x", SMALL, "random", 1, 8).p99_ms)
    return (f"takes {running.result() - began:.1f} s; "
            f"the p99 of requests meanwhile is at most {max(latencies):.1f} ms")


def time_upgrade(larder, count):
    """One client asks for random objects throughout, each on a new connection."""
    waits, chance, asked = [], random.Random(1), larder.origin.request_count()
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        running = pool.submit(larder.control, "upgrade")
        while not running.done():
            number, began = chance.randrange(count), time.monotonic()
            download(larder, f"/keep/{number}/small/{number % SMALL.count}", SMALL.size)
            waits.append(time.monotonic() - began)
    running.result()
    missed = larder.origin.request_count() - asked
    return f"{missed} of {len(waits):,} requests missed, and the slowest took {max(waits):.2f} s"


def objects(origin):
    """Memory, hits, starts and commands, with objects of 1 KiB"""
    for count in COUNTS:
        with Larder(origin, memory=4 * MIB) as larder:
            store_numbered(larder, 0, 10_000)  # fills the memory tier and the buffers
            larder.settle()
            base = larder.memory_used()
            store_numbered(larder, 10_000, count)
            larder.settle()
            each = (larder.memory_used() - base) / (count - 10_000)
            cost = median_cost_of_hits(larder, "/keep/", SMALL, "old", 1, first=count)
            say(f"{count:,}: {each:.0f} bytes of memory for each, {cost:.1f} µs for a hit on any")
            larder.stop()
            say("  after a clean stop: " + time_start(larder, count))
            larder.kill()
            say("  after kill -9: " + time_start(larder, count))
            try:
                say("  larderctl upgrade: " + time_upgrade(larder, count))
                for command in (["stats"], ["list"], ["purge", origin.url("/keep/*/small/*")]):
                    say(f"  larderctl {command[0]}: " + time_command(larder, command))
            finally:
                larder.control("quit")  # the new process is not this script's child


def churned_objects(origin):
    """Memory for each object once the cache is full and its policy has a history"""
    used = {}
    for disk in (160 * MIB, 1600 * MIB):
        with Larder(origin, disk=disk, memory=4 * MIB) as larder:
            asked = 0
            while asked < 2.5 * disk / 1500:
                asked += run_wrk(larder, "/keep/", SMALL, "new", 1, first=asked + 1000).requests
            larder.settle()
            used[larder.counter("cache_objects")] = larder.memory_used()
    (few, little), (many, much) = used.items()
    say(f"{few:,} objects: {little / MIB:.1f} MiB in all; {many:,} objects: {much / MIB:.1f} MiB")
    say(f"{(much - little) / (many - few):.0f} bytes for each further object")


def spool_use(origin):
    """Response bytes in a full spool, after several times as much of a real trace's objects"""
    for line in measure_spool_use(origin):
        say(line)


def writeback(origin):
    """The kernel's CPU time for writing out a stored 16 KiB miss, without journal and completion"""
    costs = []
    with Larder(origin) as larder:
        for number in range(ROUNDS):
            os.sync()
            misses = run_wrk(larder, f"/keep/{number}-", MEDIUM, "new", 1).requests
            larder.settle()
            began = time.thread_time()
            for pack in larder.folder.glob("state/spool/*/pack-*"):
                with open(pack, "rb") as file:
                    os.fdatasync(file.fileno())  # does here what the kernel's threads would later
            costs.append((time.thread_time() - began) / misses * 1e6)
    say(f"{statistics.median(costs):.1f} µs ({min(costs):.1f} to {max(costs):.1f})")


def connections(origin):
    """10,000 idle connections, each after one request"""
    request = f"GET {origin.url('/keep/x/small/0')} HTTP/1.1\r\nHost: x\r\n\r\n".encode()
    for count in COUNTS:
        with stocked(Larder(origin), count) as larder, contextlib.ExitStack() as stack:
            fetch_and_compare(larder, "/keep/x", SMALL, [0] * 5000)
            base = larder.memory_used()
            for _ in range(10_000):
                client = socket.create_connection(("127.0.0.1", larder.port), 60)
                stack.enter_context(client).sendall(request)
                read_head(client)
            check(larder.counter("client_connections") >= 10_000, "connections were closed")
            say(f"{count:,} objects: {(larder.memory_used() - base) / 10_000:.0f} bytes for each")


def huge_download(origin):
    """A download of 5 GiB, by a client that first stalls for two seconds"""
    origin.add_files("huge", [5 * GIB], sparse=True)
    with Larder(origin, disk=6 * GIB) as larder:
        say(f"before: {larder.memory_used('VmHWM') / MIB:.1f} MiB at the peak")
        for title, prefix, fetches in (("not cacheable", "private", 1), ("miss", "keep", 1),
                                       ("hit", "keep", 0)):
            asked = origin.request_count()
            download(larder, f"/{prefix}/x/huge/0", 5 * GIB, pause=2)
            check(origin.request_count() - asked == fetches, f"the {title} was not one")
            say(f"{title}: {larder.memory_used('VmHWM') / MIB:.1f} MiB at the peak")


def two_workers(origin):
    """Hits with one worker and with two, with the daemon and wrk free to use both cores"""
    for count in COUNTS:
        for line in measure_two_workers(origin, count):
            say(line)


def slow_disk(origin):
    """The latency of memory hits, beside stored misses, evictions and hits from the spool"""
    for count in COUNTS:
        say(f"{count:,} objects")
        for line in measure_slow_disk(origin, count):
            say("  " + line)


QUICK = (objects, writeback, connections, huge_download)
# These must wait out a noisy machine, or turn a cache over many times.
LONG = (churned_objects, spool_use, two_workers, slow_disk)
MEASUREMENTS = {function.__name__: function for function in QUICK + LONG}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MEASUREMENTS)
    parser.add_argument("--long", action="store_true", help="those that are otherwise left out")
    options = parser.parse_args()
    names = options.only or [each.__name__ for each in (LONG if options.long else QUICK)]
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    os.sched_setaffinity(0, {LOAD_CORE})
    with Origin() as origin:
        for files in (SMALL, MEDIUM, LARGE):
            origin.add_files(files.name, [files.size] * files.count)
        for name in names:
            print(f"\n{MEASUREMENTS[name].__doc__}", flush=True)
            MEASUREMENTS[name](origin)
            os.sync()


if __name__ == "__main__":
    main()
