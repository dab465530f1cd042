"""Checks that the constants of `auto` are not fitted to the traces, by leaving each trace out.

Each constant is halved and doubled in turn. For each trace, the value that does best on the other
traces, over all objectives, is scored on that one. Run it in the build folder.
"""

import argparse
import csv
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from auto_targets import OBJECTIVES, TARGET_PERCENTS, score

CONSTANTS = {
    "auto.c": ("COUNT_HALF_LIFE", "LARGE_FACTOR", "LEVELS_PER_DEGREE", "APPRAISALS_BY_LOT",
               "SHORTEST_WHILE"),
    "forecast.c": ("LESSON_INTERVAL", "MEMORY_PER_OBJECT", "GUESS_WEIGHT", "SIZE_GUESS_WEIGHT",
                   "DEGREE_STEP"),
}

Results = dict[Path, dict[str, float]]  # by trace and objective, the mean over the sizes


def measure(simulator: Path, traces: list[Path]) -> Results:
    def replay(trace: Path, objective: str) -> float:
        sizes = [f"--size={percent}%" for percent in TARGET_PERCENTS]
        output = subprocess.run(
            [str(simulator), "--format=tsv", f"--objective={objective}", "--policy=auto",
             "--size=1", *sizes, str(trace)], capture_output=True, text=True, check=True).stdout
        no_cache, *rows = sorted(csv.DictReader(output.splitlines(), delimiter="\t"),
                                 key=lambda row: int(row["cache_bytes"]))
        return statistics.mean(score(row, no_cache, objective) for row in rows)

    return {trace: {objective: replay(trace, objective) for objective in OBJECTIVES}
            for trace in traces}


def measure_variant(source: Path, constant: str, factor: str, link: list[str],
                    traces: list[Path]) -> Results:
    text, count = re.subn(rf"(#define {constant}) +(\S+)", rf"\1 (\2 {factor})", source.read_text())
    if count != 1:
        sys.exit(f"{source} does not define {constant}")
    with tempfile.TemporaryDirectory() as folder:
        variant, simulator = Path(folder, source.name), Path(folder, "larder-sim")
        variant.write_text(text)
        subprocess.run([link[0], "-o", str(simulator), str(variant), *link[1:]], check=True)
        return measure(simulator, traces)


def print_held_out(title: str, candidates: list[Results], traces: list[Path]) -> None:
    def best_without(left_out: Path) -> Results:
        return max(candidates, key=lambda results: sum(
            sum(results[trace].values()) for trace in traces if trace != left_out))

    means = (statistics.mean(best_without(trace)[trace][objective] for trace in traces)
             for objective in OBJECTIVES)
    print(f"{title:20}" + "".join(f"{mean:8.2f}" for mean in means), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path, help="src/policy")
    parser.add_argument("traces", type=Path, help="the folder with ids/")
    parser.add_argument("link", nargs=argparse.REMAINDER, help="the command that links larder-sim")
    arguments = parser.parse_args()
    traces = sorted(arguments.traces.glob("ids/*"))
    if not traces:
        sys.exit(f"This needs the real traces in ../shared: {arguments.traces / 'ids'} has none")

    everything = [measure(Path("larder-sim").resolve(), traces)]
    print(" " * 20 + "".join(f"{objective:>8}" for objective in OBJECTIVES))
    print_held_out("as built", everything, traces)
    for file, constants in CONSTANTS.items():
        for constant in constants:
            variants = [measure_variant(arguments.sources / file, constant, factor, arguments.link,
                                        traces) for factor in ("/ 2", "* 2")]
            print_held_out(constant, everything[:1] + variants, traces)
            everything += variants
    print_held_out("any one of these", everything, traces)


if __name__ == "__main__":
    main()
