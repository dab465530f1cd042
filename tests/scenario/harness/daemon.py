"""The daemon under test, in a folder of its own, and the ways to drive and observe it."""

import collections
import contextlib
import json
import os
import pathlib
import re
import select
import shutil
import signal
import socket
import subprocess
import tempfile

from .certificates import idle_root
from .client import Connection
from .programs import clean_environment, run
from .waiting import PATIENCE, wait_until

SOURCE_DIR = pathlib.Path(__file__).resolve().parents[3]
BUILD_DIR = pathlib.Path(os.environ.get("LARDER_BUILD_DIR", SOURCE_DIR / "build")).resolve()

_SANITIZER_REPORT = re.compile(r"(ERROR|WARNING|FATAL): \w+Sanitizer|runtime error:")


def _ask_control_socket(state_dir, command, argument):
    with socket.socket(socket.AF_UNIX) as control:
        control.settimeout(PATIENCE)
        control.connect(str(state_dir / "control.sock"))
        control.sendall(f"{command} {argument}\n".encode())
        with control.makefile("rb") as answer:
            lines = answer.readlines()
    assert lines and lines[-1].startswith(b"+"), lines
    return b"".join(line[1:] for line in lines[:-1]).decode()


class LogLine(collections.namedtuple(
        "LogLine", "time elapsed client result status size method url user hierarchy type")):
    """A line of the access log in Squid's format."""

    @classmethod
    def parse(cls, line):
        time, elapsed, client, outcome, size, *rest = line.split()
        result, status = outcome.split("/")
        return cls(float(time), int(elapsed), client, result, int(status), int(size), *rest)


def render_settings(settings):
    """A nested dict in libconfig's syntax. A value of None leaves the setting out."""
    return "".join(f"{name} = {_render(value)};\n"
                   for name, value in settings.items() if value is not None)


def _render(value):
    if isinstance(value, dict):
        return "{\n" + render_settings(value) + "}"
    if isinstance(value, (list, tuple)):
        scalars = len(set(map(type, value))) <= 1 and dict not in map(type, value)
        return ("[%s]" if scalars else "(%s)") % ", ".join(map(_render, value))
    return json.dumps(value, default=str, ensure_ascii=False)


def _merge(base, changes):
    merged = dict(base)
    for name, value in (changes or {}).items():
        both_groups = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = _merge(base[name], value) if both_groups else value
    return merged


