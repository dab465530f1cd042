"""Stand-ins for download services, with their paths, headers and redirects.

Each has one package, "sample". publish(version) adds a release that holds payload(version).
"""

import base64
import gzip
import hashlib
import io
import itertools
import json
import tarfile
import zipfile

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519

from harness import MIB, Resource, http_date, make_body

FOREVER = "public, max-age=31536000, immutable"


def payload(version):
    return make_body(MIB, seed=version)


def sha256(data):
    return hashlib.sha256(data).digest()


def encode(data):
    return base64.b64encode(data).decode()


def make_zip(files):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return output.getvalue()


def make_tar(files):
    output = io.BytesIO()
    with tarfile.open(fileobj=output, mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name, contents in files.items():
            contents = contents.encode() if isinstance(contents, str) else contents
            member = tarfile.TarInfo(name)
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))
    return output.getvalue()


def make_tgz(files):
    return gzip.compress(make_tar(files), 1)


def put(origin, path, body, cache_control, content_type="application/octet-stream", fields=None):
    """Serves a file, with its MD5 for an ETag, as object stores do."""
    body = body.encode() if isinstance(body, str) else body
    return origin.serve(path, body, {
        "Cache-Control": cache_control, "Content-Type": content_type,
        "ETag": f'"{hashlib.md5(body).hexdigest()}"', **(fields or {})})


class SignedStore:
    """A host whose URLs carry a signature that differs each time."""

    def __init__(self, internet, host):
        self._origin, self._host = internet.host(host), host
        self._serial = itertools.count()
        self._signed = set()

    def redirect_to(self, path, body, fields, stored_fields):
        """Stores the body, and returns a handler that redirects to it."""
        resource = Resource(path, body, {"Last-Modified": http_date(), **stored_fields})

        def check_signature(request):
            if request.target in self._signed:
                return resource(request)
            request.respond(403, body=b"bad signature")

        def redirect(request):
            target = f"{path}?Expires=2000000000&Signature={next(self._serial)}"
            self._signed.add(target)
            request.respond(302, {"Location": f"https://{self._host}{target}", **fields})

        self._origin.route(path, check_signature)
        return redirect


