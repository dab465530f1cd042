"""Spools that other versions wrote: an earlier one is served whole, a later one is left alone."""

import pathlib
import tarfile

import pytest

from harness import run
from harness.disks import use_disks
from harness.stock import state_files
from spool_sample import LANGUAGES, PART, SITE, SIZES, body_of, fields_of, request_fields

SAMPLES = sorted(pathlib.Path(__file__).parent.glob("spool-v*.tar.xz"))
assert SAMPLES


def unpack(sample, larder):
    """Returns the spool's folder."""
    larder.state_dir.mkdir()
    with tarfile.open(sample) as archive:
        archive.extractall(larder.state_dir)
    (folder,) = larder.state_dir.glob("spool/*")
    return folder


@pytest.mark.parametrize("way", ["index", "scan", "as one of two disks"])
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_sample_is_served_whole(make_larder, sample, way):
    larder = make_larder({"offline": True})
    index = unpack(sample, larder) / "index"
    assert index.exists()
    if way == "scan":
        index.unlink()
    elif way != "index":
        use_disks(larder, {1: "64MiB", 0: "64MiB"})
    larder.start()

    for path in SIZES:
        response = larder.get(SITE + path, request_fields(path))
        assert response.body == body_of(path)[slice(*PART) if path == "/partial" else slice(None)]
        assert all(response.headers[name] == value for name, value in fields_of(path).items())
    for language in LANGUAGES:
        assert larder.get(SITE + "/varied", {"Accept-Language": language}).text == language
    for path in ("/purged", "/partial"):
        assert larder.get(SITE + path).status == 504
    assert larder.counter("cache_objects") == len(SIZES) + len(LANGUAGES)
    assert larder.counter("spool_damaged_total") == 0


def test_newer_format_is_refused_and_left_untouched(make_larder):
    larder = make_larder()
    folder = unpack(SAMPLES[-1], larder)
    folder.rename(folder.with_name("v999-" + folder.name.partition("-")[2]))

    def spool():
        return {path: (path.stat().st_mtime_ns, path.read_bytes())
                for path in state_files(larder) if "spool" in path.parts}

    before = spool()
    refusal = run(*larder.command, check=False)
    assert refusal.returncode == 1
    assert "format 999, which is newer" in refusal.stderr
    assert spool() == before and len(list(larder.state_dir.glob("spool/*"))) == 1
