#!/usr/bin/python3
"""Checks the layers of src/: structure.py SOURCE_FOLDER OBJECT_FOLDER, after a build."""

import graphlib
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

LIBRARIES = ("base http policy config net spool cache access log upstream fetch transaction "
             "server admin").split()
# What each folder may use, besides itself.
MAY_USE = {name: LIBRARIES[:index] for index, name in enumerate(LIBRARIES)} | {
    "daemon": LIBRARIES,
    "ctl": ["base", "http", "config", "admin"],
    "sim": ["base", "policy"],
}
SUBFOLDERS = ["cache/media"]  # each counts as a part of the folder that it is in

INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')
PRIVATE = re.compile(r"(.*_)?state\.h")

Calls = dict[Path, dict[Path, list[str]]]  # the symbols that one file takes from another


def may_use(user: Path, used: Path) -> bool:
    return used.parts[0] in [user.parts[0], *MAY_USE.get(user.parts[0], [])]


def includes(root: Path, file: Path) -> Iterator[tuple[int, Path]]:
    """The project's own headers that a file includes, with the line of each."""
    for number, line in enumerate((root / file).read_text().split("\n"), 1):
        if match := INCLUDE.match(line):
            paths = [(folder / match[1]).resolve() for folder in (root / file.parent, root)]
            found = [path for path in paths if path.is_file() and path.is_relative_to(root)]
            if found:
                yield number, found[0].relative_to(root)


def layer_faults(root: Path) -> Iterator[str]:
    for file in sorted(path.relative_to(root) for path in root.rglob("*.[ch]")):
        if str(file.parent) not in [*MAY_USE, *SUBFOLDERS]:
            yield f"src/{file}:1: {file.parent}/ is not in the table of .ci/structure.py"
            continue
        for line, header in includes(root, file):
            if not may_use(file, header):
                yield f"src/{file}:{line}: {file.parts[0]}/ may not use {header}"
            elif PRIVATE.fullmatch(header.name) and not file.is_relative_to(header.parent):
                yield f"src/{file}:{line}: {header} is private to {header.parent}/"


def read_calls(objects: Path, files: list[Path]) -> Calls:
    needed: list[tuple[Path, str]] = []
    definers: dict[str, list[Path]] = {}
    for file in files:
        command = ["nm", "--extern-only", "--portability", str(objects / file.with_suffix(".o"))]
        for line in subprocess.check_output(command, text=True).splitlines():
            symbol, kind = line.split()[:2]
            if kind in "Uvw":
                needed.append((file, symbol))
            else:
                definers.setdefault(symbol, []).append(file)

    calls: Calls = {file: {} for file in files}
    for file, symbol in needed:
        found = definers.get(symbol, [])  # two programs may each have their own of one name
        for definer in [other for other in found if may_use(file, other)] or found:
            calls[file].setdefault(definer, []).append(symbol)
    return calls


def circles(calls: Calls) -> Iterator[str]:
    """Each circle is cut at its thinnest link once it is reported, so that the next one shows."""
    while True:
        try:
            graphlib.TopologicalSorter(calls).prepare()
            return
        except graphlib.CycleError as error:
            files = error.args[1][::-1]
        links = [(user, used, calls[user][used]) for user, used in zip(files, files[1:])]
        yield "calls form a circle:" + "".join(
            f"\n    src/{user} -> src/{used}: {' '.join(names)}" for user, used, names in links)
        user, used, _ = min(links, key=lambda link: len(link[2]))
        del calls[user][used]


def call_faults(root: Path, objects: Path) -> Iterator[str]:
    """It starts from the sources, since a build keeps the objects of files that are gone."""
    built = []
    for file in sorted(path.relative_to(root) for path in root.rglob("*.c")):
        if (objects / file.with_suffix(".o")).exists():
            built.append(file)
        else:
            yield f"src/{file}:1: has no object in {objects}"
    yield from circles(read_calls(objects, built))


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    root, objects = Path(sys.argv[1]).resolve(strict=True), Path(sys.argv[2])
    sys.exit("\n".join([*layer_faults(root), *call_faults(root, objects)]) or None)


if __name__ == "__main__":
    main()
