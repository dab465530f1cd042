"""This build's CPU time for a hit, a relay and a stored miss, against another build's."""

import argparse
import contextlib
import os
import pathlib
import statistics

from load import await_wrk, check, start_wrk
from peers import NEW, SMALL, tags
from servers import LOAD_CORE, Larder, Origin
from two_workers import take_turns

# The files, the order of requests, whether they reach the origin, and their prefix.
WORKLOADS = {
    "1 KiB hit": (SMALL, "random", False, lambda: "/keep/x"),
    "1 KiB, not cacheable": (SMALL, "random", True, lambda: "/private/x"),
    "16 KiB miss, stored": (NEW, "new", True, lambda: "/keep/" + next(tags)),
}


def costs(larders, workload, seconds):
    """Seconds of CPU time for a request. The daemons run in short turns, so that noise hits all."""
    files, order, reaches_origin, prefix = workload
    origin = larders[0].origin
    asked, used = origin.request_count(), [larder.settle() for larder in larders]
    stored = sum(larder.counter("stored_total") for larder in larders)
    wrks = [start_wrk(larder, prefix(), files, order, seconds) for larder in larders]
    take_turns(wrks, seconds)
    counts = [await_wrk(wrk, larder, files).requests for wrk, larder in zip(wrks, larders)]
    used = [larder.settle() - before for larder, before in zip(larders, used)]
    stored = sum(larder.counter("stored_total") for larder in larders) - stored
    check((origin.request_count() - asked >= sum(counts)) == reaches_origin, "hits and misses mix")
    check(order != "new" or stored >= 0.99 * sum(counts), "not all misses were stored")
    return [seconds_used / count for seconds_used, count in zip(used, counts)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=pathlib.Path, help="the folder with the other's programs")
    parser.add_argument("--rounds", type=int, default=7)
    options = parser.parse_args()
    os.sched_setaffinity(0, {LOAD_CORE})
    with contextlib.ExitStack() as stack:
        origin = stack.enter_context(Origin())
        for files in (SMALL, NEW):
            origin.add_files(files.name, [files.size] * files.count)
        larders = [Larder(origin), Larder(origin)]
        larders[0].build = options.build.resolve()
        for larder in larders:
            stack.enter_context(larder)
        print(f"CPU time against the other build: the median of {options.rounds} rounds")
        for title, workload in WORKLOADS.items():
            rounds = [costs(larders, workload, 2) for _ in range(options.rounds + 1)][1:]
            rises = [own / other - 1 for other, own in rounds]
            print(f"  {title:22}{statistics.median(rises):+6.1%} ({min(rises):+.1%} to "
                  f"{max(rises):+.1%})", flush=True)


if __name__ == "__main__":
    main()
