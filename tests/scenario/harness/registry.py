"""A stand-in container registry, with tokens and signed redirects, and a client that pulls from it.

    registry = Registry(origin, "hub.test", store, "cdn.test")
    image = registry.publish("ada/secret", Image(seed=1), readers={"ada"})
    Puller(larder, registry, "ada/secret", "ada").pull(image)
"""

import base64
import gzip
import hashlib
import io
import json
import re
import secrets
import tarfile
import urllib.parse

from .bodies import KIB, make_body
from .resource import Resource
from .waiting import wait_until

OCI = "application/vnd.oci.image.manifest.v1+json"
DOCKER = "application/vnd.docker.distribution.manifest.v2+json"
PASSWORDS = {"ada": "ada's own password", "bob": "bob's own password", "eve": "eve's own password"}

_PART_TYPES = {
    OCI: ("application/vnd.oci.image.config.v1+json",
          "application/vnd.oci.image.layer.v1.tar+gzip"),
    DOCKER: ("application/vnd.docker.container.image.v1+json",
             "application/vnd.docker.image.rootfs.diff.tar.gzip"),
}


def digest_of(data):
    return "sha256:" + hashlib.sha256(data).hexdigest()


def basic(account):
    return "Basic " + base64.b64encode(f"{account}:{PASSWORDS[account]}".encode()).decode()


class Image:
    """One layer, which holds the file "payload", and a manifest for it in each of two formats."""

    def __init__(self, seed=0, size=300 * KIB):
        self.payload = make_body(size, seed)
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w", format=tarfile.USTAR_FORMAT) as tar:
            member = tarfile.TarInfo("payload")
            member.size = size
            tar.addfile(member, io.BytesIO(self.payload))
        self.layer = gzip.compress(archive.getvalue(), 0, mtime=0)
        self.config = json.dumps({
            "architecture": "amd64", "os": "linux", "config": {},
            "rootfs": {"type": "layers", "diff_ids": [digest_of(archive.getvalue())]}}).encode()
        self.manifests = {kind: self._manifest(kind) for kind in _PART_TYPES}

    def _manifest(self, kind):
        config, layer = ({"mediaType": part_type, "digest": digest_of(part), "size": len(part)}
                         for part_type, part in zip(_PART_TYPES[kind], (self.config, self.layer)))
        return json.dumps({"schemaVersion": 2, "mediaType": kind, "config": config,
                           "layers": [layer]}).encode()


class Repository:
    """`readers` is a set of accounts, or None for everybody. Only its owner may push."""

    def __init__(self, name, readers=None):
        self.name, self.owner, self.readers = name, name.split("/")[0], readers
        self.blobs = {}  # Resources, by digest
        self.manifests = {}  # {media type: body}, by tag or digest

    def allows(self, account, action):
        if action == "pull":
            return self.readers is None or account in self.readers
        return account == self.owner


class Realm:
    """Hands out tokens at /token, to an account or to nobody. No two are the same."""

    def __init__(self, origin, url):
        self.url = url
        self.tokens = {}  # each one's account, and the repositories that it was asked for
        origin.route("/token", self._answer)

    def make_token(self, account, service, repositories):
        return secrets.token_urlsafe(48)

    def _answer(self, request):
        given = request.headers.get("Authorization")
        account = next((name for name in PASSWORDS if basic(name) == given), None)
        if request.method != "GET":
            return request.respond(404)
        if given and not account:
            return request.respond(401, body=b"wrong password")
        query = urllib.parse.parse_qs(urllib.parse.urlsplit(request.target).query)
        repositories = [scope.split(":")[1] for scope in query.get("scope", [])]
        token = self.make_token(account, query["service"][0], repositories)
        self.tokens[token] = account, repositories
        request.respond(200, {"Content-Type": "application/json"},
                        json.dumps({"token": token, "expires_in": 300}).encode())


