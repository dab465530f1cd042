"""Fixtures. Whatever a test starts through them is stopped, and checked, when it ends."""

import contextlib
import ctypes
import gc
import os

import pytest

pytest.register_assert_rewrite("harness")

from harness import Authority, Gate, Larder, NameServer, Origin  # noqa: E402 (after the rewrite)
from harness.faults import Faults  # noqa: E402
from harness.sharing import SharedLarders  # noqa: E402

# With CI set, pytest works out a full diff of unequal values, which takes hours for large bodies.
os.environ.pop("CI", None)

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8


def pytest_configure():
    """Has malloc keep what is freed, or each body is paid for again in page faults."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_TRIM_THRESHOLD, 256 << 20)
        mallopt(M_MMAP_THRESHOLD, 32 << 20)
        mallopt(M_ARENA_MAX, 1)


@pytest.hookimpl(hookwrapper=True)
def pytest_collection():
    """The collected tests stay, so the garbage collector need never go through them."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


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


@pytest.fixture(scope="module")
def used_ports():
    """A shared daemon would take a new origin on one of these for the old one."""
    return set()


@pytest.fixture
def start_origin(cleanup, used_ports):
    """start_origin(host="127.0.0.1", port=0, tls=None) gives one more origin."""
    def start(host="127.0.0.1", port=0, tls=None):
        origin = cleanup.enter_context(Origin(host, port, tls))
        if port == 0 and origin.port in used_ports:
            return start(host, port, tls)
        used_ports.add(origin.port)
        return origin

    return start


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


@pytest.fixture(scope="module")
def shared_larders():
    with SharedLarders() as larders:
        yield larders


@pytest.fixture
def share_larder(request, cleanup, shared_larders):
    """Like start_larder, but the file's tests take turns at one daemon, as its clients only.

    A test that is marked own_larder gets a new one, with which it can do anything.
    """
    if request.node.get_closest_marker("own_larder"):
        return request.getfixturevalue("start_larder")
    assert "names" not in request.fixturenames, "a shared daemon has its own name server"
    return lambda settings=None: cleanup.enter_context(shared_larders.lend(settings))


@pytest.fixture
def faults(tmp_path):
    """A bad disk and a wrong clock, for a daemon that is started with env=faults.env."""
    return Faults(tmp_path)


@pytest.fixture
def authority(tmp_path):
    """A certificate authority for TLS origins."""
    return Authority(tmp_path)
