"""What the sample spools hold, and how one is made: python3 spool_sample.py spool-vN.tar.xz

A sample is made once, by the version that brings in its format, and never made again.
Given an earlier sample as well, it starts from that and fetches every other object anew. So
spool-v1-mixed.tar.xz has records with both versions of the metadata.
"""

import sys
import tarfile

from harness import KIB, MIB, Larder, NameServer, Origin

SITE = "http://sample.test"
PART = (9 * MIB, 9 * MIB + 128 * KIB)
SIZES = {"/empty": 0, "/small": 900, "/packed": 200 * KIB, "/large": 300 * KIB,
         "/chunked": 270 * KIB, "/long-label": 260 * KIB, "/partial": 10 * MIB}
LANGUAGES = ["en", "fr"]


def body_of(path):
    """It compresses well, yet no two pages of it are alike."""
    size = SIZES[path]
    pages = (f"{path} {offset}".encode().ljust(4 * KIB, b".") for offset in range(0, size, 4 * KIB))
    return b"".join(pages)[:size]


def fields_of(path):
    return {"Content-Type": "text/plain", "X-Path": path * (500 if path == "/long-label" else 1)}


def request_fields(path):
    return {"Range": f"bytes={PART[0]}-{PART[1] - 1}"} if path == "/partial" else {}


def fill(larder, origin):
    for path in SIZES:
        origin.serve(path, body_of(path), fields_of(path), chunked=path == "/chunked")
        larder.get(SITE + path, request_fields(path))
    origin.route("/varied", lambda request: request.respond(
        200, {"Vary": "Accept-Language", "Cache-Control": "max-age=3600"},
        request.headers["Accept-Language"]))
    for language in LANGUAGES:
        larder.get(SITE + "/varied", {"Accept-Language": language})
    origin.serve("/purged")
    larder.get(SITE + "/purged")
    larder.ctl("purge", SITE + "/purged")


def renew_some(larder, origin):
    for path in list(SIZES)[1::2]:
        origin.serve(path, body_of(path), fields_of(path), chunked=path == "/chunked")
        larder.ctl("purge", SITE + path)
        larder.get(SITE + path, request_fields(path))


def without_owner(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def make(archive_name, earlier=None):
    with NameServer() as names, Origin() as origin:
        # As a parent, the origin answers for URLs that do not depend on its port.
        with Larder(names, {"parents": [{"host": origin.host, "port": origin.port}]}) as larder:
            if earlier:
                with tarfile.open(earlier) as archive:
                    archive.extractall(larder.state_dir)
            (renew_some if earlier else fill)(larder.start(), origin)
            larder.stop()
            with tarfile.open(archive_name, "x:xz") as archive:
                archive.add(larder.state_dir / "spool", "spool", filter=without_owner)


if __name__ == "__main__":
    make(*sys.argv[1:])
