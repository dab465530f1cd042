"""Fixtures. Each test has a network of its own with only loopback, so real names lead nowhere."""

import contextlib
import os
import pathlib

import pytest

pytest.register_assert_rewrite("harness")

from harness import Authority  # noqa: E402 (after the rewrite)
from harness.namespaces import Namespace  # noqa: E402
from harness.workstation import Internet, User  # noqa: E402

# With CI set, pytest works out a full diff of unequal values, which takes hours for large bodies.
os.environ.pop("CI", None)


@pytest.fixture
def cleanup():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def machine(cleanup, tmp_path):
    return cleanup.enter_context(Namespace(tmp_path))


@pytest.fixture
def authority(tmp_path):
    """Signs for the stand-ins. The user has it as a root of their own."""
    return Authority(tmp_path)


@pytest.fixture
def internet(cleanup, machine, authority):
    return cleanup.enter_context(Internet(machine, authority))


@pytest.fixture
def user(cleanup, machine, authority):
    # Where cargo comes from rustup, its toolchains are in the real home.
    toolchains = os.environ.get("RUSTUP_HOME", pathlib.Path.home() / ".rustup")
    return cleanup.enter_context(
        User(machine, {"SSL_CERT_FILE": authority.file, "RUSTUP_HOME": toolchains}))
