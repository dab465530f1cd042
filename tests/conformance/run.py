"""Runs http-cache-tests against a daemon with default settings, and judges the results.

Started by "make conformance". The argument is the folder that the suite is installed in, where
results.json is left.
"""

import json
import pathlib
import sys
import tomllib

from harness import Larder, NameServer, run

HERE = pathlib.Path(__file__).resolve().parent
LEAST_PERCENTAGE = {"required": 100, "optimal": 92}


def run_suite(folder):
    with NameServer() as names, Larder(names, {"log": {"access": "none"}}) as larder:
        larder.start()
        output = run("node", HERE / "adapter.mjs", folder, larder.port, timeout=600).stdout
    (folder / "results.json").write_text(output)
    return {test["id"]: test for test in json.loads(output)}


def find_failure(tests, name):
    """As in the suite's own tables, a test has not passed unless those it builds on have."""
    if name not in tests:
        return "it was not run"
    failed = [other for other in tests[name]["depends_on"] if find_failure(tests, other)]
    return tests[name]["failure"] or (f"it depends on {failed[0]}" if failed else None)


def read_exceptions():
    entries = tomllib.loads((HERE / "exceptions.toml").read_text())["exception"]
    assert all(entry["reason"] for entry in entries)
    return {name for entry in entries for name in entry["tests"]}


def share(count, total):
    return f"{count} of {total} ({100 * count / total:.1f}%)"


def judge_kind(kind, failures, excused):
    """Prints the unlisted failures and the counts. Returns whether enough tests passed."""
    passed = [name for name, failure in failures.items() if not failure]
    counted = [name for name in failures if name not in excused or name in passed]
    for name in counted:
        if failures[name]:
            print(f"failed ({kind}): {name}: {failures[name]}")
    print(f"{kind}: {share(len(passed), len(failures))} in all, "
          f"{share(len(passed), len(counted))} without the listed exceptions")
    return 100 * len(passed) >= LEAST_PERCENTAGE[kind] * len(counted)


def judge(tests, excused):
    def failures(kind):
        return {name: find_failure(tests, name) for name in tests if tests[name]["kind"] == kind}

    enough = [judge_kind(kind, failures(kind), excused) for kind in LEAST_PERCENTAGE]
    answers = list(failures("check").values())
    print(f"check (no answer is wrong): yes to {answers.count(None)} of {len(answers)}")
    needless = [name for name in excused if name not in tests or not find_failure(tests, name)]
    for name in sorted(needless):
        print(f"{name} is in exceptions.toml, but {'passes' if name in tests else 'was not run'}")
    return all(enough) and not needless


if __name__ == "__main__":
    sys.exit(0 if judge(run_suite(pathlib.Path(sys.argv[1])), read_exceptions()) else 1)
