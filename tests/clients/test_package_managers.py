"""Real clients under `larderctl run`. Every build starts from an empty home, as a CI job does."""

import base64
import dataclasses
import hashlib
import json
import re
import zipfile

import pytest

from harness import Larder, NameServer
from stand_ins import (CratesIo, GitHub, GoChecksums, GoProxy, MavenCentral, NpmRegistry, PyPI,
                       RubyGems, payload)


@dataclasses.dataclass
class Client:
    """`command` fetches the newest "sample", whose payload is then at the glob `result`."""

    service: type
    command: str
    result: str
    files: dict = dataclasses.field(default_factory=dict)
    env: dict = dataclasses.field(default_factory=dict)

    def build(self, user, *options):
        """Returns the payload, and what was written to standard error."""
        user.empty_home()
        for name, text in self.files.items():
            user.write(name, text)
        result = user.ctl("run", *options, "--", *self.command.split(), env=self.env)
        [file] = user.home.glob(self.result)
        if file.suffix == ".jar":
            file = zipfile.Path(file, "payload")
        return file.read_bytes(), result.stderr


CLIENTS = {
    "pip": Client(PyPI, "pip install --target site sample", "site/sample/payload"),
    "npm": Client(NpmRegistry, "npm install", "node_modules/sample/payload", {
        ".npmrc": f"registry=https://{NpmRegistry.HOST}/\n",
        "package.json": json.dumps({"dependencies": {"sample": "^1"}})}),
    "cargo": Client(CratesIo, "cargo fetch", ".cargo/registry/src/*/sample-*/payload", {
        "Cargo.toml": '[package]\nname = "app"\nversion = "0.1.0"\n[dependencies]\nsample = "1"\n',
        "src/lib.rs": ""}),
    "go": Client(GoProxy, f"go get {GoProxy.MODULE}@latest", "go/pkg/mod/*/sample@*/payload",
                 {"go.mod": "module app\n"}, {"GOSUMDB": GoChecksums.GOSUMDB}),
    # Java takes the home from the password file.
    "maven": Client(
        MavenCentral, "mvn --batch-mode --strict-checksums --settings settings.xml validate",
        "repository/test/sample/*/*.jar",
        {"settings.xml": "<settings><localRepository>${env.HOME}/repository</localRepository>"
                         "</settings>",
         "pom.xml": MavenCentral.pom("test", "app", "1", """<build><extensions><extension>
             <groupId>test</groupId><artifactId>extension</artifactId><version>1</version>
             </extension></extensions></build>""")},
        {"MAVEN_OPTS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"}),
    "bundler": Client(RubyGems, "bundle install", "vendor/ruby/*/gems/sample-*/payload",
                      {"Gemfile": 'source "https://rubygems.org"\ngem "sample"\n'},
                      {"BUNDLE_PATH": "vendor"}),
    "curl": Client(GitHub, f"curl -fsSLO {GitHub.LATEST}", "payload"),
    "wget": Client(GitHub, f"wget {GitHub.LATEST}", "payload"),
    "aria2": Client(GitHub, f"aria2c {GitHub.LATEST}", "payload"),
}


@pytest.mark.parametrize("name", CLIENTS)
def test_a_build_is_cached_stays_current_and_outlives_its_origin(name, user, internet):
    client = CLIENTS[name]
    service = client.service(internet)

    def build(version):
        """Returns the bytes that the origins sent, and the share that was said to be saved."""
        before = internet.bytes_sent
        contents, messages = client.build(user)
        saved = re.search(r"larderctl: .* \((\d+)%\) came from the cache, .* responses$", messages)
        assert saved, messages
        assert contents == payload(version), f"this is not version {version}"
        return internet.bytes_sent - before, int(saved[1]) / 100

    service.publish("1.0.0")
    first, saved = build("1.0.0")
    assert first >= len(payload("1.0.0")) and saved < 0.02
    second, saved = build("1.0.0")
    assert second <= 0.02 * first and saved >= 0.98

    service.publish("1.1.0")
    build("1.1.0")

    user.ctl("--private", "offline", "on")
    asked = len(internet.requests)
    build("1.1.0")
    assert len(internet.requests) == asked
    user.ctl("--private", "offline", "off")

    internet.go_down()
    build("1.1.0")


def test_downloaders_share_one_copy_of_a_release(user, internet):
    GitHub(internet).publish("1.0.0")
    for name in "curl", "wget", "aria2":
        assert CLIENTS[name].build(user)[0] == payload("1.0.0")
    assert internet.bytes_sent == len(payload("1.0.0"))


def test_a_server_that_wants_a_password_serves_pip_and_does_not_break_maven(
        user, internet, machine, authority, cleanup):
    passwords = user.folder / "passwords"
    passwords.write_bytes(b"me:{SHA}" + base64.b64encode(hashlib.sha1(b"secret").digest()))
    server = cleanup.enter_context(Larder(
        cleanup.enter_context(NameServer()),
        {"presets": ["all"], "dns": None, "access": {"password_file": passwords},
         "https": {"origin_ca": authority.file}}, wrapper=machine.wrapper))
    clients = CLIENTS["pip"], CLIENTS["maven"]
    for client in clients:
        client.service(internet).publish("1.0.0")
    proxy = f"me:secret@127.0.0.1:{server.start().port}"
    for client in clients:
        contents, messages = client.build(user, "--proxy", proxy)
        assert contents == payload("1.0.0") and "secret" not in messages
    server.wait_for_log(url="https://pypi.org/simple/sample/", user="me")
