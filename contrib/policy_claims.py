"""Measures each paper's claims on real traces, for the table in docs/policy-reference.md."""

import argparse
import csv
import functools
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

BEGIN, END = "<!-- claims -->\n", "<!-- end of claims -->\n"
PERCENTS = (1, 10)
UNITS = {"hits": "points of hits", "bytes": "points of bytes", "time": "% less miss time"}

Row = dict[str, str]


@dataclass(frozen=True)
class Claim:
    """That `policy` beats the best of `rivals`; with `within`, that it comes so close."""

    source: str
    text: str
    measure: str
    policy: str
    rivals: str  # SPECs, with spaces between; {entries} stands for a limit in objects
    within: float | None = None
    traces: str = "ids/*"


def by_lot(*keys: str) -> str:
    """The policies of Williams et al., which break ties at random."""
    return " ".join(f"keys:{key},random" for key in keys)


ENTRY_LRU = "gp2:generations=1,entries={entries}"

CLAIMS = [
    Claim("Williams", "SIZE has the best hit ratio of the keys", "hits",
          by_lot("size"), by_lot("nref", "atime", "etime")),
    Claim("Williams", "So has log2 SIZE", "hits",
          by_lot("log2size"), by_lot("nref", "atime", "etime")),
    Claim("Williams", "NREF is ahead of ATIME", "hits", by_lot("nref"), "lru"),
    Claim("Williams", "ATIME is a few points ahead of ETIME", "hits", "lru", "fifo"),
    Claim("Williams", "SIZE is the worst key for bytes, behind even ETIME", "bytes",
          "fifo", by_lot("size")),
    Claim("Williams", "A second key hardly matters (here: by under a point)", "hits",
          "keys:log2size,nref", by_lot("log2size"), within=1),
    Claim("Williams", "LRU-MIN is one of the best", "hits",
          "lru-min", by_lot("size", "log2size", "nref", "atime")),
    Claim("Williams", "Pitkow/Recker would do better with SIZE alone", "hits",
          "size", "pitkow-recker", traces="logs/semicomplete*"),
    Claim("Cherkasova", "GD-Size(1) beats LRU and SIZE", "hits", "gds:cost=1", "lru size"),
    Claim("Cherkasova", "Frequency improves GD-Size", "hits",
          "gdsf:cost=1,admission=off", "gds:cost=1"),
    Claim("Cherkasova", "Admission usefully keeps large files out", "hits",
          "gdsf:cost=1", "gdsf:cost=1,admission=off"),
    Claim("Cherkasova", "Cost 1 has the best hit ratio", "hits",
          "gdsf:cost=1", "gdsf:cost=packets gdsf:cost=bytes"),
    Claim("Cherkasova", "Packets give a better byte hit ratio than cost 1", "bytes",
          "gdsf:cost=packets", "gdsf:cost=1"),
    Claim("Cherkasova", "Frequency improves Greedy-Dual", "hits", "gdf", "gdf:frequency=off"),
    Claim("Cherkasova", "log(size) weighs size less, which favours bytes", "bytes",
          "gdsf:cost=1,size=log", "gdsf:cost=1"),
    Claim("Osawa", "gp2 is about 4 points above LRU", "hits", "gp2:entries={entries}", ENTRY_LRU),
    Claim("Osawa", "gp2a is up to 4.8 points above LRU", "hits",
          "gp2a:entries={entries}", ENTRY_LRU),
    Claim("Osawa", "History helps a small young generation", "hits",
          "gp2a:young=5%,entries={entries}", "gp2:young=5%,entries={entries}"),
    Claim("Osawa", "sgr2 is up to 5.2 points above LRU", "hits", "sgr2", "lru"),
    Claim("Osawa", "sgr2 is up to 3.3 points above LRU in bytes", "bytes", "sgr2", "lru"),
    Claim("Zuck", "TDIF has less total miss time than LRU", "time",
          "tdif:threshold=200ms,pool=20%", "lru"),
    Claim("Yang", "S3-FIFO misses less than LRU", "hits", "s3fifo", "lru"),
    Claim("ours", "`young=auto` is within a point of the best fixed share", "hits",
          "sgr2:young=auto", "sgr2:young=10% sgr2:young=30% sgr2:young=60%", within=1),
    Claim("ours", "`threshold=auto` saves time too", "time", "tdif:threshold=auto", "lru"),
    Claim("ours", "For time, GDSF beats TDIF", "time",
          "gdsf:cost=latency", "tdif tdif:threshold=200ms"),
    Claim("ours", "S3-FIFO gains by refusing large objects", "hits", "s3fifo:admission", "s3fifo"),
]


