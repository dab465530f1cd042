#!/usr/bin/python3
"""Reruns figures 6 to 11 of Tewari et al., which docs/policy-reference.md sums up."""

import argparse
import csv
import functools
import statistics
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

SEEDS = (1, 2, 3)

# Streams are requested as often in the mix as they are on their own.
MIXED = "mix=20%,interarrival=1s,requests=100000"
INTERVALS = "rbc:runs=off"
RIVALS = ("wlru", "lru-k")
SIZES = ("0.5GiB", "1GiB", "2GiB", "4GiB", "8GiB", "16GiB", "32GiB")
BANDWIDTHS = ("2MiB/s", "4MiB/s", "8MiB/s", "16MiB/s", "32MiB/s", "64MiB/s", "128MiB/s")


class Setting(NamedTuple):
    size: str
    bandwidth: str
    workload: str = ""
    objective: str = "bytes"


class Figure(NamedTuple):
    name: str
    fixed: str
    points: dict[str, Setting]
    policies: tuple[str, ...]  # the first is compared with the best of the others
    claim: str
    measure: str = "byte_hit_ratio"


def by_size(bandwidth: str, *rest: str) -> tuple[str, dict[str, Setting]]:
    return f"at {bandwidth}", {size: Setting(size, bandwidth, *rest) for size in SIZES}


def by_bandwidth(size: str, *rest: str) -> tuple[str, dict[str, Setting]]:
    return f"with {size}", {rate: Setting(size, rate, *rest) for rate in BANDWIDTHS}


def by_workload(parameter: str, values: str) -> tuple[str, dict[str, Setting]]:
    return (f"by `{parameter}`, with 4GiB at 32MiB/s",
            {value: Setting("4GiB", "32MiB/s", f"{parameter}={value}") for value in values.split()})


FIGURES = [
    Figure("6a", *by_size("64MiB/s"), (INTERVALS,),
           "mostly intervals below 2 GB, and only whole objects above 20 GB", "intervals"),
    Figure("6b", *by_bandwidth("1GiB"), (INTERVALS,),
           "many whole objects below 5 MB/s, and more intervals as bandwidth grows", "intervals"),
    Figure("7a", *by_size("32MiB/s"), ("rbc", INTERVALS), "runs about 25% over intervals"),
    Figure("7b", *by_bandwidth("1GiB"), ("rbc", INTERVALS), "runs about 70% over intervals"),
    Figure("8a", *by_size("8MiB/s"), ("rbc", *RIVALS),
           "about 20% over LRU-2 and frequency caching when bandwidth is short"),
    Figure("8b", *by_bandwidth("4GiB"), ("rbc", *RIVALS, "interval"),
           "at least 29% over all others when space is short"),
    Figure("9a", *by_size("8MiB/s", MIXED), ("rbc", *RIVALS, "lru-min"),
           "in the mix, 10% to 50% over LRU-2 and frequency caching"),
    Figure("9b", *by_bandwidth("1GiB", MIXED), ("rbc", *RIVALS, "lru-min"),
           "in the mix, 80% over those two, and 6 times LRU-MIN, when space is short"),
    Figure("10a", *by_size("8MiB/s", MIXED, "hits"), ("rbc", *RIVALS, "lru-min"),
           "for hits, 36% over LRU-2 and frequency caching, with LRU-MIN between", "hit_ratio"),
    Figure("10b", *by_bandwidth("1GiB", MIXED, "hits"), ("rbc", *RIVALS, "lru-min"),
           "for hits, 90% over all others", "hit_ratio"),
    Figure("11a", *by_workload("interarrival", "0.5s 1s 2s 5s 20s 1m 5m"), ("rbc",),
           "low when requests are very close, and falling again as they grow far apart"),
    Figure("11b", *by_workload("theta", "0 0.1 0.2 0.4 0.6 0.8 1"), ("rbc",),
           "falling as the skew flattens"),
]
UNITS = {"byte_hit_ratio": "byte hit ratio", "hit_ratio": "hit ratio",
         "intervals": "intervals among the entities granted"}


@functools.cache
def simulate(simulator: Path, setting: Setting, policies: tuple[str, ...],
             seed: int) -> dict[str, dict[str, str]]:
    command = [str(simulator), "--format=tsv", f"--workload=seed={seed},{setting.workload}",
               f"--size={setting.size}", f"--bandwidth={setting.bandwidth}",
               f"--objective={setting.objective}", *(f"--policy={spec}" for spec in policies)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return {row["policy"]: row for row in csv.DictReader(done.stdout.splitlines(), delimiter="\t")}


def percentage(row: dict[str, str], measure: str) -> float:
    if measure != "intervals":
        return 100 * float(row[measure])
    intervals = int(row["intervals_granted"])
    return 100 * intervals / max(intervals + int(row["objects_granted"]), 1)


def curve(simulator: Path, figure: Figure, policy: str) -> list[float]:
    return [statistics.mean(percentage(simulate(simulator, setting, figure.policies, seed)[policy],
                                       figure.measure) for seed in SEEDS)
            for setting in figure.points.values()]


def table(simulator: Path, figure: Figure) -> str:
    curves = [curve(simulator, figure, policy) for policy in figure.policies]
    rows = [["", *figure.points], ["---"] + ["--:"] * len(figure.points)]
    rows += [[f"`{policy}`", *(f"{value:.1f}" for value in values)]
             for policy, values in zip(figure.policies, curves)]
    if len(curves) > 1:
        rows.append(["lead", *(f"{ours / max(rivals) - 1:+.0%}" for ours, *rivals in zip(*curves))])
    return (f"**Figure {figure.name}**: {UNITS[figure.measure]} in %, {figure.fixed}.\n"
            f"The paper: {figure.claim}.\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", type=Path, help="larder-sim")
    arguments = parser.parse_args()
    for figure in FIGURES:
        print(table(arguments.simulator.resolve(), figure), flush=True)


if __name__ == "__main__":
    main()
