"""Measures `auto` against other policies on real traces, and rewrites its table in the docs."""

import argparse
import csv
import statistics
import subprocess
import sys
from pathlib import Path

BEGIN, END = "<!-- targets -->\n", "<!-- end of targets -->\n"
MAIN_PERCENTS = ("1", "10")
OTHER_PERCENTS = ("0.1", "3", "30")
POLICIES = ("auto", "gdsf", "s3fifo", "lfu", "tdif", "lru")
OBJECTIVES = {"hits": "hit ratio", "bytes": "byte hit ratio", "time": "miss time saved"}

Row = dict[str, str]
Scores = dict[str, list[float]]  # by policy, a percentage for each case


def simulate(simulator: Path, trace: Path, objective: str, percent: str) -> list[Row]:
    """The last row is of a cache too small to hold anything."""
    def run(size: str, policies: tuple[str, ...]) -> list[Row]:
        command = [str(simulator), "--format=tsv", f"--objective={objective}", f"--size={size}",
                   *(f"--policy={policy}" for policy in policies), str(trace)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
        return list(csv.DictReader(done.stdout.splitlines(), delimiter="\t"))

    return run(f"{percent}%", POLICIES) + run("1", ("lru:threshold=0",))


def score(row: Row, no_cache: Row, objective: str) -> float:
    if objective == "time":
        return 100 * (1 - float(row["miss_ms"]) / float(no_cache["miss_ms"]))
    return 100 * float(row["hit_ratio" if objective == "hits" else "byte_hit_ratio"])


def measure(simulator: Path, traces: list[Path], objective: str,
            percents: tuple[str, ...]) -> Scores:
    scores: Scores = {policy: [] for policy in POLICIES}
    for trace in traces:
        for percent in percents:
            *rows, no_cache = simulate(simulator, trace, objective, percent)
            for row in rows:
                scores[row["policy"]].append(score(row, no_cache, objective))
    return scores


def leads(scores: Scores, *rivals: str) -> list[float]:
    return [ours - max(scores[rival][case] for rival in rivals)
            for case, ours in enumerate(scores["auto"])]


def table_row(objective: str, percents: tuple[str, ...], scores: Scores) -> str:
    over_best = leads(scores, *POLICIES[1:])
    cells = [OBJECTIVES[objective], ", ".join(f"{percent}%" for percent in percents),
             *(f"{statistics.mean(scores[policy]):.2f}" for policy in POLICIES),
             f"{min(over_best):+.1f} to {max(over_best):+.1f}", f"{min(leads(scores, 'lru')):+.1f}"]
    return f"| {' | '.join(cells)} |\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", type=Path, help="larder-sim")
    parser.add_argument("traces", type=Path, help="the folder with ids/")
    parser.add_argument("document", type=Path, help="docs/policies.md")
    arguments = parser.parse_args()
    traces = sorted(arguments.traces.glob("ids/*"))
    if not traces:
        sys.exit(f"The table needs the real traces in ../shared, beside the checkout: "
                 f"{arguments.traces / 'ids'} has none")
    head, _, rest = arguments.document.read_text(encoding="utf-8").partition(BEGIN)
    _, marked, tail = rest.partition(END)
    if not marked:
        sys.exit(f"{arguments.document} lacks the lines {BEGIN.strip()} and {END.strip()}")
    headings = ["Mean, in %", "Cache sizes", *(f"`{policy}`" for policy in POLICIES),
                "Lead over the best", "Least lead over `lru`"]
    table = f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|\n"
    for percents in MAIN_PERCENTS, OTHER_PERCENTS:
        for objective in OBJECTIVES:
            scores = measure(arguments.simulator.resolve(), traces, objective, percents)
            table += table_row(objective, percents, scores)
    arguments.document.write_text(head + BEGIN + table + END + tail, encoding="utf-8")
    print(table, end="")


if __name__ == "__main__":
    main()
