"""A throw-away certificate authority for TLS origins."""

import datetime
import functools
import ipaddress
import ssl

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

_PEM = serialization.Encoding.PEM


def _certificate(common_name, key, issuer_name, issuer_key, extension, days_left):
    def name(text):
        return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])

    end = datetime.datetime.now(datetime.timezone.utc) + datetime.timedelta(days=days_left)
    builder = x509.CertificateBuilder(
        name(issuer_name), name(common_name), key.public_key(), x509.random_serial_number())
    builder = builder.not_valid_before(end - datetime.timedelta(days=30)).not_valid_after(end)
    builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
    return builder.sign(issuer_key, hashes.SHA256()).public_bytes(_PEM)


def _alternative_name(text):
    try:
        return x509.IPAddress(ipaddress.ip_address(text))
    except ValueError:
        return x509.DNSName(text)


@functools.cache
def idle_root():
    """A root certificate that has signed nothing."""
    key = ec.generate_private_key(ec.SECP256R1())
    return _certificate("Idle root", key, "Idle root", key, x509.BasicConstraints(True, None), 7)


class Authority:
    """`file` holds its certificate, for clients to trust."""

    _NAME = "Scenario test authority"

    def __init__(self, folder):
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        self.file = folder / "authority.pem"
        self.file.write_bytes(_certificate(self._NAME, self._key, self._NAME, self._key,
                                           x509.BasicConstraints(True, None), 7))

    def server_file(self, *names, expired=False, self_signed=False):
        """A certificate and its key, until the next call. Names may be addresses."""
        key = ec.generate_private_key(ec.SECP256R1())
        issuer = (names[0], key) if self_signed else (self._NAME, self._key)
        extension = x509.SubjectAlternativeName(map(_alternative_name, names))
        file = self._folder / "server.pem"
        file.write_bytes(
            _certificate(names[0], key, *issuer, extension, -1 if expired else 7)
            + key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8,
                                serialization.NoEncryption()))
        return file

    def server_context(self, *names, **options):
        """For Origin(tls=...)."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.server_file(*names, **options))
        return context

    def client_context(self):
        return ssl.create_default_context(cafile=self.file)
