"""What the HTTP/2 scenarios share. A test file loads it through pytest_plugins."""

import pytest

from harness.http2 import Http2Origin, Nginx, enter_http2

HOST = "secure.test"


class Pair:
    """A daemon that inspects HOST, and the `origin` that has that name."""

    def __init__(self, larder, origin):
        self.larder, self.origin = larder, origin
        self.authority = f"{HOST}:{origin.port}"
        self.ca_file = larder.state_dir / "ca.crt"

    def url(self, path):
        return f"https://{self.authority}{path}"

    def enter(self):
        return enter_http2(self.larder.connect(), self.authority, self.ca_file)


@pytest.fixture
def make_pair(make_larder, authority, names):
    def make(origin, settings=None, **options):
        names.add(HOST, origin.host)
        larder = make_larder({"workers": 1, "access": {"connect_ports": [origin.port]},
                              "https": {"inspect": [HOST], "origin_ca": authority.file}}, **options)
        larder.configure(settings)
        return Pair(larder.start(), origin)

    return make


@pytest.fixture
def through_nginx(make_pair, cleanup, authority, origin):
    """through_nginx(settings, http2=True, more="") puts nginx before the `origin` fixture."""
    def make(settings=None, env=None, **options):
        return make_pair(cleanup.enter_context(Nginx(HOST, authority, origin, **options)), settings,
                         env=env)

    return make


@pytest.fixture
def scripted(make_pair, cleanup, authority):
    """scripted(answer, settings) has an origin whose every frame the test chooses."""
    return lambda answer, settings=None: make_pair(
        cleanup.enter_context(Http2Origin(authority.server_context(HOST), answer)), settings)
