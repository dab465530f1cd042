"""Fixtures. Whatever a test starts through them is stopped, and checked, when it ends."""

import contextlib
import os

import pytest

pytest.register_assert_rewrite("harness")

from harness import Authority, Gate, Larder, NameServer, Origin  # noqa: E402 (after the rewrite)
from harness.faults import Faults  # noqa: E402

# With CI set, pytest works out a full diff of unequal values, which takes hours for large bodies.
os.environ.pop("CI", None)


@pytest.fixture
def cleanup():
    """An ExitStack that unwinds when the test ends, with every gate open."""
    with contextlib.ExitStack() as stack:
        yield stack
        Gate.open_all()


@pytest.fixture
def names(cleanup):
    """The only name server that the test's daemons know."""
    return cleanup.enter_context(NameServer())


@pytest.fixture
def start_origin(cleanup):
    """start_origin(host="127.0.0.1", port=0, tls=None) gives one more origin."""
    return lambda *arguments, **options: cleanup.enter_context(Origin(*arguments, **options))


@pytest.fixture
def origin(start_origin):
    return start_origin()


@pytest.fixture
def make_larder(cleanup, names):
    """make_larder(settings) gives a daemon that is configured and not yet started."""
    return lambda settings=None, **options: cleanup.enter_context(
        Larder(names, settings, **options))


@pytest.fixture
def start_larder(make_larder):
    """start_larder({"cache": {"size": "8MiB"}}) gives a daemon that is ready for requests."""
    return lambda settings=None, **options: make_larder(settings, **options).start()


@pytest.fixture
def larder(start_larder):
    return start_larder()


@pytest.fixture
def faults(tmp_path):
    """A bad disk and a wrong clock, for a daemon that is started with env=faults.env."""
    return Faults(tmp_path)


@pytest.fixture
def authority(tmp_path):
    """A certificate authority for TLS origins."""
    return Authority(tmp_path)