class PyPI:
    def __init__(self, internet):
        self._index = internet.host("pypi.org")
        self._files = internet.host("files.pythonhosted.org")
        self._releases = []

    def publish(self, version):
        name, about = f"sample-{version}-py3-none-any.whl", f"sample-{version}.dist-info"
        wheel = make_zip({
            "sample/payload": payload(version),
            f"{about}/METADATA": f"Metadata-Version: 2.1\nName: sample\nVersion: {version}\n",
            f"{about}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            f"{about}/RECORD": ""})
        digest = hashlib.blake2b(wheel, digest_size=32).hexdigest()
        path = f"/packages/{digest[:2]}/{digest[2:4]}/{digest[4:]}/{name}"
        put(self._files, path, wheel, "max-age=365000000, immutable, public", "binary/octet-stream")
        self._releases.append({"filename": name, "url": f"https://files.pythonhosted.org{path}",
                               "hashes": {"sha256": hashlib.sha256(wheel).hexdigest()}})
        page = {"meta": {"api-version": "1.0"}, "name": "sample", "files": self._releases}
        put(self._index, "/simple/sample/", json.dumps(page), "max-age=600, public",
            "application/vnd.pypi.simple.v1+json", {"Vary": "Accept-Encoding, Accept"})


class NpmRegistry:
    HOST = "registry.company.test"

    def __init__(self, internet):
        self._origin = internet.host(self.HOST)
        self._versions = {}
        self._origin.reply("/-/npm/v1/security/advisories/bulk", body=b"{}",
                           headers={"Content-Type": "application/json"})

    def publish(self, version):
        manifest = {"name": "sample", "version": version}
        tarball = make_tgz({"package/package.json": json.dumps(manifest),
                            "package/payload": payload(version)})
        path = f"/sample/-/sample-{version}.tgz"
        put(self._origin, path, tarball, "public, immutable, max-age=31557600",
            fields={"Vary": "Accept-Encoding", "Set-Cookie": "_cfuvid=1; path=/; HttpOnly; Secure"})
        integrity = "sha512-" + encode(hashlib.sha512(tarball).digest())
        self._versions[version] = {
            **manifest, "dist": {"tarball": f"https://{self.HOST}{path}", "integrity": integrity}}
        page = {"name": "sample", "dist-tags": {"latest": version}, "versions": self._versions}
        short_type = "application/vnd.npm.install-v1+json"
        short, full = (put(self._origin, "/sample", json.dumps(page), "public, max-age=300", kind,
                           {"Vary": "accept-encoding, accept"})
                       for kind in (short_type, "application/json"))
        self._origin.route("/sample", lambda request: (
            short if short_type in request.headers.get("Accept", "") else full)(request))


class CratesIo:
    def __init__(self, internet):
        self._index = internet.host("index.crates.io")
        self._files = internet.host("static.crates.io")
        self._lines = ""
        put(self._index, "/config.json", json.dumps({"dl": "https://static.crates.io/crates"}),
            None)

    def publish(self, version):
        folder = f"sample-{version}"
        crate = make_tgz({
            f"{folder}/Cargo.toml": f'[package]\nname = "sample"\nversion = "{version}"\n',
            f"{folder}/src/lib.rs": "", f"{folder}/payload": payload(version)})
        put(self._files, f"/crates/sample/{version}/download", crate, FOREVER, "application/gzip")
        self._lines += json.dumps({"name": "sample", "vers": version, "deps": [], "features": {},
                                   "cksum": hashlib.sha256(crate).hexdigest()}) + "\n"
        put(self._index, "/sa/mp/sample", self._lines, "public,max-age=600", "text/plain")


class GoChecksums:
    """A signed log of up to two records, under a key of its own that GOSUMDB must name."""

    _NAME = "sum.golang.org"
    _KEY = ed25519.Ed25519PrivateKey.from_private_bytes(bytes(32))
    _PUBLIC = b"\x01" + _KEY.public_key().public_bytes(serialization.Encoding.Raw,
                                                       serialization.PublicFormat.Raw)
    _KEY_ID = sha256(f"{_NAME}\n".encode() + _PUBLIC)[:4]
    GOSUMDB = f"{_NAME}+{_KEY_ID.hex()}+{encode(_PUBLIC)}"

    def __init__(self, internet):
        self._origin = internet.host(self._NAME)
        self._leaves = []

    @staticmethod
    def _hash(files):
        lines = "".join(f"{sha256(files[name]).hex()}  {name}\n" for name in sorted(files))
        return "h1:" + encode(sha256(lines.encode()))

    def add(self, module, version, files):
        manifest = {"go.mod": files[f"{module}@{version}/go.mod"]}
        record = (f"{module} {version} {self._hash(files)}\n"
                  f"{module} {version}/go.mod {self._hash(manifest)}\n")
        self._leaves.append(sha256(b"\x00" + record.encode()))
        size, tile = len(self._leaves), b"".join(self._leaves)
        root = tile if size == 1 else sha256(b"\x01" + tile)
        tree = f"go.sum database tree\n{size}\n{encode(root)}\n"
        signature = encode(self._KEY_ID + self._KEY.sign(tree.encode()))
        for path, body in [(f"/tile/8/0/000.p/{size}", tile),
                           (f"/lookup/{module}@{version}",
                            f"{size - 1}\n{record}\n{tree}\n\u2014 {self._NAME} {signature}\n")]:
            put(self._origin, path, body, "public, max-age=10800", fields={"ETag": None})


class GoProxy:
    MODULE = "modules.test/sample"

    def __init__(self, internet):
        self._origin = internet.host("proxy.golang.org")
        self._store = SignedStore(internet, "storage.googleapis.com")
        self._checksums = GoChecksums(internet)
        self._list = ""
        self._origin.fallback = lambda request: request.respond(
            404, {"Cache-Control": "public, max-age=60", "Content-Type": "text/plain"},
            b"not found")

    def publish(self, version):
        path, folder = f"/{self.MODULE}/@v/v{version}", f"{self.MODULE}@v{version}"
        manifest = f"module {self.MODULE}\n"
        about = json.dumps({"Version": f"v{version}", "Time": "2020-01-01T00:00:00Z"})
        files = {f"{folder}/go.mod": manifest.encode(), f"{folder}/payload": payload(version),
                 f"{folder}/sample.go": b"package sample\n"}
        archive = make_zip(files)
        self._checksums.add(self.MODULE, f"v{version}", files)
        self._list += f"v{version}\n"
        for where, text, seconds in [(f"{path}.info", about, 10800),
                                     (f"{path}.mod", manifest, 10800),
                                     (f"/{self.MODULE}/@v/list", self._list, 60),
                                     (f"/{self.MODULE}/@latest", about, 60)]:
            put(self._origin, where, text, f"public, max-age={seconds}", "text/plain",
                {"ETag": None})
        self._origin.route(f"{path}.zip", self._store.redirect_to(
            f"/proxy-golang-org-prod/sample-v{version}.zip", archive,
            {"Cache-Control": "public, max-age=10800", "Content-Type": "application/zip",
             "ETag": f'"{hashlib.sha256(archive).hexdigest()}"'},
            {"Cache-Control": "private, max-age=0", "Content-Type": "application/zip"}))


class MavenCentral:
    """A build extension depends on the newest sample, so Maven needs no plugin to fetch it."""

    def __init__(self, internet):
        self._origin = internet.host("repo.maven.apache.org")
        self._versions = ""
        self._release("org.codehaus.plexus", "plexus-utils", "1.1")  # which Maven 3.8 adds
        self._release("test", "extension", "1", more="""<dependencies><dependency>
            <groupId>test</groupId><artifactId>sample</artifactId><version>[1,)</version>
            </dependency></dependencies>""")

    @staticmethod
    def pom(group, name, version, more):
        return (f"<project><modelVersion>4.0.0</modelVersion><groupId>{group}</groupId>"
                f"<artifactId>{name}</artifactId><version>{version}</version>{more}</project>")

    def _put(self, path, body, content_type):
        digest = hashlib.sha1(body).hexdigest()
        dated = {"Last-Modified": http_date()}
        put(self._origin, f"/maven2/{path}", body, None, content_type, dated)
        put(self._origin, f"/maven2/{path}.sha1", digest, None, "text/plain", dated)

    def _release(self, group, name, version, more="", contents=b""):
        path = f"{group.replace('.', '/')}/{name}/{version}/{name}-{version}"
        self._put(f"{path}.pom", self.pom(group, name, version, more).encode(), "text/xml")
        self._put(f"{path}.jar", make_zip({"payload": contents}), "application/java-archive")

    def publish(self, version):
        self._release("test", "sample", version, contents=payload(version))
        self._versions += f"<version>{version}</version>"
        self._put("test/sample/maven-metadata.xml",
                  "<metadata><groupId>test</groupId><artifactId>sample</artifactId><versioning>"
                  f"<versions>{self._versions}</versions></versioning></metadata>".encode(),
                  "text/xml")


class RubyGems:
    _SPECIFICATION = """--- !ruby/object:Gem::Specification
name: sample
version: !ruby/object:Gem::Version
  version: {version}
platform: ruby
authors: [nobody]
summary: sample
dependencies: []
files: [payload]
require_paths: [lib]
specification_version: 4
"""

    def __init__(self, internet):
        self._origins = [internet.host("rubygems.org"), internet.host("index.rubygems.org")]
        self._info = "---\n"
        self._versions = "created_at: 2020-01-01T00:00:00Z\n---\n"

    def publish(self, version):
        gem = make_tar({
            "metadata.gz": gzip.compress(self._SPECIFICATION.format(version=version).encode()),
            "data.tar.gz": make_tgz({"payload": payload(version)})})
        self._info += f"{version} |checksum:{hashlib.sha256(gem).hexdigest()}\n"
        self._versions += f"sample {version} {hashlib.md5(self._info.encode()).hexdigest()}\n"
        for origin in self._origins:
            put(origin, f"/gems/sample-{version}.gem", gem, "max-age=31536000")
            for path, text in ("/versions", self._versions), ("/info/sample", self._info):
                digest = encode(sha256(text.encode()))
                put(origin, path, text, "max-age=60, public", "text/plain; charset=utf-8",
                    {"Repr-Digest": f"sha-256=:{digest}:", "Vary": "Accept-Encoding"})


class GitHub:
    LATEST = "https://github.com/owner/sample/releases/latest/download/payload"
    _FIELDS = {
        "Cache-Control": "no-cache", "Content-Type": "text/html; charset=utf-8",
        "Vary": "X-PJAX, X-PJAX-Container, Turbo-Visit, Turbo-Frame, Accept-Encoding, Accept, "
                "X-Requested-With"}

    def __init__(self, internet):
        self._origin = internet.host("github.com")
        self._store = SignedStore(internet, "release-assets.githubusercontent.com")

    def publish(self, version):
        path = f"/owner/sample/releases/download/v{version}/payload"
        self._origin.route(path, self._store.redirect_to(
            f"/github-production-release-asset/1/{version}", payload(version), self._FIELDS,
            {"Cache-Control": None, "ETag": f'"0x8D{version}"',
             "Content-Disposition": "attachment; filename=payload"}))
        self._origin.reply(self.LATEST.removeprefix("https://github.com"), 302, {
            **self._FIELDS, "Location": f"https://github.com{path}",
            "Set-Cookie": "logged_in=no; Path=/; Domain=github.com; HttpOnly; Secure"}, b"")
