"""A bad disk and a wrong clock for a daemon, through tests/faults/disk_shim.c."""

import os
import struct

from .daemon import BUILD_DIR

_SHIM = BUILD_DIR / "tests/faults/disk_shim.so"
_FIELDS = ["write_error", "room", "read_error", "free_bytes", "delay", "clock_shift",
           "fatal_write", "only_disk", "hang", "file_system", "no_holes"]
XFS, BTRFS, NFS = 0x58465342, 0x9123683e, 0x6969  # for `file_system`
_FIELD = struct.Struct("q")


class Faults:
    """Start the daemon with `env`. The shim's `struct faults` says what each fault does."""

    def __init__(self, folder):
        assert _SHIM.exists(), f"{_SHIM} is missing: run make check-programs"
        self._file = folder / "faults"
        self._file.write_bytes(bytes(_FIELD.size * len(_FIELDS)))
        self.env = {
            "LD_PRELOAD": str(_SHIM),
            "LARDER_FAULTS": str(self._file),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
        }

    def set(self, **faults):
        """Takes effect at once, in the order given: set(room=100, write_error=errno.ENOSPC)."""
        with open(self._file, "r+b", buffering=0) as file:
            for name, value in faults.items():
                file.seek(_FIELD.size * _FIELDS.index(name))
                file.write(_FIELD.pack(value))

    def clear(self):
        self.set(**dict.fromkeys(_FIELDS, 0))