class Successor:
    """Stands in for the Popen of a daemon that an upgrade started, whose status goes to init."""

    def __init__(self, pid):
        self.pid = pid
        self._handle = open(os.pidfd_open(pid), "rb", buffering=0)

    def poll(self, timeout=0):
        return 0 if select.select([self._handle], [], [], timeout)[0] else None

    def wait(self, timeout=PATIENCE):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired("larder", timeout)
        return 0

    def send_signal(self, number):
        with contextlib.suppress(ProcessLookupError):
            signal.pidfd_send_signal(self._handle.fileno(), number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


class Larder:
    """At the end of a test it must stop cleanly, with no sanitizer report from any of its runs.

    `arguments` go on its command line, `env` adds to its environment, and `wrapper` is a command
    that execs it, such as prlimit.
    """

    def __init__(self, names, settings=None, arguments=(), env=None, wrapper=()):
        # Not under pytest's tmp_path, which can be too long for the control socket's address.
        self.folder = pathlib.Path(tempfile.mkdtemp(prefix="larder-"))
        self.folder.chmod(0o755)
        self.config_file = self.folder / "larder.conf"
        self.hosts_file = self.folder / "hosts"
        self.resolver_file = self.folder / "resolv.conf"
        self.hosts_file.write_text("127.0.0.1 localhost\n")
        self.resolver_file.write_text(f"nameserver {names.host}\nsearch .\n")
        (self.folder / "roots.pem").write_bytes(idle_root())
        self.command = [*wrapper, BUILD_DIR / "larder", "-c", self.config_file, *arguments]
        self.process = self.port = None
        self.old_processes = []
        self._env = dict(env or {})
        self._connections = []
        self.settings = {
            "listen": ["127.0.0.1:0"],
            "workers": 2,
            "state_dir": self.folder / "state",
            "cache": {"size": "256MiB", "memory": "16MiB"},
            "log": {"access": self.folder / "access.log"},
            "dns": {"servers": [names.address], "hosts_file": self.hosts_file,
                    "resolver_file": self.resolver_file},
            "timeouts": {"drain": "1s"},
        }
        self.configure(settings)

    # Its life

    def configure(self, changes):
        """Merges `changes` into the settings and writes the configuration file."""
        self.settings = _merge(self.settings, changes)
        # In one step, since an old process may still be reading it after a reload.
        draft = self.config_file.with_suffix(".draft")
        draft.write_text(render_settings(self.settings))
        draft.replace(self.config_file)

    def _environment(self):
        """Reading the system's roots is a tenth of a start, so only tests of `https` have them."""
        if "https" in self.settings:
            return clean_environment(self._env)
        return clean_environment({"SSL_CERT_FILE": self.folder / "roots.pem", **self._env})

    def start(self, wait_for_index=True):
        seen = len(self.messages())
        with open(self.folder / "stdout", "ab") as out, open(self.folder / "stderr", "ab") as err:
            self.process = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=out,
                                            stderr=err, env=self._environment())
        self.port = int(self.wait_for_message(r"^larder: listening on 127\.0\.0\.1:(\d+)", seen)[1])
        if wait_for_index:
            wait_until(lambda: self.counter("cache_recovering") == 0, "the index to be loaded")
        return self

    def stop(self, signal_number=signal.SIGTERM):
        self.process.send_signal(signal_number)
        self.wait_for_exit()

    def wait_for_exit(self):
        try:
            status = self.process.wait(PATIENCE)
        finally:
            self.kill()
        assert status == 0, f"larder exited with {status}:\n{self.stderr}"

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process = None

    def restart(self, changes=None):
        """Stops cleanly and starts again, on another port."""
        self.stop()
        self.configure(changes)
        return self.start()

    def reload(self, changes=None):
        """Sends SIGHUP, and returns the line that tells whether the reload worked."""
        seen = len(self.messages())
        if changes is not None:
            self.configure(changes)
        self.process.send_signal(signal.SIGHUP)
        return self.wait_for_message("^larder: (reloaded|error: reload failed).*", seen)[0]

    def upgrade(self, changes=None):
        """Returns the old process, which is then the last of `old_processes`."""
        self.configure(changes)
        pid = re.match(r"upgraded to version [\d.]+, process (\d+)", self.ctl("upgrade").stdout)[1]
        self.old_processes.append(self.process)
        self.process = Successor(int(pid))
        return self.old_processes[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        try:
            self.close_connections()
            if self.process:
                self.stop()
            assert all(old.wait(PATIENCE) == 0 for old in self.old_processes), self.stderr
            self.assert_no_report()
        finally:
            for old in self.old_processes:
                old.kill()
            self.print_logs()
            shutil.rmtree(self.folder, ignore_errors=True)

    def close_connections(self):
        while self._connections:
            self._connections.pop(0).close()

    def assert_no_report(self):
        assert not _SANITIZER_REPORT.search(self.stderr), self.stderr

    def print_logs(self):
        """pytest shows them if the test fails."""
        print(self.stderr, *self.log_text().splitlines()[-30:], sep="\n")

    # Requests. Each of these uses a new connection, so they spread over the workers.

    def url(self, path="/"):
        return f"http://127.0.0.1:{self.port}{path}"

    def connect(self, **options):
        self._connections.append(Connection(self.port, **options))
        return self._connections[-1]

    def request(self, method, url, headers=None, body=None, **options):
        """A whole exchange. A `url` that is only a path asks for the daemon's own pages."""
        with Connection(self.port) as connection:
            return connection.request(method, url, headers, body, **options)

    def get(self, url, headers=None, **options):
        return self.request("GET", url, headers, **options)

    def send_get(self, url, headers=None, **options):
        """Returns the Connection, on which the response is still to be read."""
        return self.connect().send_request("GET", url, headers, **options)

    def tunnel(self, authority, headers=None):
        connection = self.connect()
        response = connection.request("CONNECT", authority, headers)
        assert response.status == 200, response
        return connection

    # Observing it

    @property
    def state_dir(self):
        return pathlib.Path(self.settings["state_dir"])

    @property
    def log_file(self):
        return pathlib.Path(self.settings["log"]["access"] or "-")

    @property
    def stdout(self):
        return _read(self.folder / "stdout")

    @property
    def stderr(self):
        return _read(self.folder / "stderr")

    def messages(self):
        """The whole lines on stderr, from all of its runs."""
        return self.stderr.split("\n")[:-1]

    def wait_for_message(self, pattern, skip=0):
        """Returns the match in the first line of stderr that has one, after `skip` lines."""
        def find():
            running = self.process.poll() is None
            matches = (re.search(pattern, line) for line in self.messages()[skip:])
            match = next(filter(None, matches), None)
            assert match or running, f"larder exited with {self.process.poll()}:\n{self.stderr}"
            return match

        return wait_until(find, f"the message {pattern!r}", pause=0.015)

    def log_text(self):
        return self.stdout if str(self.log_file) == "-" else _read(self.log_file)

    def wait_for_log(self, count=1, **wanted):
        """Returns the LogLines that have the `wanted` values, once there are `count` of them.

        Workers write their lines separately, so only those of one connection are in order.
        """
        def find():
            lines = [line for line in map(LogLine.parse, self.log_text().split("\n")[:-1])
                     if all(getattr(line, name) == value for name, value in wanted.items())]
            return len(lines) >= count and lines

        return wait_until(find, f"{count} access log lines with {wanted}")

    def ctl(self, *arguments, **options):
        return run(BUILD_DIR / "larderctl", "-c", self.config_file, *arguments, **options)

    def ask(self, command, argument):
        """What ctl() prints for "list" or "why", without the cost of a process."""
        try:
            return _ask_control_socket(self.state_dir, command, argument)
        except OSError:  # it is elsewhere, or larderctl can say what is wrong
            return self.ctl(command, argument).stdout

    def counters(self):
        """By the metric names in src/base/counters.h, such as "hits_total"."""
        try:
            stats = json.loads(_ask_control_socket(self.state_dir, "stats", ""))
        except OSError:
            stats = json.loads(self.ctl("stats", "--json").stdout)
        return stats.get("counters", stats)

    def counter(self, name):
        return self.counters()[name]

    def wait_for_counter(self, name, least):
        wait_until(lambda: self.counter(name) >= least, f"{name} to reach {least}")

    def wait_until_read(self, connections):
        """Waits until the daemon has taken all that these connections sent from its sockets."""
        ports = {(self.port, client.socket.getsockname()[1]) for client in connections}

        def drained():
            rows = map(str.split, pathlib.Path("/proc/net/tcp").read_text().splitlines()[1:])
            return ports <= {(int(row[1][-4:], 16), int(row[2][-4:], 16))
                             for row in rows if row[4].endswith(":00000000")}

        wait_until(drained, "the daemon to read its requests")

    def disk_usage(self):
        """What du shows for the state directory, in bytes."""
        return int(run("du", "-sB1", self.state_dir, check=False).stdout.split()[0])

    def peak_memory(self):
        status = pathlib.Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024


def _read(file):
    return file.read_text(errors="replace") if file.is_file() else ""
