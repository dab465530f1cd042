"""Checks that `auto` is not fitted to the traces, by leaving each trace out.

The simulator is rebuilt without each part of the design, and with each constant halved and
doubled. For each trace, the build that does best on the other traces, over all objectives, is
scored on that one. Run it in the build folder.
"""

import argparse
import csv
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from auto_targets import OBJECTIVES, MAIN_PERCENTS, score


class Edit(NamedTuple):
    file: str
    pattern: str
    replacement: str


# How to do without each part of the design.
PARTS = {
    "learning": Edit("forecast.c", r"return \(returns \+ weight\) .*;", "return guess;"),
    "popularity": Edit("auto.c", r"unsigned degree = .*;", "unsigned degree = 0;"),
    "two size classes": Edit("auto.c", r"bool large = .*;", "bool large = false;"),
    "history": Edit("auto.c", r"(static void remember\(.*\n\{)", r"\1 return;"),
    "admission": Edit("auto.c", r"return shortfall == 0", "return true"),
    "twice in a row": Edit("auto.c", r"= repeated \?", "= false ?"),
    "waiting out quiet ages": Edit("forecast.c", r"hits > best \* time", "false"),
    "smooth ages": Edit("forecast.c", r"\(position - \(float\)stage\)", "0"),
    "fading counts": Edit("auto.c", r" - halvings\)", ")"),
    "fading evidence": Edit("forecast.c", r"double kept = ", "double kept = true ? 1 : "),
    "appraisal by age": Edit("auto.c", r"index < APPRAISAL_AGES", "false"),
    "appraisal by lot": Edit("auto.c", r"MIN\(APPRAISALS_BY_LOT,", "MIN(0,"),
}

CONSTANTS = {
    "auto.c": ("COUNT_HALF_LIFE", "LARGE_FACTOR", "LEVELS_PER_DEGREE", "APPRAISALS_BY_LOT",
               "SHORTEST_WHILE"),
    "forecast.c": ("LESSON_INTERVAL", "MEMORY_PER_OBJECT", "GUESS_WEIGHT", "SIZE_GUESS_WEIGHT",
                   "DEGREE_STEP"),
}

Results = dict[Path, dict[str, float]]  # by trace and objective, the mean over the sizes


def measure(simulator: Path, traces: list[Path]) -> Results:
    def replay(trace: Path, objective: str) -> float:
        sizes = [f"--size={percent}%" for percent in MAIN_PERCENTS]
        output = subprocess.run(
            [str(simulator), "--format=tsv", f"--objective={objective}", "--policy=auto",
             "--size=1", *sizes, str(trace)], capture_output=True, text=True, check=True).stdout
        no_cache, *rows = sorted(csv.DictReader(output.splitlines(), delimiter="\t"),
                                 key=lambda row: int(row["cache_bytes"]))
        return statistics.mean(score(row, no_cache, objective) for row in rows)

    return {trace: {objective: replay(trace, objective) for objective in OBJECTIVES}
            for trace in traces}


def measure_edit(edit: Edit, sources: Path, link: list[str], traces: list[Path]) -> Results:
    text, count = re.subn(edit.pattern, edit.replacement, (sources / edit.file).read_text())
    if count != 1:
        sys.exit(f"{edit.file} has {count} matches for {edit.pattern}, not one")
    with tempfile.TemporaryDirectory() as folder:
        variant, simulator = Path(folder, edit.file), Path(folder, "larder-sim")
        variant.write_text(text)
        subprocess.run([link[0], "-o", str(simulator), str(variant), *link[1:]], check=True)
        return measure(simulator, traces)


def means(results: Results) -> str:
    return "".join(f"{statistics.mean(row[objective] for row in results.values()):7.2f}"
                   for objective in OBJECTIVES)


def print_held_out(title: str, built: Results, others: list[Results]) -> None:
    def best_without(left_out: Path) -> Results:
        return max([built, *others], key=lambda results: sum(
            sum(results[trace].values()) for trace in built if trace != left_out))

    chosen = {trace: best_without(trace) for trace in built}
    kept = sum(results is built for results in chosen.values())
    held_out = {trace: results[trace] for trace, results in chosen.items()}
    alone = means(others[0]) if len(others) == 1 else ""
    print(f"{title:24}{kept:3} of {len(built)}{means(held_out)}   {alone}".rstrip(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", type=Path, help="src/policy")
    parser.add_argument("traces", type=Path, help="the folder with ids/")
    parser.add_argument("link", nargs=argparse.REMAINDER, help="the command that links larder-sim")
    arguments = parser.parse_args()
    traces = sorted(arguments.traces.glob("ids/*"))
    if not traces:
        sys.exit(f"This needs the real traces in ../shared: {arguments.traces / 'ids'} has none")

    def try_edit(edit: Edit) -> Results:
        everything.append(measure_edit(edit, arguments.sources, arguments.link, traces))
        return everything[-1]

    built = measure(Path("larder-sim").resolve(), traces)
    everything: list[Results] = []
    objectives = "".join(f"{objective:>7}" for objective in OBJECTIVES)
    print(f"{'':32}{'on the trace left out':>21}   {'without the part':>21}")
    print(f"{'':24}{'kept':>8}{objectives}   {objectives}")
    print_held_out("as built", built, [])
    for part, edit in PARTS.items():
        print_held_out(part, built, [try_edit(edit)])
    for file, constants in CONSTANTS.items():
        for constant in constants:
            print_held_out(constant, built, [
                try_edit(Edit(file, rf"(#define {constant}) +(\S+)", rf"\1 (\2 {factor})"))
                for factor in ("/ 2", "* 2")])
    print_held_out("any one of these", built, everything)


if __name__ == "__main__":
    main()
