"""Daemons that serve one test after another, since a start costs more than most tests do.

Each test has origins on ports of its own, so nothing that a daemon has stored or learnt for one
test applies to the next.
"""

import contextlib

from .daemon import Larder
from .names import NameServer

_FOR_CLIENTS = {"connect", "get", "port", "request", "send_get", "tunnel", "url", "wait_until_read"}


class _ClientsView:
    """Hides the counters, logs and files, where a test could be content with another's traces."""

    def __init__(self, larder):
        self._larder = larder

    def __getattr__(self, name):
        if name not in _FOR_CLIENTS:
            raise AttributeError(f"a test that uses larder.{name} needs @pytest.mark.own_larder")
        return getattr(self._larder, name)


class SharedLarders(contextlib.ExitStack):
    """One for each set of settings. When it unwinds, each must stop cleanly and with no leak."""

    def __init__(self):
        super().__init__()
        self._idle = {}

    @contextlib.contextmanager
    def lend(self, settings):
        larder = self._idle.pop(repr(settings), None) or self._start(settings)
        yield _ClientsView(larder)
        larder.close_connections()
        larder.print_logs()
        larder.assert_no_report()
        assert larder.counters(), "it must still be running"
        self._idle[repr(settings)] = larder

    def _start(self, settings):
        return self.enter_context(Larder(self.enter_context(NameServer()), settings)).start()
