"""What the HTTPS scenarios share. A test file loads it through pytest_plugins."""

import ssl

import pytest

HOST = "secure.test"


class Site:
    """A TLS origin, and a daemon that trusts its certificate and by default inspects it."""

    def __init__(self, origin, larder):
        self.origin, self.larder = origin, larder

    def url(self, path, host=HOST):
        return self.origin.url(path, host)

    def authority(self, host=HOST):
        return f"{host}:{self.origin.port}"

    @property
    def ca_file(self):
        return self.larder.state_dir / "ca.crt"

    def client_context(self, ca_file=None):
        context = ssl.create_default_context(cafile=ca_file or self.ca_file)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def enter(self, host=HOST, context=None, headers=None, **options):
        """An inspected connection, on which a path is enough to ask for something."""
        connection = self.larder.connect(**options)
        response = connection.request("CONNECT", self.authority(host), headers)
        assert response.status == 200, response
        connection.start_tls(context or self.client_context(), host)
        connection._authority = self.authority(host)
        return connection

    def get(self, path, headers=None, host=HOST, **options):
        with self.enter(host) as connection:
            return connection.get(path, headers, **options)


@pytest.fixture
def make_site(make_larder, start_origin, authority, names):
    """make_site(settings, tls=None, hosts=[HOST]) starts both. The origin has all the hosts."""
    def make(settings=None, tls=None, hosts=(HOST,)):
        origin = start_origin(tls=tls or authority.server_context(*hosts))
        for host in hosts:
            names.add(host)
        larder = make_larder({"https": {"inspect": [HOST], "origin_ca": authority.file},
                              "access": {"connect_ports": [origin.port]}})
        larder.configure(settings)
        return Site(origin, larder.start())

    return make


@pytest.fixture
def site(make_site):
    return make_site()
