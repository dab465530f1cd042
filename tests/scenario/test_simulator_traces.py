"""larder-sim on real traces, against the figures of an independent simulator."""

import csv
import gzip
import json

import pytest

from harness import BUILD_DIR, SOURCE_DIR, run

SIMULATOR = BUILD_DIR / "larder-sim"
TRACES = SOURCE_DIR.parent / "shared" / "traces"

pytestmark = pytest.mark.skipif(not TRACES.is_dir(), reason=f"the real traces are not in {TRACES}")


def simulate(*arguments):
    return json.loads(run(SIMULATOR, "--format=json", "--objective=hits", *arguments).stdout)


def ratios(row, prefix=""):
    return row[f"{prefix}hits"] / row["requests"], row[f"{prefix}hit_bytes"] / row["bytes"]


def sizes_in(name):
    with gzip.open(TRACES / "ids" / f"{name}.tr.gz", "rt") as file:
        return [int(line.split()[2]) for line in file]


@pytest.mark.parametrize(
    "name", ["adaptsize", "epa-1995", "nasa-19950801", "semicomplete-2015", "wordpress-2016"])
def test_results_match_the_reference(name):
    with open(TRACES / "reference.tsv") as file:
        reference = {(policy, int(size)): figures
                     for trace, size, policy, *figures in csv.reader(file, delimiter="\t")
                     if trace == name}
    rows = simulate("--policy=lru", "--policy=fifo", "--policy=gdsf", "--size=1%", "--size=10%",
                    TRACES / "ids" / f"{name}.tr.gz")["results"]
    sizes = set(sizes_in(name))
    assert len(rows) == 6
    for row in rows:
        capacity = row["cache_bytes"]
        if row["policy"] == "gdsf":
            assert abs(ratios(row)[0] - float(reference["GDSF-paper", capacity][0])) <= 0.003
        else:
            assert [f"{ratio:.6f}" for ratio in ratios(row)] == reference[
                row["policy"].upper(), capacity]

        hit_bound, byte_bound = ratios(row, "bound_")
        assert f"{hit_bound:.6f}" == reference["bound", capacity][0]
        # The reference drops the interval that the budget ends in. Ours counts a part of it.
        one_object = max(size for size in sizes if size <= capacity) / row["bytes"]
        assert -1e-6 <= byte_bound - float(reference["bound", capacity][1]) <= one_object + 1e-6
        assert row["hits"] <= row["opt_hits"] <= row["bound_hits"] <= row["infinite_hits"]


# The ids leave out all requests of size 0. Williams et al. count those for a URL seen before.
@pytest.mark.parametrize("log, repeats_of_size_0", [
    ("epa-1995.log.gz", 26), ("nasa-19950801.tsv.gz", 48), ("semicomplete-2015.log.gz", 0)])
def test_logs_read_as_their_ids_do(log, repeats_of_size_0):
    one_replay = ("--policy=lru", "--size=1%")
    read = simulate(*one_replay, "--keep-versions", TRACES / "logs" / log)["trace"]
    ids = simulate(*one_replay, TRACES / "ids" / f"{log.split('.')[0]}.tr.gz")["trace"]
    assert read["requests"] == ids["requests"] + repeats_of_size_0
    assert (read["objects"], read["max_needed"]) == (ids["objects"], ids["max_needed"])
    assert read["skipped"]["unreadable"] == read["untimed_requests"] == 0


def test_the_reference_is_not_taken_for_a_trace():
    result = run(SIMULATOR, TRACES / "reference.tsv", check=False)
    assert result.returncode == 1 and result.stdout == ""
    assert "reference.tsv, line 1:" in result.stderr and "a url and a size column" in result.stderr
