"""A machine of the test's own: a network with nothing but loopback, and its own files in /etc.

    machine = cleanup.enter_context(Namespace(tmp_path))
    names = cleanup.enter_context(NameServer(53, "127.0.0.1"))
    machine.write("resolv.conf", "search corp.test")
    larder = start_larder({"dns": None}, wrapper=machine.wrapper)
    run(*machine.wrapper, "curl", "http://wiki/")

The test's thread moves into the network, and so does every socket, thread and program that it makes
from then on. So enter it before any fixture that listens. Only a program that is started through
`wrapper` sees the files and the host name.
"""

import ctypes
import os

import pytest

from .peers import system_program
from .programs import run

_CLONE_NEWNET = 0x40000000
_FILES = {"hosts": "127.0.0.1 localhost", "nsswitch.conf": "hosts: files dns",
          "resolv.conf": "nameserver 127.0.0.1"}

# nscd is hidden because it would answer from the real machine's files and network.
_ENTER = """
    set -e
    mount --no-mtab --all --fstab "$0/fstab"
    if [ -d /run/nscd ]; then mount -t tmpfs none /run/nscd; fi
    read -r name <"$0/hostname"
    echo "$name" >/proc/sys/kernel/hostname
    exec "$@"
"""

_libc = ctypes.CDLL(None, use_errno=True)


class Namespace:
    """Entering it skips the test where namespaces cannot be made."""

    _has_worked = False

    def __init__(self, folder):
        self._folder = folder / "namespace"
        (self._folder / "etc").mkdir(parents=True)
        self.wrapper = ["unshare", "--mount", "--uts", "sh", "-c", _ENTER, self._folder]
        self.set_host_name("machine")
        for name, text in _FILES.items():
            self.write(name, text)

    def write(self, name, *lines):
        """Sets a file that the real /etc has too. Programs that are running see the change."""
        file = self._folder / "etc" / name
        if not file.exists():
            with open(self._folder / "fstab", "a") as mounts:
                print(str(file).replace(" ", r"\040"), f"/etc/{name} none bind", file=mounts)
        file.write_text("".join(f"{line}\n" for line in lines))

    def set_host_name(self, name):
        """For programs that are started from now on."""
        (self._folder / "hostname").write_text(f"{name}\n")

    def add_address(self, address):
        at_once = ["nodad"] if ":" in address else []
        run(system_program("ip"), "address", "add", address, "dev", "lo", *at_once)

    def __enter__(self):
        if not Namespace._has_worked:
            trial = run(*self.wrapper, "true", check=False)
            if trial.returncode != 0:
                pytest.skip(f"cannot make a mount namespace: {trial.stderr.strip()}")
            Namespace._has_worked = True
        self._outside = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
        # The way back is tried first.
        if _libc.setns(self._outside, _CLONE_NEWNET) != 0 or _libc.unshare(_CLONE_NEWNET) != 0:
            os.close(self._outside)
            pytest.skip(f"cannot make a network namespace: {os.strerror(ctypes.get_errno())}")
        try:
            run(system_program("ip"), "link", "set", "lo", "up")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        assert _libc.setns(self._outside, _CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        os.close(self._outside)
