#!/usr/bin/python3
"""Shows each failure of structure.py on a made-up tree."""

import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

CALLS_B = "void b(void); void a(void) { b(); }"
CALLS_A = "void a(void); void b(void) { a(); }"


class StructureTest(unittest.TestCase):
    def expect(self, files: dict[str, str], *lines: str, gone: str = "") -> None:
        """Builds the tree, removes the file `gone`, and compares what the check says."""
        with tempfile.TemporaryDirectory() as folder:
            for name, text in files.items():
                path = Path(folder, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(text + "\n")
                if path.suffix == ".c":
                    subprocess.run(["cc", "-c", path.name], cwd=path.parent, check=True)
            if gone:
                Path(folder, gone).unlink()
            command = [sys.executable, str(Path(__file__).with_name("structure.py")), ".", "."]
            result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        self.assertCountEqual([line.strip() for line in result.stderr.splitlines()], lines)
        self.assertEqual(result.returncode, 1 if lines else 0)

    def test_a_sound_tree_passes(self) -> None:
        self.expect({"base/a.h": "#include <net/if.h>", "cache/state.h": '#include "base/a.h"',
                     "cache/media/a.h": '#include "cache/state.h"',
                     "cache/b.h": '#include "cache/media/a.h"',
                     "cache/a.c": CALLS_B, "base/b.c": "void b(void) {}"})

    def test_a_later_folder_however_it_is_spelled(self) -> None:
        for name in '"net/a.h"', "<net/a.h>", '"../net/a.h"':
            self.expect({"net/a.h": "", "http/a.h": f"\n#include {name}"},
                        "src/http/a.h:2: http/ may not use net/a.h")

    def test_one_program_using_another(self) -> None:
        self.expect({"sim/a.h": "", "daemon/a.h": '#include "sim/a.h"'},
                    "src/daemon/a.h:1: daemon/ may not use sim/a.h")

    def test_an_unknown_folder(self) -> None:
        for name in "misc", "cache/misc":
            self.expect({f"{name}/a.h": ""},
                        f"src/{name}/a.h:1: {name}/ is not in the table of .ci/structure.py")

    def test_a_private_header(self) -> None:
        for name in "spool/state.h", "spool/file_state.h":
            self.expect({name: "", "cache/a.h": f'#include "{name}"'},
                        f"src/cache/a.h:1: {name} is private to spool/")

    def test_a_circle_of_calls(self) -> None:
        self.expect({"net/a.c": CALLS_B, "net/b.c": CALLS_A}, "calls form a circle:",
                    "src/net/a.c -> src/net/b.c: b", "src/net/b.c -> src/net/a.c: a")

    def test_a_circle_through_a_table(self) -> None:
        self.expect({"net/a.c": CALLS_B,
                     "net/b.c": "extern void (*steps[])(void); void b(void) { steps[0](); }",
                     "net/c.c": "void a(void); void (*steps[])(void) = {a};"},
                    "calls form a circle:", "src/net/a.c -> src/net/b.c: b",
                    "src/net/b.c -> src/net/c.c: steps", "src/net/c.c -> src/net/a.c: a")

    def test_the_object_of_a_removed_source_does_not_count(self) -> None:
        self.expect({"net/a.c": CALLS_B, "net/b.c": CALLS_A}, gone="net/b.c")

    def test_a_source_that_was_not_built(self) -> None:
        self.expect({"net/a.c": CALLS_B}, "src/net/a.c:1: has no object in .", gone="net/a.o")


if __name__ == "__main__":
    unittest.main()
