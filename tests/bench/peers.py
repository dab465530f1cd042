"""Larder beside nginx, Varnish, Traffic Server and Squid: CPU time for each request."""

import argparse
import collections
import concurrent.futures
import contextlib
import itertools
import mmap
import os
import statistics
import time

from load import FileSet, check, download, fetch_and_compare, run_wrk
from profile_report import profiling
from secure_load import fetch_securely_and_compare, run_h2load
from servers import GIB, LOAD_CORE, MIB, PROXIES, Larder, Origin

SMALL = FileSet("small", 1000, 1024)
MEDIUM = FileSet("medium", 20000, 16384)
NEW = MEDIUM._replace(count=1000)
LARGE = FileSet("large", 200, MIB)
SAMPLE_SIZE = 100
DISK_READERS = 16
DISK_FILE_COUNT = 400

Round = collections.namedtuple("Round", "cost rate p99_ms stored", defaults=(None, None))
tags = (f"{number}-" for number in itertools.count())


def sample(count):
    return range(0, count, max(count // SAMPLE_SIZE, 1))


class Workload:
    unit, rate_unit = "µs", "requests"

    def __init__(self, title, files=None, **options):
        self.title, self.files, self.options = title, files, options

    def suits(self, proxy):
        return True

    def prepare(self, proxy):
        pass

    def describe_machine(self, origin):
        return ""

    def time_wrk(self, proxy, prefix, order, seconds):
        """Returns the Round, wrk's count of requests, and the origin's."""
        asked, used = proxy.origin.request_count(), proxy.settle()
        result = run_wrk(proxy, prefix, self.files, order, seconds, **self.options)
        cost = (proxy.settle() - used) / result.requests * 1e6
        return (Round(cost, result.requests / result.seconds, result.p99_ms), result.requests,
                proxy.origin.request_count() - asked)


class Hits(Workload):
    def prepare(self, proxy):
        for _ in range(3):
            if fetch_and_compare(proxy, "/keep/x", self.files, range(self.files.count)) == 0:
                break
            proxy.settle()
        run_wrk(proxy, "/keep/x", self.files, "random", 1, **self.options)

    def measure(self, proxy, seconds):
        result, requests, misses = self.time_wrk(proxy, "/keep/x", "random", seconds)
        check(misses <= requests / 1000, f"{proxy.name} missed {misses} times in {requests}")
        fetch_and_compare(proxy, "/keep/x", self.files, sample(self.files.count))
        return result


class SecureHits(Workload):
    """Larder inspects a CONNECT. The peers end TLS as reverse proxies, which spares them that."""

    def suits(self, proxy):
        return proxy.secure_port is not None

    def prepare(self, proxy):
        for _ in range(3):
            if fetch_securely_and_compare(proxy, "/keep/x", self.files,
                                          range(self.files.count)) == 0:
                break
            proxy.settle()
        run_h2load(proxy, "/keep/x", self.files, 1, **self.options)

    def measure(self, proxy, seconds):
        asked, used = proxy.origin.request_count(), proxy.settle()
        result = run_h2load(proxy, "/keep/x", self.files, seconds, **self.options)
        cost = (proxy.settle() - used) / result.requests * 1e6
        misses = proxy.origin.request_count() - asked
        check(misses <= result.requests / 1000, f"{proxy.name} missed {misses} times")
        fetch_securely_and_compare(proxy, "/keep/x", self.files, sample(self.files.count))
        return Round(cost, result.requests / result.seconds, None)


def in_parallel(function, count):
    """Returns how many calls a second were made."""
    began = time.monotonic()
    with concurrent.futures.ThreadPoolExecutor(DISK_READERS) as pool:
        list(pool.map(function, range(count)))
    return count / (time.monotonic() - began)


class HitsFromDisk(Workload):
    """Each object is read once in a round, and there are more than any memory tier holds."""

    rate_unit = "MiB"

    def suits(self, proxy):
        return proxy.has_disk

    def fetch(self, proxy, number):
        download(proxy, f"/keep/disk{number}/large/{number % LARGE.count}", MIB)

    def prepare(self, proxy):
        """One at a time, and again, since a cache may store nothing while its disk is behind."""
        for _ in range(10):
            asked = proxy.origin.request_count()
            for number in range(DISK_FILE_COUNT):
                self.fetch(proxy, number)
            proxy.settle()
            if proxy.origin.request_count() == asked:
                break

    def measure(self, proxy, seconds):
        os.sync()
        proxy.drop_page_cache()
        asked, used = proxy.origin.request_count(), proxy.settle()
        rate = in_parallel(lambda number: self.fetch(proxy, number), DISK_FILE_COUNT)
        cost = (proxy.settle() - used) / DISK_FILE_COUNT * 1e6
        misses = proxy.origin.request_count() - asked
        check(misses == 0, f"{proxy.name} missed {misses} times")
        return Round(cost, rate, None)

    def describe_machine(self, origin):
        def read_directly(number):
            file = os.open(origin.file("large", number), os.O_RDONLY | os.O_DIRECT)
            with mmap.mmap(-1, MIB) as aligned:
                check(os.readv(file, [aligned]) == MIB, "the disk gave a short read")
            os.close(file)

        rate = statistics.median(in_parallel(read_directly, LARGE.count) for _ in range(5))
        return f"  The disk itself gives {rate:,.0f} MiB/s to as many readers.\n"


class Relays(Workload):
    def prepare(self, proxy):
        run_wrk(proxy, "/private/x", self.files, "random", 1)

    def measure(self, proxy, seconds):
        result, requests, misses = self.time_wrk(proxy, "/private/x", "random", seconds)
        check(misses >= requests, f"{proxy.name} reused a private response")
        fetch_and_compare(proxy, "/private/x", self.files, sample(self.files.count))
        return result


class Misses(Workload):
    """The cost is for each miss that was really stored, as a sample that is asked again shows."""

    def measure(self, proxy, seconds):
        prefix = "/keep/" + next(tags)
        result, requests, misses = self.time_wrk(proxy, prefix, "new", seconds)
        check(misses >= requests, f"{proxy.name} answered new URLs without the origin")
        numbers = sample(requests)[1:]  # wrk makes the first request only to look at it
        unstored = fetch_and_compare(proxy, prefix, self.files, numbers, tagged=True)
        stored = 1 - unstored / len(numbers)
        check(stored > 0, f"{proxy.name} stored nothing")
        return result._replace(cost=result.cost / stored, stored=stored)


class MissesWithRoom(Misses):
    def measure(self, proxy, seconds):
        return super().measure(proxy, 1)  # any longer, and the fastest would fill its cache


class MissesWhenFull(Misses):
    filled = set()

    def prepare(self, proxy):
        fetched = 0
        while proxy not in self.filled and fetched < 1.1 * proxy.disk:
            fetched += run_wrk(proxy, "/keep/" + next(tags), self.files, "new", 2).bytes
        check(not isinstance(proxy, Larder) or proxy.counter("evictions_total") > 0,
              "Larder's cache is not full")
        self.filled.add(proxy)


class MissesWhenCold(MissesWhenFull):
    """As when a cache is much larger than the machine's memory."""

    def measure(self, proxy, seconds):
        os.sync()
        proxy.drop_page_cache()
        return super().measure(proxy, seconds)


class Tunnels(Workload):
    unit, rate_unit = "ms/GiB", "MiB"

    def suits(self, proxy):
        return proxy.tunnels

    def prepare(self, proxy):
        with proxy.connect() as connection:
            connection.set_tunnel("127.0.0.1", proxy.origin.port)
            connection.request("GET", "/keep/x/large/0")
            check(connection.getresponse().read() == proxy.origin.file("large", 0).read_bytes(),
                  f"{proxy.name} sent a wrong body through a tunnel")

    def measure(self, proxy, seconds):
        used = proxy.settle()
        elapsed = download(proxy, "/keep/x/huge/0", GIB, tunnel=True)
        return Round((proxy.settle() - used) * 1000, GIB / MIB / elapsed)


WORKLOADS = {
    "small": Hits("1 KiB hit, 1,000 objects", SMALL),
    "close": Hits("the same, one connection a request", SMALL, close=True),
    "medium": Hits("16 KiB hit, 20,000 objects", MEDIUM),
    "large": Hits("1 MiB hit, 200 objects, 16 connections", LARGE, connections=16),
    "tls-small": SecureHits("1 KiB hit over TLS", SMALL),
    "tls-large": SecureHits("1 MiB hit over TLS, 16 connections", LARGE, connections=16),
    "http2": SecureHits("1 KiB hit over HTTP/2, 16 connections of 8 streams", SMALL,
                        connections=16, streams=8),
    "disk": HitsFromDisk("1 MiB hit from the disk, 16 at a time"),
    "private": Relays("1 KiB, not cacheable", SMALL),
    "miss": MissesWithRoom("16 KiB miss, stored", NEW),
    "full": MissesWhenFull("16 KiB miss, stored in a full cache", NEW),
    "cold": MissesWhenCold("the same, with nothing in the page cache", NEW),
    "tunnel": Tunnels("CONNECT tunnel"),
}


def describe(workload, rounds):
    costs = [result.cost for result in rounds]
    middle = Round(*(None if None in values else statistics.median(values)
                     for values in zip(*rounds)))
    text = (f"{middle.cost:8.1f} {workload.unit} ({min(costs):.1f} to {max(costs):.1f})".ljust(36)
            + f"{middle.rate:9,.0f} {workload.rate_unit}/s")
    if middle.p99_ms is not None:
        text += f"   p99 {middle.p99_ms:7.2f} ms"
    return text + ("" if middle.stored is None else f"   {middle.stored:4.0%} stored")


def compare(workload, proxies, options):
    proxies = [proxy for proxy in proxies if workload.suits(proxy)]
    # The slowest first, or the kernel would reclaim the others' idle pages in the meantime.
    for proxy in reversed(proxies):
        workload.prepare(proxy)
        proxy.pin()
    os.sync()
    rounds = {proxy: [] for proxy in proxies}
    for _ in range(options.rounds):
        for proxy in proxies:
            rounds[proxy].append(workload.measure(proxy, options.seconds))
    for larder in (proxy for proxy in proxies if isinstance(proxy, Larder)):
        check(larder.counter("log_lines_lost_total") == 0, "Larder left out log lines")

    print(f"\n{workload.title}")
    for proxy in proxies:
        print(f"  {proxy.name:15}{describe(workload, rounds[proxy])}")
    costs = {proxy.name: statistics.median(result.cost for result in rounds[proxy])
             for proxy in proxies}
    own = costs.pop("Larder", None)
    if own and costs:
        best = min(costs, key=costs.get)
        print(f"  The best peer, {best}, takes {costs[best] / own:.2f} times Larder's CPU time.")
    print(workload.describe_machine(proxies[0].origin), end="", flush=True)


def profile(workload, larder, options):
    """In rounds of its own, since sampling costs CPU time."""
    with profiling(larder):
        for _ in range(options.rounds):
            workload.measure(larder, options.seconds)


def parse_arguments():
    kinds = {kind.name.lower().replace(" ", ""): kind for kind in PROXIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", choices=WORKLOADS, default=list(WORKLOADS))
    parser.add_argument("--proxies", nargs="+", choices=kinds, default=list(kinds))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=1, help="of each round")
    parser.add_argument("--disk", type=int, default=4096, help="of each cache, in MiB")
    parser.add_argument("--profile", action="store_true",
                        help="also show where Larder's CPU time goes; needs the right to run perf")
    options = parser.parse_args()
    if options.profile and "larder" not in options.proxies:
        parser.error("--profile needs larder among the proxies")
    options.proxies = [kinds[name] for name in options.proxies]
    return options


def main():
    options = parse_arguments()
    os.sched_setaffinity(0, {LOAD_CORE})
    with contextlib.ExitStack() as stack:
        origin = stack.enter_context(Origin(secure=True))
        for files in (SMALL, MEDIUM, LARGE):
            origin.add_files(files.name, [files.size] * files.count)
        origin.add_files("huge", [GIB], sparse=True)
        proxies = [stack.enter_context(kind(origin, options.disk * MIB))
                   for kind in options.proxies]
        print(", ".join(f"{proxy.name} {proxy.version()}" for proxy in proxies))
        print(f"CPU time: the median of {options.rounds} interleaved rounds, and its range")
        for name in options.workloads:
            compare(WORKLOADS[name], proxies, options)
            if options.profile:
                profile(WORKLOADS[name], proxies[options.proxies.index(Larder)], options)


if __name__ == "__main__":
    main()
