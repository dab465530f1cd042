"""Debian's docker-registry, skopeo and containerd, with files and sockets of the test's own."""

import base64
import contextlib
import json
import re
import secrets
import subprocess
import time

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils

from harness import PATIENCE, wait_until
from harness.peers import system_program
from harness.registry import OCI, PASSWORDS, Realm, Repository, digest_of


class Server(contextlib.AbstractContextManager):
    """A program in the background, from the moment that its output has the words `ready`."""

    def __init__(self, command, log, ready):
        self.log, self._ready = log, ready
        with open(log, "wb") as output:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output,
                                             stderr=subprocess.STDOUT)

    def wait_until_ready(self):
        def is_ready():
            assert self._process.poll() is None, self.log.read_text()
            return self._ready in self.log.read_text()

        wait_until(is_ready, self._ready)
        return self

    def stop(self):
        self._process.terminate()
        self._process.wait(PATIENCE)

    def __exit__(self, *_):
        self.stop()
        print(self.log.read_text()[-3000:])  # shown on failure


class Skopeo:
    """Each one is a machine that has pulled nothing. `env` may name a proxy and its CA."""

    def __init__(self, user, account=None, env=None):
        self._user, self._account = user, account
        self.folder = user.folder / f"skopeo-{secrets.token_hex(4)}"
        self.pulled = self.folder / "pulled"
        self.settings_file = self.folder / ".config/containers/registries.conf"
        self.settings_file.parent.mkdir(parents=True)
        self.settings_file.touch()
        # Were it known to be root, it would keep what it learns of layers in /var/lib.
        self._env = {"HOME": self.folder, "_CONTAINERS_ROOTLESS_UID": 1,
                     "REGISTRY_AUTH_FILE": self.folder / "auth.json", **(env or {})}

    def call(self, *words, **options):
        return self._user.call("skopeo", "--insecure-policy", *words, env=self._env, **options)

    def _credentials(self, option):
        return [option, f"{self._account}:{PASSWORDS[self._account]}"] if self._account else []

    def try_pull(self, reference):
        return self.call("copy", *self._credentials("--src-creds"), f"docker://{reference}",
                         f"dir:{self.pulled}", check=False)

    def pull(self, reference, image):
        result = self.try_pull(reference)
        assert result.returncode == 0, result.stderr
        assert (self.pulled / "manifest.json").read_bytes() == image.manifests[OCI]
        assert (self.pulled / digest_of(image.layer)[7:]).read_bytes() == image.layer

    def bytes_pulled(self):
        """So far, by a pull that is under way."""
        with contextlib.suppress(FileNotFoundError):
            return sum(file.stat().st_size for file in self.pulled.iterdir())
        return 0

    def push(self, reference, image):
        source = self.folder / "source"
        source.mkdir(exist_ok=True)
        (source / "version").write_text("Directory Transport Version: 1.1\n")
        (source / "manifest.json").write_bytes(image.manifests[OCI])
        for blob in image.config, image.layer:
            (source / digest_of(blob)[7:]).write_bytes(blob)
        self.call("copy", *self._credentials("--dest-creds"), f"dir:{source}",
                  f"docker://{reference}")


class Containerd(Server):
    """A node that has pulled nothing. It trusts no CA of the test's, unless `env` names one."""

    _UNUSED = ["grpc.v1.cri", "internal.v1.opt", "snapshotter.v1.aufs", "snapshotter.v1.btrfs",
               "snapshotter.v1.devmapper", "snapshotter.v1.overlayfs", "snapshotter.v1.zfs"]

    def __init__(self, user, env=None):
        self._user, self._env = user, {"SSL_CERT_FILE": None, **(env or {})}
        self._folder = user.folder / f"node-{secrets.token_hex(4)}"
        self._folder.mkdir()
        self._socket, settings = self._folder / "socket", self._folder / "config.toml"
        settings.write_text(f"""
            version = 2
            root = "{self._folder}/root"
            state = "{self._folder}/state"
            disabled_plugins = {json.dumps([f"io.containerd.{name}" for name in self._UNUSED])}
            [grpc]
            address = "{self._socket}"
            """)
        super().__init__(user.command(system_program("containerd"), "--config", settings),
                         self._folder / "log", "containerd successfully booted")

    def write_hosts(self, text):
        (self._folder / "certs.d/_default").mkdir(parents=True)
        (self._folder / "certs.d/_default/hosts.toml").write_text(text)

    def try_pull(self, reference, account=None):
        login = ["--user", f"{account}:{PASSWORDS[account]}"] if account else []
        return self._user.call(
            "ctr", "--address", self._socket, "images", "pull", "--snapshotter", "native",
            "--hosts-dir", self._folder / "certs.d", *login, f"{reference}:latest", env=self._env,
            check=False)

    def pull(self, reference, image, account=None):
        result = self.try_pull(reference, account)
        assert result.returncode == 0, result.stderr
        unpacked = self._folder.glob("root/*.native/snapshots/*/payload")
        assert image.payload in [file.read_bytes() for file in unpacked]


