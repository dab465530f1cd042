"""How fast larder-sim replays, and how much memory it takes: simulator.py PATH-OF-LARDER-SIM

The traces are seeded: popularity follows Zipf's law with exponent 0.8, sizes are log-uniform from
256 bytes to 256 KiB, and the cache is 10% of MaxNeeded. Speed leaves out parsing, and is the
median of three replays. Memory is how the peak resident size grows between traces, with one job.
"""

import collections
import json
import os
import pathlib
import random
import re
import statistics
import subprocess
import sys
import tempfile

POLICIES = ("lru", "gdsf")
ROUNDS = 3
SKEW = 0.8

Run = collections.namedtuple("Run", "requests objects speeds peak_bytes")


def request_lines(requests, universe):
    generator = random.Random(1)
    for sequence in range(requests):
        rank = int(universe * generator.random() ** (1 / (1 - SKEW)))
        size = int(256 * 1024 ** (rank * 0.6180339887 % 1))
        yield f"{sequence} {rank} {size}\n"


def measure(program, folder, requests, universe):
    trace, notes = folder / "trace", folder / "notes"
    with trace.open("w") as file:
        file.writelines(request_lines(requests, universe))
    command = [program, "--size=10%", "--objective=hits", "--jobs=1", "--timing", "--format=json",
               *(f"--policy={policy}" for policy in POLICIES * ROUNDS), trace]
    with notes.open("w") as errors, subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(notes.read_text())
    speeds = collections.defaultdict(list)
    for policy, speed in re.findall(r": (\S+) at \d+ bytes: (\d+) requests", notes.read_text()):
        speeds[policy].append(int(speed))
    return Run(requests, json.loads(output)["trace"]["objects"], speeds, usage.ru_maxrss * 1024)


def memory_growth(base, longer, wider):
    """Bytes for a request and for an object: two differences, two unknowns."""
    per_object = (wider.peak_bytes - longer.peak_bytes) / (wider.objects - longer.objects)
    growth = longer.peak_bytes - base.peak_bytes - per_object * (longer.objects - base.objects)
    return growth / (longer.requests - base.requests), per_object


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        base, longer, wider = (
            measure(sys.argv[1], pathlib.Path(folder), requests, universe)
            for requests, universe in ((2_000_000, 40_000), (4_000_000, 40_000),
                                       (4_000_000, 1_000_000)))
    print("larder-sim: million requests per CPU second, after parsing")
    print(f"{'requests':>12}{'objects':>12}", *(f"{policy:>7}" for policy in POLICIES))
    for run in longer, wider:
        print(f"{run.requests:12,}{run.objects:12,}",
              *(f"{statistics.median(run.speeds[policy]) / 1e6:7.1f}" for policy in POLICIES))
    print("memory: {:.0f} bytes a request, {:.0f} bytes an object".format(
        *memory_growth(base, longer, wider)))


if __name__ == "__main__":
    main()