class Registry:
    """Answers at `origin` under the name `host`. Its blobs are at `store`, behind signed URLs.

    It looks rights up at each request, so one that is withdrawn is gone from old tokens too.
    """

    def __init__(self, origin, host, store, store_host):
        self.origin, self.store, self._store_host = origin, store, store_host
        self.authority = host if origin.port == 443 else f"{host}:{origin.port}"
        self._base = f"{origin.url().split(':')[0]}://{self.authority}"
        self.realm = Realm(origin, self.url("/token"))
        self.repositories = {}
        self.signatures = {}  # the method that each signed URL was made for, and its blob
        self.wants_tokens = True  # even for what is public
        self.etags = True
        self.redirects = True
        self.refuses_blob_head = False  # with 401, as ECR Public does
        self.redirects_any_digest = False  # and leaves it to the store to say 404
        self.signs_for_get_only = False
        self.failure = None  # the status of every answer but the realm's
        self.rationed = False  # a GET of a manifest gets 429, as at Docker Hub's limit
        self._uploads = {}
        origin.fallback, store.fallback = self._answer, self._answer_at_store

    def url(self, path):
        return self._base + path

    def publish(self, name, image, tag="latest", readers=None):
        repository = self.repositories.setdefault(name, Repository(name, readers))
        for blob in image.config, image.layer:
            self._add_blob(repository, blob)
        repository.manifests[tag] = dict(image.manifests)
        for kind, manifest in image.manifests.items():
            repository.manifests[digest_of(manifest)] = {kind: manifest}
        return image

    def blob(self, name, data):
        """Its Resource, which can be held at a gate or cut."""
        return self.repositories[name].blobs[digest_of(data)]

    def corrupt(self, name, data):
        middle = len(data) // 2
        self.blob(name, data).change(data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1:])

    def stop(self):
        self.origin.stop()
        self.store.stop()

    @property
    def bytes_sent(self):
        return self.origin.bytes_sent + self.store.bytes_sent

    @property
    def manifest_gets(self):
        """Those that Docker Hub would count."""
        return sum(request.method == "GET" and "/manifests/" in request.path
                   and request.status in (200, 206, 304) for request in self.origin.requests)

    def account_of(self, request):
        return self._grant(request)[0]

    def _add_blob(self, repository, data):
        digest = digest_of(data)
        repository.blobs[digest] = Resource(None, data, {
            "Cache-Control": "public, max-age=31536000",  # even if private, as stores do
            "ETag": f'"{secrets.token_hex(8)}"' if self.etags else None})

    def _grant(self, request):
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        return self.realm.tokens.get(token, (None, None))

    def _refuse(self, request, status, code, headers=None):
        request.respond(status, {"Content-Type": "application/json", **(headers or {})},
                        json.dumps({"errors": [{"code": code, "message": code.lower()}]}).encode())

    def _challenge(self, request, scope=None):
        challenge = f'Bearer realm="{self.realm.url}",service="{self.authority}"'
        self._refuse(request, 401, "UNAUTHORIZED", {
            "WWW-Authenticate": challenge + (f',scope="{scope}"' if scope else ""),
            "Docker-Distribution-API-Version": "registry/2.0"})

    def _answer(self, request):
        account, scopes = self._grant(request)
        if self.failure:
            return self._refuse(request, self.failure, "UNAVAILABLE")
        if request.path == "/v2/":
            if scopes is None and self.wants_tokens:
                return self._challenge(request)
            return request.respond(200, {"Content-Type": "application/json"}, b"{}")
        match = re.fullmatch("/v2/(.+)/(blobs/uploads|blobs|manifests|tags)/([^/]*)", request.path)
        if not match:
            return self._refuse(request, 404, "NOT_FOUND")
        name, kind, reference = match.groups()
        action = "pull" if request.method in ("GET", "HEAD") else "push"
        repository = self.repositories.get(name)
        in_scope = name in (scopes or ()) or not (self.wants_tokens or account)
        if not (in_scope and repository and repository.allows(account, action)):
            return self._challenge(request, f"repository:{name}:{action}")
        handlers = {("pull", "blobs"): self._send_blob, ("pull", "manifests"): self._send_manifest,
                    ("pull", "tags"): self._send_tags, ("push", "blobs/uploads"): self._take_blob,
                    ("push", "manifests"): self._take_manifest}
        handlers[action, kind](request, repository, reference)

    def _send_tags(self, request, repository, _):
        tags = [reference for reference in repository.manifests if ":" not in reference]
        request.respond(200, {"Content-Type": "application/json"},
                        json.dumps({"tags": tags}).encode())

    def _send_manifest(self, request, repository, reference):
        """A tag's format goes by Accept, and no Vary says so."""
        if self.rationed and request.method == "GET":
            return self._refuse(request, 429, "TOOMANYREQUESTS")
        formats = repository.manifests.get(reference, {})
        kind = next((kind for kind in formats
                     if ":" in reference or kind in request.headers.members("Accept")), None)
        if not kind:
            return self._refuse(request, 404, "MANIFEST_UNKNOWN")
        digest = digest_of(formats[kind])
        Resource(None, formats[kind], {
            "Cache-Control": None, "Content-Type": kind, "Docker-Content-Digest": digest,
            "ETag": f'"{digest}"' if self.etags else None}, ranges=False)(request)

    def _send_blob(self, request, repository, digest):
        blob = repository.blobs.get(digest)
        if self.refuses_blob_head and request.method == "HEAD":
            return self._challenge(request, f"repository:{repository.name}:pull")
        if not (blob or self.redirects_any_digest):
            return self._refuse(request, 404, "BLOB_UNKNOWN")
        if not self.redirects:
            return blob(request)
        signature = secrets.token_hex(16)
        self.signatures[signature] = "GET" if self.signs_for_get_only else request.method, blob
        request.respond(307, {"Location": self.store.url(
            f"/data/{digest[7:]}?Signature={signature}", self._store_host)})

    def _answer_at_store(self, request):
        method, blob = self.signatures.get(request.target.partition("Signature=")[2], (None, None))
        if "Authorization" in request.headers:
            return request.respond(400, body=b"only one means of authentication is allowed")
        if method != request.method:
            return request.respond(403, body=b"bad signature")
        if not blob:
            return request.respond(404, body=b"no such key")
        blob(request)

    def _take_blob(self, request, repository, upload):
        path = request.path if upload else request.path + secrets.token_hex(8)
        data = self._uploads[path] = self._uploads.get(path, b"") + request.read_body()
        if request.method != "PUT":
            return request.respond(202, {"Location": path, "Range": f"0-{max(len(data) - 1, 0)}"})
        if digest_of(data) not in urllib.parse.unquote(request.target):
            return self._refuse(request, 400, "DIGEST_INVALID")
        self._add_blob(repository, data)
        request.respond(201, {"Docker-Content-Digest": digest_of(data)})

    def _take_manifest(self, request, repository, reference):
        body = request.read_body()
        for name in reference, digest_of(body):
            repository.manifests[name] = {request.headers["Content-Type"]: body}
        request.respond(201, {"Docker-Content-Digest": digest_of(body)})


