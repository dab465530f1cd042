"""The parts that a scenario is written with: client -> daemon -> origin, all on loopback.

    def test_second_fetch_is_a_hit(larder, origin):
        page = origin.serve("/page", b"hello")
        assert not larder.get(page.url).hit
        assert larder.get(page.url).hit
        assert len(origin.requests) == 1

The fixtures are in conftest.py.
"""

from .bodies import KIB, MIB, GIB, HugeBody, make_body
from .certificates import Authority
from .client import Connection, Response
from .daemon import BUILD_DIR, SOURCE_DIR, Larder, LogLine, render_settings
from .messages import Broken, Headers, http_date
from .names import NameServer
from .origin import Origin, Request, refusing_port, silent_port
from .programs import chromium, curl, run
from .resource import Resource
from .waiting import PATIENCE, Gate, in_parallel, wait_until

__all__ = [
    "Authority", "BUILD_DIR", "Broken", "Connection", "GIB", "Gate", "Headers", "HugeBody", "KIB",
    "Larder", "LogLine", "MIB", "NameServer", "Origin", "PATIENCE", "Request", "Resource",
    "Response", "SOURCE_DIR", "chromium", "curl", "http_date", "in_parallel", "make_body",
    "refusing_port", "render_settings", "run", "silent_port", "wait_until",
]
