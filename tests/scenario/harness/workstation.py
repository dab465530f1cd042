"""A user with an empty home, and the hosts that they download from, all inside a Namespace.

    machine = cleanup.enter_context(Namespace(tmp_path))
    internet = cleanup.enter_context(Internet(machine, authority))
    user = cleanup.enter_context(User(machine, {"SSL_CERT_FILE": authority.file}))
    internet.host("pypi.org").serve("/simple/", b"...")
    user.run("curl", "https://pypi.org/simple/")
"""

import contextlib
import os
import pathlib
import shutil
import subprocess
import tempfile

from .daemon import _SANITIZER_REPORT, BUILD_DIR
from .origin import Origin
from .programs import run

_INHERITED = ("PATH", "ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS", "JAVA_HOME")


class Internet(contextlib.ExitStack):
    """Origins under any name, each on a loopback address of its own that /etc/hosts gives."""

    def __init__(self, machine, authority):
        super().__init__()
        self._machine, self._authority = machine, authority
        self._addresses, self._origins = {}, {}

    def host(self, name, port=443):
        """The Origin there, which is made on first use. It speaks TLS unless the port is 80."""
        if (name, port) not in self._origins:
            address = self._addresses.setdefault(name, f"127.0.1.{len(self._addresses) + 1}")
            tls = None if port == 80 else self._authority.server_context(name)
            self._origins[name, port] = self.enter_context(Origin(address, port, tls))
            self._machine.write("hosts", "127.0.0.1 localhost machine",
                                *(f"{where} {host}" for host, where in self._addresses.items()))
        return self._origins[name, port]

    @property
    def bytes_sent(self):
        return sum(origin.bytes_sent for origin in self._origins.values())

    @property
    def requests(self):
        return [request for origin in self._origins.values() for request in origin.requests]

    def go_down(self):
        for origin in self._origins.values():
            origin.stop()


class User:
    """Has none of this machine's variables but PATH. Their private daemons end with the test."""

    def __init__(self, machine, env=None):
        self._machine = machine
        # Not under pytest's tmp_path, which a command that gives up root cannot enter.
        self.folder = pathlib.Path(tempfile.mkdtemp(prefix="larder-user-"))
        self.folder.chmod(0o755)
        self.home = self.folder / "home"
        self.run_folder = self.home / ".cache/larder-run"
        self.home.mkdir()
        self.env = {
            **{name: os.environ[name] for name in _INHERITED if name in os.environ},
            "HOME": self.home, "LC_ALL": "C.UTF-8",
            "CACHE_DIRECTORY": self.folder / "state",  # where the machine's daemon is looked for
            **(env or {}),
        }

    def command(self, *words, env=None):
        """The words that run a command as this user. A variable that is None is left out."""
        pairs = [f"{name}={value}" for name, value in {**self.env, **(env or {})}.items()
                 if value is not None]
        return [str(word) for word in (*self._machine.wrapper, "env", "-i", *pairs, *words)]

    def call(self, *words, env=None, **options):
        result = run(*self.command(*words, env=env), cwd=self.home, **options)
        assert not _SANITIZER_REPORT.search(str(result.stderr)), result.stderr
        return result

    def ctl(self, *arguments, **options):
        return self.call(BUILD_DIR / "larderctl", *arguments, **options)

    def run(self, *words, **options):
        return self.ctl("run", "--", *words, **options)

    def start(self, *arguments, env=None, **options):
        """larderctl in the background, with pipes for its streams."""
        return subprocess.Popen(self.command(BUILD_DIR / "larderctl", *arguments, env=env),
                                cwd=self.home, text=True, stdin=subprocess.PIPE,
                                stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options)

    def write(self, name, text):
        (self.home / name).parent.mkdir(parents=True, exist_ok=True)
        (self.home / name).write_text(text)

    def empty_home(self):
        """Removes all but Larder's own folder."""
        for path in [*self.home.iterdir(), *self.home.glob(".cache/*")]:
            if path.is_file():
                path.unlink()
            elif path not in (self.run_folder, self.run_folder.parent):
                shutil.rmtree(path)

    def daemons(self):
        """The state_dirs of the private daemons that are running."""
        return sorted(socket.parent for socket in self.run_folder.glob("*/control.sock"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            for state_dir in self.daemons():
                self.ctl("--set", f"state_dir={state_dir}", "quit", check=False)
            for log in self.run_folder.glob("*/larder.log"):
                print(log.read_text())  # shown on failure
                assert not _SANITIZER_REPORT.search(log.read_text())
        finally:
            shutil.rmtree(self.folder, ignore_errors=True)