def blob_path(name, data):
    return f"/v2/{name}/blobs/{digest_of(data)}"


def manifest_path(name, reference="latest"):
    return f"/v2/{name}/manifests/{reference}"


class Puller:
    """A client of one repository. It gets a token if it has an account or its ping wants one."""

    def __init__(self, larder, registry, name, account=None):
        self.larder, self.registry, self.name = larder, registry, name
        self.fields = {"Accept": OCI}
        if account or larder.get(registry.url("/v2/")).status == 401:
            answer = larder.get(
                f"{registry.realm.url}?service={registry.authority}&scope=repository:{name}:pull",
                {"Authorization": account and basic(account)})
            self.fields["Authorization"] = f"Bearer {json.loads(answer.body)['token']}"

    def url(self, path):
        return self.registry.url(path)

    def request(self, method, path, headers=None, body=None, **options):
        return self.larder.request(method, self.url(path), {**self.fields, **(headers or {})}, body,
                                   **options)

    def manifest(self, reference="latest", headers=None, method="GET"):
        return self.request(method, manifest_path(self.name, reference), headers)

    def blob(self, data, headers=None, method="GET", **options):
        return self.request(method, blob_path(self.name, data), headers, **options)

    def start_blob(self, data):
        """Returns the Connection, on which the response is still to be read."""
        return self.larder.send_get(self.url(blob_path(self.name, data)), self.fields)

    def pull(self, image):
        """Asks in all the ways that real clients do, and checks that the tag is this image."""
        manifest = image.manifests[OCI]
        head = self.manifest(method="HEAD")
        assert head.status == 200, head
        assert head.headers["Docker-Content-Digest"] == digest_of(manifest)
        assert head.headers["Content-Length"] == str(len(manifest))
        for reference in "latest", digest_of(manifest):
            response = self.manifest(reference)
            assert (response.body, response.headers["Content-Type"]) == (manifest, OCI)
        for blob in image.config, image.layer:
            response = self.blob(blob)
            assert response.status == 200 and response.body == blob, response


class MirrorPuller(Puller):
    """A client of the daemon's own /v2/. `namespace` is containerd's "ns"."""

    def __init__(self, larder, name, namespace=None):
        self.larder, self.name, self.namespace = larder, name, namespace
        self.fields = {"Accept": OCI}

    def url(self, path):
        return f"{path}?ns={self.namespace}" if self.namespace else path


def wait_until_public(larder, *urls):
    """The daemon finds out in the background, after it has answered."""
    def marked():
        listing = larder.ask("list", "*")
        return all(f"public+{url}" in listing for url in urls)

    wait_until(marked, f"the daemon to know that {urls} are public")


def traces_of(larder, words):
    """Stops the daemon, and names its files that hold any of the words: spool, logs and all."""
    larder.stop()
    pattern = re.compile(b"|".join(re.escape(word.encode()) for word in words))
    return [(file.name, found[0]) for file in larder.folder.rglob("*")
            if file.is_file() and (found := pattern.search(file.read_bytes()))]