def _encode(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


class SigningRealm(Realm):
    """Its tokens are JSON Web Tokens, which say what their bearer may do."""

    ISSUER = "test"

    def __init__(self, origin, url, authority, repositories):
        super().__init__(origin, url)
        self._known = repositories
        pem = authority.server_file("signer.test").read_bytes()
        self._key = serialization.load_pem_private_key(pem, None)
        certificate = x509.load_pem_x509_certificate(pem).public_bytes(serialization.Encoding.DER)
        self._header = {"typ": "JWT", "alg": "ES256",
                        "x5c": [base64.b64encode(certificate).decode()]}

    def make_token(self, account, service, repositories):
        now = int(time.time())
        access = [{"type": "repository", "name": name, "actions": [action]}
                  for name in repositories for action in ("pull", "push")
                  if name in self._known and self._known[name].allows(account, action)]
        claims = {"iss": self.ISSUER, "sub": account or "", "aud": service, "iat": now, "nbf": now,
                  "exp": now + 300, "jti": secrets.token_hex(8), "access": access}
        text = ".".join(_encode(json.dumps(part).encode()) for part in (self._header, claims))
        numbers = utils.decode_dss_signature(
            self._key.sign(text.encode(), ec.ECDSA(hashes.SHA256())))
        return text + "." + _encode(b"".join(number.to_bytes(32, "big") for number in numbers))


class DockerRegistry(Server):
    """With token authentication. A test uses it as it does the stand-in, harness.registry's."""

    authority = "registry.test"

    def __init__(self, user, internet, certifier):
        self._user, self.repositories = user, {}
        self.realm = SigningRealm(internet.host("auth.test"), "https://auth.test/token", certifier,
                                  self.repositories)
        address = internet.host(self.authority, 80).host
        folder = user.folder / "registry"
        folder.mkdir()
        pem, settings = folder / "server.pem", folder / "config.yml"
        pem.write_bytes(certifier.server_file(self.authority).read_bytes())
        settings.write_text(json.dumps({
            "version": "0.1",
            "storage": {"filesystem": {"rootdirectory": folder / "data"}},
            "http": {"addr": f"{address}:443", "tls": {"certificate": pem, "key": pem}},
            "auth": {"token": {"realm": self.realm.url, "service": self.authority,
                               "issuer": self.realm.ISSUER, "rootcertbundle": certifier.file}},
        }, default=str))
        super().__init__(user.command("docker-registry", "serve", settings), folder / "log",
                         "listening on")

    def url(self, path):
        return f"https://{self.authority}{path}"

    def publish(self, name, image, readers=None):
        repository = self.repositories.setdefault(name, Repository(name, readers))
        Skopeo(self._user, repository.owner).push(f"{self.authority}/{name}", image)
        return image

    def _gets(self):
        """The path, status and body size of each, from the access log."""
        return re.findall(r'\] "GET (\S+) HTTP/[0-9.]+" (\d+) (\d+)', self.log.read_text())

    @property
    def bytes_sent(self):
        return sum(int(size) for _, _, size in self._gets())

    @property
    def manifest_gets(self):
        return sum("/manifests/" in path and status != "401" for path, status, _ in self._gets())
