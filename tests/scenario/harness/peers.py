"""Other servers that Larder works with, each started for one test, on loopback."""

import contextlib
import os
import pathlib
import random
import shutil
import socket
import subprocess
import tempfile

from .programs import clean_environment
from .waiting import wait_until


def private_endpoint():
    """A loopback address and port that no other test takes, even while nothing listens there."""
    host = f"127.77.{random.randrange(256)}.{random.randrange(1, 255)}"
    with socket.create_server((host, 0)) as probe:
        return probe.getsockname()


def system_program(name):
    """Its path, although sbin is not in every user's PATH."""
    path = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    assert path, f"{name} is missing: run contrib/quickstart test"
    return path


@contextlib.contextmanager
def peer_folder():
    """One that a server can still write to after it has given up root."""
    with tempfile.TemporaryDirectory(prefix="larder-peer-") as name:
        os.chmod(name, 0o777)
        yield pathlib.Path(name)


@contextlib.contextmanager
def running(name, *arguments, endpoint):
    """Runs a server, from the moment that it accepts connections."""
    def is_listening():
        assert process.poll() is None, f"{name} exited with {process.returncode}"
        with socket.socket() as probe:
            return probe.connect_ex(endpoint) == 0

    with subprocess.Popen([system_program(name), *map(str, arguments)], stdin=subprocess.DEVNULL,
                          env=clean_environment()) as process:
        try:
            wait_until(is_listening, f"{name} to listen")
            yield process
        finally:
            process.terminate()