@functools.cache
def simulate(simulator: Path, trace: Path, spec: str, percent: int) -> Row:
    command = [str(simulator), "--format=tsv", f"--policy={spec}", f"--size={percent}%", str(trace)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return next(csv.DictReader(done.stdout.splitlines(), delimiter="\t"))


def run_case(simulator: Path, trace: Path, spec: str, percent: int) -> Row:
    if "{entries}" not in spec:
        return simulate(simulator, trace, spec, percent)
    unlimited = simulate(simulator, trace, "lru", 100)
    objects = int(unlimited["requests"]) - int(unlimited["hits"])
    return simulate(simulator, trace, spec.format(entries=objects * percent // 100), 100)


def lead(measure: str, ours: Row, rival: Row) -> float:
    if measure == "time":
        return 100 * (1 - float(ours["miss_ms"]) / float(rival["miss_ms"]))
    part, whole = ("hits", "requests") if measure == "hits" else ("hit_bytes", "bytes")
    return 100 * (int(ours[part]) - int(rival[part])) / int(ours[whole])


def leads(claim: Claim, simulator: Path, traces: Path) -> list[float]:
    """The lead over the best rival, in each case."""
    return [
        min(lead(claim.measure, run_case(simulator, trace, claim.policy, percent),
                 run_case(simulator, trace, rival, percent)) for rival in claim.rivals.split())
        for trace in sorted(traces.glob(claim.traces)) for percent in PERCENTS
    ]


def quote(specs: str) -> str:
    return ", ".join(f"`{spec.format(entries='N')}`" for spec in specs.split())


def table_row(claim: Claim, found: list[float]) -> str:
    holding = sum(gap > 0 if claim.within is None else abs(gap) < claim.within for gap in found)
    verdict = f"{holding} of {len(found)}"
    if 2 * holding <= len(found):
        verdict = f"**fails**: {verdict}"
    result = (f"{statistics.mean(found):+.1f} {UNITS[claim.measure]}".replace(" %", "%")
              + f" ({min(found):+.1f} to {max(found):+.1f})")
    cells = [claim.source, claim.text, quote(claim.policy), quote(claim.rivals), result, verdict]
    return f"| {' | '.join(cells)} |\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("simulator", type=Path, help="larder-sim")
    parser.add_argument("traces", type=Path, help="the folder with ids/ and logs/")
    parser.add_argument("document", type=Path, help="docs/policy-reference.md")
    arguments = parser.parse_args()
    for pattern in sorted({claim.traces for claim in CLAIMS}):
        if not any(arguments.traces.glob(pattern)):
            sys.exit(f"The table needs the real traces in ../shared, beside the checkout: "
                     f"nothing matches {arguments.traces / pattern}")
    head, _, rest = arguments.document.read_text(encoding="utf-8").partition(BEGIN)
    _, marked, tail = rest.partition(END)
    if not marked:
        sys.exit(f"{arguments.document} lacks the lines {BEGIN.strip()} and {END.strip()}")
    table = "| Source | Claim | Policy | Against | Mean lead (range) | Holds in |\n"
    table += "|---|---|---|---|---|---|\n"
    for claim in CLAIMS:
        table += table_row(claim, leads(claim, arguments.simulator.resolve(), arguments.traces))
    arguments.document.write_text(head + BEGIN + table + END + tail, encoding="utf-8")
    print(table, end="")


if __name__ == "__main__":
    main()
