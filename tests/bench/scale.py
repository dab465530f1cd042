"""Larder alone, at scale: memory, starts, spool use, two workers and a slow disk."""

import argparse
import concurrent.futures
import contextlib
import gzip
import os
import random
import resource
import socket
import statistics
import time

from load import FileSet, check, download, fetch_and_compare, read_head, run_wrk
from servers import GIB, LOAD_CORE, MIB, PROXY_CORE, SOURCE_DIR, Larder, Origin, wait_until
from slow_disk import measure_slow_disk

SMALL = FileSet("small", 1000, 1024)
MEDIUM = FileSet("medium", 4000, 16384)
BOTH_CORES = {PROXY_CORE, LOAD_CORE}
TRACES = SOURCE_DIR.parent / "shared/traces/ids"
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


def store_numbered(larder, first, end):
    """Stores the URLs that wrk's order "old" asks for, from `first` up to `end`."""
    authority = f"127.0.0.1:{larder.origin.port}"
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(socket.create_connection(("127.0.0.1", larder.port), 60))
                   for _ in range(20)]
        for start in range(first, end, 50 * len(clients)):
            for index, client in enumerate(clients):
                client.sendall("".join(
                    f"GET http://{authority}/keep/{number}/small/{number % SMALL.count} HTTP/1.1"
                    f"\r\nHost: {authority}\r\n\r\n"
                    for number in range(start + 50 * index, start + 50 * index + 50)).encode())
            for client in clients:
                received = b""
                while received.count(b"HTTP/1.1 200 OK") < 50:
                    received += (piece := client.recv(MIB))
                    check(piece, "a connection ended early")
    wait_until(lambda: larder.counter("cache_objects") >= end, "every object to be stored")


def time_start(larder, count):
    began = time.monotonic()
    larder.start()
    fetch_and_compare(larder, "/private/x", SMALL, [0])
    serving = time.monotonic() - began
    wait_until(lambda: not larder.counter("cache_recovering"), "the index")
    indexed = time.monotonic() - began
    check(larder.counter("cache_objects") >= count, "objects were lost")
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


def objects(origin):
    """Memory, hits and starts with 100,000 and 1,000,000 objects of 1 KiB"""
    with Larder(origin, memory=4 * MIB) as larder:
        store_numbered(larder, 0, 10_000)  # fills the memory tier and the buffers
        larder.settle()
        stored, base = 10_000, larder.memory_used()
        for count in (100_000, 1_000_000):
            store_numbered(larder, stored, count)
            stored = count
            larder.settle()
            each = (larder.memory_used() - base) / (count - 10_000)
            cost = median_cost_of_hits(larder, "/keep/", SMALL, "old", 1, first=count)
            say(f"{count:,}: {each:.0f} bytes of memory for each, {cost:.1f} µs for a hit on any")
        larder.stop()
        say("after a clean stop: " + time_start(larder, stored))
        larder.kill()
        say("after kill -9: " + time_start(larder, stored))
        for command in (["stats"], ["list"], ["purge", origin.url("/keep/*/small/*")]):
            say(f"larderctl {command[0]}: " + time_command(larder, command))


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
    """Response bytes in a full spool of 256 MiB, after writing eight times as much"""
    if not TRACES.is_dir():
        return say(f"skipped: it needs the traces in {TRACES}")
    with gzip.open(TRACES / "wordpress-2016.tr.gz", "rt") as trace:
        sizes = list({line.split()[1]: int(line.split()[2]) for line in trace}.values())
    random.Random(1).shuffle(sizes)
    origin.add_files("trace", sizes, sparse=True)
    files = FileSet("trace", len(sizes), 0)
    with Larder(origin, disk=256 * MIB) as larder, origin.connect() as direct:
        direct.request("HEAD", "/keep/x/trace/0")
        head = sum(len(f"{name}: {value}\r\n") for name, value in direct.getresponse().getheaders())
        written = asked = 0
        while written < 8 * larder.disk:
            result = run_wrk(larder, "/keep/", files, "new", 1, connections=8, first=asked + 1000)
            written, asked = written + result.bytes, asked + result.requests + 1000
        bodies = [int(line.split("\t")[1]) for line in larder.control("list").splitlines()]
        on_disk = sum(file.stat().st_blocks * 512 for file in (larder.folder / "state").rglob("*"))
        say(f"{len(bodies):,} objects; responses are "
            f"{(sum(bodies) + head * len(bodies)) / larder.disk:.1%} of cache.size, "
            f"bodies alone {sum(bodies) / larder.disk:.1%}; du shows {on_disk / larder.disk:.1%}")


def writeback(origin):
    """The kernel's CPU time for writing a stored 16 KiB miss to the disk, in order"""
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
    with Larder(origin) as larder, contextlib.ExitStack() as stack:
        fetch_and_compare(larder, "/keep/x", SMALL, [0] * 5000)
        base = larder.memory_used()
        for _ in range(10_000):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", larder.port), 60))
            client.sendall(request)
            read_head(client)
        check(larder.counter("client_connections") >= 10_000, "connections were closed")
        say(f"{(larder.memory_used() - base) / 10_000:.0f} bytes of memory for each")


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
    """Hits on one hot object, with the daemon and wrk free to use both cores"""
    hot = SMALL._replace(count=1)
    costs = {1: [], 2: []}
    with contextlib.ExitStack() as stack:
        larders = {count: Larder(origin) for count in costs}
        for count, larder in larders.items():
            larder.workers, larder.cores = count, BOTH_CORES
            fetch_and_compare(stack.enter_context(larder), "/keep/x", hot, [0])
        for _ in range(2 * ROUNDS):
            for count, larder in larders.items():
                costs[count].append(
                    cost_of_hits(larder, "/keep/x", hot, "random", 1, cores=BOTH_CORES))
    one, two = (statistics.median(costs[count]) for count in costs)
    say(f"one worker {one:.2f} µs, two workers {two:.2f} µs: {two / one - 1:+.0%}")


def slow_disk(origin):
    """2,000 memory hits a second, beside 200 stored misses and 50 hits from the spool"""
    for line in measure_slow_disk(origin, SMALL, MEDIUM):
        say(line)


MEASUREMENTS = {function.__name__: function for function in (
    objects, churned_objects, spool_use, writeback, connections, huge_download, two_workers,
    slow_disk)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MEASUREMENTS, default=list(MEASUREMENTS))
    names = parser.parse_args().only
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    os.sched_setaffinity(0, {LOAD_CORE})
    with Origin() as origin:
        for files in (SMALL, MEDIUM):
            origin.add_files(files.name, [files.size] * files.count)
        for name in names:
            print(f"\n{MEASUREMENTS[name].__doc__}", flush=True)
            MEASUREMENTS[name](origin)
            os.sync()


if __name__ == "__main__":
    main()
