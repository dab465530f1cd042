"""An apt repository on an origin, and the real apt as its client."""

import hashlib

from .bodies import KIB, make_body
from .messages import http_date
from .programs import run


class Repository:
    """An apt mirror as a plain web server gives it: old files, with no explicit lifetime."""

    PACKAGES = ("bread", "cheese", "pickle")

    def __init__(self, origin, pattern="pool/main/{name}_{version}_all.deb"):
        self._origin = origin
        self._pattern = pattern
        self.files = {}

    def publish(self, version):
        index = ""
        for name in self.PACKAGES:
            path = self._pattern.format(name=name, version=version)
            body = self._put(path, make_body(len(name) * 50 * KIB, name + version), version)
            index += (f"Package: {name}\nVersion: {version}\nArchitecture: all\nFilename: {path}\n"
                      f"Size: {len(body)}\nSHA256: {hashlib.sha256(body).hexdigest()}\n\n")
        body = self._put("dists/stable/main/binary-all/Packages", index.encode(), version)
        release = (f"Suite: stable\nDate: {http_date(int(version) - 100)}\nArchitectures: all\n"
                   f"Components: main\nSHA256:\n {hashlib.sha256(body).hexdigest()} {len(body)}"
                   " main/binary-all/Packages\n")
        self._put("dists/stable/Release", release.encode(), version)

    def _put(self, path, body, version):
        self.files[path.rpartition("/")[2]] = body
        self._origin.serve(f"/debian/{path}", body, {
            "Cache-Control": None, "ETag": None,
            "Last-Modified": http_date((int(version) - 100) * 86400)})
        return body


def apt_download(folder, larder, source, settings="", wrapper=()):
    """Updates and downloads as a new machine would, with nothing of this machine's apt."""
    for part in ("etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists/partial",
                 "var/cache/apt/archives/partial"):
        (folder / part).mkdir(parents=True)
    (folder / "status").touch()
    (folder / "etc/apt/sources.list").write_text(f"deb [trusted=yes arch=all] {source} stable main")
    (folder / "apt.conf").write_text(
        f'Dir "{folder}"; Dir::State::status "{folder}/status"; APT::Sandbox::User "";\n'
        'Acquire::EnableSrvRecords "false";\n'
        'Acquire::Languages "none"; Acquire::Retries "0"; APT::Update::Error-Mode "any";\n'
        + (f'Acquire::http::Proxy "{larder.url("")}";\n' if larder else "") + settings)
    for command in (["update"], ["download", *Repository.PACKAGES]):
        run(*wrapper, "apt-get", *command, cwd=folder,
            env={"APT_CONFIG": str(folder / "apt.conf")})
    return {file.name: file.read_bytes() for file in folder.glob("*.deb")}
