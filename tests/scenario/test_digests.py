"""Content by digest: a body whose URL names its hash is checked, and only then shared."""

import gzip
import hashlib

import pytest

from harness import BUILD_DIR, KIB, MIB, make_body, run
from harness.stock import ONLY_IF_CACHED, settle

HASHES = {"sha256": hashlib.sha256, "sha512": hashlib.sha512,
          "blake2b-256": lambda data: hashlib.blake2b(data, digest_size=32)}
RULES = [{"regex": f"/{name}/(?<digest>[0-9a-f]+)$", "digest": name} for name in HASHES]
MIRRORS = {"mirror": "files", "hosts": ["127.0.0.1", "127.0.0.2"]}
BODY = make_body(600 * KIB)
HALF = len(BODY) // 2


def path_of(body, algorithm="sha256"):
    return f"/{algorithm}/{HASHES[algorithm](body).hexdigest()}"


def damaged(body):
    return bytes([body[0] ^ 1]) + body[1:]


PATH = path_of(BODY)


@pytest.fixture
def larder(start_larder):
    return start_larder({"cache": {"rules": [{**rule, **MIRRORS} for rule in RULES]}})


@pytest.fixture
def other(start_origin):
    return start_origin("127.0.0.2")


def is_cut(response, body):
    """Short of its declared length, or else ended by a reset or with no last chunk."""
    is_counted = "Content-Length" in response.headers
    return not response.complete and (len(response.body) < len(body) or not is_counted)


# Checking

@pytest.mark.parametrize("chunked", [False, True], ids=["counted", "chunked"])
@pytest.mark.parametrize("algorithm", HASHES)
def test_only_a_body_that_matches_is_delivered_and_stored(larder, origin, algorithm, chunked):
    for size in 1, 1000, 64 * KIB, 2 * MIB + 1:
        body, mismatches = make_body(size), larder.counter("digest_mismatches_total")
        file = origin.serve(path_of(body, algorithm), damaged(body), chunked=chunked)
        try:
            response = larder.get(file.url, may_break=True)
            assert response.status == 502 or is_cut(response, body), response
        except ConnectionError:
            assert size <= 64 * KIB, "only a small body may be cut before its head"
        assert larder.counter("digest_mismatches_total") > mismatches
        assert larder.get(file.url, ONLY_IF_CACHED).status == 504
        file.change(body)
        answers = [larder.get(file.url) for _ in range(2)]
        assert [(each.body == body, each.hit) for each in answers] == [(True, False), (True, True)]
    larder.wait_for_message(f"warning: .*/{algorithm}/")


def test_an_empty_body_is_checked_too(larder, origin):
    assert larder.get(origin.serve(PATH, b"").url).status == 502
    assert larder.counter("digest_mismatches_total") == 1
    empty = origin.serve(path_of(b""), b"")
    assert [larder.get(empty.url).status for _ in range(2)] == [200, 200]


@pytest.mark.parametrize("wrong", [BODY[:-1], BODY + b"\n"], ids=["short", "long"])
def test_a_body_of_another_length_is_a_mismatch(larder, origin, wrong):
    assert is_cut(larder.get(origin.serve(PATH, wrong).url, may_break=True), wrong)


def test_a_mismatch_shows_where_only_the_close_ends_a_body(larder, origin):
    file = origin.serve(PATH, damaged(BODY), chunked=True)
    assert is_cut(larder.get(file.url, version="1.0", may_break=True), BODY)


def test_a_body_that_is_not_stored_is_checked_all_the_same(larder, origin):
    file = origin.serve(PATH, damaged(BODY), {"Cache-Control": "no-store"})
    assert is_cut(larder.get(file.url, may_break=True), BODY)
    file.change(BODY)
    assert larder.get(file.url).body == BODY


@pytest.mark.parametrize("sound", [True, False], ids=["sound", "damaged"])
def test_all_who_share_a_fetch_get_it_as_it_arrives_and_hear_the_verdict(larder, origin, sound):
    file = origin.serve(PATH, BODY if sound else damaged(BODY))
    gate = file.hold_body(HALF)
    responses = [larder.send_get(file.url).begin_response().read(HALF - 1) for _ in range(4)]
    gate.open()
    for response in responses:
        response.finish(may_break=True)
        assert response.body == BODY if sound else is_cut(response, BODY)
    assert len(origin.requests) == 1


@pytest.mark.parametrize("chunked", [False, True], ids=["counted", "chunked"])
@pytest.mark.parametrize("cut", [False, True], ids=["mismatch", "cut"])
def test_a_client_that_lags_is_not_given_the_rest_unchecked(larder, origin, cut, chunked):
    body = make_body(12 * MIB)  # more than sockets hold
    file = origin.serve(path_of(body), damaged(body), chunked=chunked)
    gate = file.hold_body(MIB)
    file.cut_at = len(body) - MIB if cut else None
    lagging = [larder.send_get(file.url).begin_response() for _ in range(2)]
    file.cut_at = None
    gate.open()
    larder.wait_for_counter("origin_failures_total", 1)
    assert all(is_cut(response.finish(may_break=True), body) for response in lagging)


def test_a_client_that_lags_behind_a_body_too_large_to_store_gets_all_of_it(larder, origin):
    larder.reload({"cache": {"max_object_size": "1MiB"}})
    body = make_body(40 * MIB)
    file = origin.serve(path_of(body), body)
    gate = file.hold_body(100)
    quick, lagging = (larder.send_get(file.url).begin_response() for _ in range(2))
    gate.open()
    assert quick.finish().body == body and lagging.finish().body == body


def test_an_error_page_is_no_mismatch(larder, origin):
    response = larder.get(origin.reply(PATH, 404, body=b"no such file"))
    assert (response.status, response.body) == (404, b"no such file")
    assert larder.counter("digest_mismatches_total") == 0


def test_the_target_of_a_redirect_is_checked(start_larder, origin, other):
    larder = start_larder({"cache": {"rules": [{**RULES[0], "follow_redirects": True}]}})
    file = other.serve("/signed", damaged(BODY))
    url = origin.reply(PATH, 307, {"Location": file.url})
    assert is_cut(larder.get(url, may_break=True), BODY)
    file.change(BODY)
    assert [larder.get(url).hit for _ in range(2)] == [False, True]


@pytest.mark.parametrize("rule, cause", [
    ({"regex": "/(?<digest>.+)", "digest": "md5"}, "md5"),
    ({"regex": "/([0-9a-f]+)", "digest": "sha256"}, "digest"),
    ({"hosts": ["a.test"], "digest": "sha256"}, "digest")])
def test_a_rule_that_could_check_nothing_is_refused(make_larder, rule, cause):
    file = make_larder({"cache": {"rules": [rule]}}).config_file
    result = run(BUILD_DIR / "larder", "--check", "-c", file, check=False)
    assert result.returncode == 1 and cause in result.stderr, result.stderr


# Sharing

def test_mirrors_share_one_copy_under_any_path_and_across_a_restart(larder, origin, other):
    larder.get(origin.serve(f"/one{PATH}", BODY).url)
    assert larder.get(other.url(f"/two{PATH}")).body == BODY
    larder.restart()
    assert larder.get(other.url(f"/three{PATH}")).body == BODY
    assert not other.requests and larder.counter("cache_objects") == 1


def test_without_a_mirror_a_digest_fetches_nothing_from_another_url(start_larder, origin, other):
    larder = start_larder({"cache": {"rules": RULES}})
    larder.get(origin.serve(PATH, BODY).url)
    assert larder.get(origin.url(PATH)).hit
    for url in other.url(PATH), origin.url(f"/other{PATH}"):
        assert larder.get(url).status == 404


@pytest.mark.parametrize("status, headers, body", [
    (200, {}, damaged(BODY)),
    (200, {"Content-Encoding": "gzip"}, gzip.compress(damaged(BODY), 0)),
    (200, {"Content-Encoding": "identity"}, damaged(BODY)),
    (203, {}, damaged(BODY)),
    (206, {"Content-Range": f"bytes 0-{len(BODY) - 1}/{len(BODY)}"}, damaged(BODY)),
    (204, {}, b""), (301, {"Location": "/elsewhere"}, b""), (404, {}, b""), (410, {}, b""),
], ids=["damaged", "gzip", "identity", "203", "206", "204", "301", "404", "410"])
def test_a_corrupt_mirror_poisons_nothing(larder, origin, other, status, headers, body):
    url = other.reply(PATH, status, {"Cache-Control": "max-age=3600", "ETag": '"v1"', **headers},
                      body)
    larder.get(url, {"Accept-Encoding": "gzip"}, may_break=True)
    response = larder.get(origin.serve(PATH, BODY).url, {"Accept-Encoding": "gzip"})
    assert response.status == 200 and response.body == BODY


def test_a_corrupt_mirror_does_not_replace_a_sound_copy(larder, origin, other):
    file = origin.serve(PATH, BODY)
    larder.get(file.url)
    corrupt = other.serve(PATH, damaged(BODY), {"ETag": '"other"'})
    response = larder.get(corrupt.url, {"Cache-Control": "no-cache"}, may_break=True)
    assert response.body == BODY or is_cut(response, BODY)
    assert larder.get(file.url).body == BODY


def test_a_copy_from_before_the_rule_is_not_taken_for_checked(start_larder, origin, other):
    larder = start_larder({"cache": {"rules": [MIRRORS]}})
    larder.get(other.serve(PATH, damaged(BODY)).url)
    larder.reload({"cache": {"rules": [{**RULES[0], **MIRRORS}]}})
    assert larder.get(origin.serve(PATH, BODY).url).body == BODY


# Ranges

def test_ranges_are_cut_from_a_checked_copy(larder, origin, other):
    larder.get(origin.serve(PATH, BODY).url)
    for asked, part in ("0-0", BODY[:1]), (f"{HALF}-", BODY[HALF:]), ("-7", BODY[-7:]):
        response = larder.get(other.url(PATH), {"Range": f"bytes={asked}"})
        assert response.status == 206 and response.body == part
    assert len(origin.requests) == 1 and not other.requests


def test_ranges_from_a_corrupt_mirror_reach_no_one_else(larder, origin, other):
    corrupt, file = other.serve(PATH, damaged(BODY)), origin.serve(PATH, BODY)
    for asked in (f"0-{HALF - 1}", f"{HALF}-", "0-"):
        larder.get(corrupt.url, {"Range": f"bytes={asked}"}, may_break=True)
    assert larder.get(file.url, {"Range": "bytes=0-9"}).body == BODY[:10]
    assert larder.get(file.url).body == BODY


def test_a_range_is_not_cut_from_a_body_that_is_still_unchecked(larder, origin, other):
    corrupt = other.serve(PATH, damaged(BODY))
    corrupt.hold_body(HALF)
    larder.send_get(corrupt.url).begin_response().read(HALF - 1)
    assert larder.get(origin.serve(PATH, BODY).url, {"Range": "bytes=0-9"}).body == BODY[:10]


def test_a_broken_download_is_resumed(larder, origin):
    file = origin.serve(PATH, BODY)
    file.cut_at = HALF
    first = larder.get(file.url, may_break=True)
    file.cut_at = None
    rest = larder.get(file.url, {"Range": f"bytes={len(first.body)}-", "If-Range": file.etag})
    assert rest.status == 206 and first.body + rest.body == BODY
    assert larder.counter("digest_mismatches_total") == 0
    assert larder.get(file.url).body == BODY


@pytest.mark.parametrize("ending", ["cut", "crash"])
def test_the_unchecked_start_of_a_body_is_not_kept(larder, origin, other, ending):
    corrupt = other.serve(PATH, damaged(BODY))
    gate = corrupt.hold_body(HALF)
    response = larder.send_get(corrupt.url).begin_response().read(HALF - 1)
    settle(larder)
    if ending == "crash":
        larder.kill()
        larder.start()
    other.stop()
    gate.open()
    response.finish(may_break=True)
    file = origin.serve(PATH, BODY)
    assert larder.get(file.url, {"Range": "bytes=0-9"}).body == BODY[:10]
    assert larder.get(file.url).body == BODY


# Presets

def by_hash(algorithm):
    return f"/dists/stable/main/by-hash/{algorithm.upper()}/{HASHES[algorithm](BODY).hexdigest()}"


def wheel():
    digest = HASHES["blake2b-256"](BODY).hexdigest()
    return f"/packages/{digest[:2]}/{digest[2:4]}/{digest[4:]}/bread-1.0-py3-none-any.whl"


@pytest.mark.parametrize("preset, host, path", [
    ("apt", "mirror.test", by_hash("sha256")), ("apt", "mirror.test", by_hash("sha512")),
    ("apt", "archive.ubuntu.com", by_hash("sha256")),
    ("python", "files.pythonhosted.org", wheel())], ids=["sha256", "sha512", "ubuntu", "pypi"])
def test_a_preset_checks_files_that_are_named_by_hash(start_larder, origin, names, preset, host,
                                                      path):
    larder, url = start_larder({"presets": [preset]}), origin.url(path, host)
    names.add(host)
    file = origin.serve(path, damaged(BODY), {"Cache-Control": None})
    assert is_cut(larder.get(url, may_break=True), BODY)
    file.change(BODY)
    assert [larder.get(url).body == BODY for _ in range(2)] == [True, True]
    assert len(origin.requests) == 2


@pytest.mark.parametrize("preset, host, path", [
    ("apt", "mirror.test", f"/dists/stable/main/by-hash/MD5Sum/{'0' * 32}"),
    ("python", "files.pythonhosted.org", wheel() + ".metadata"),
    ("python", "files.pythonhosted.org", wheel() + ".asc")], ids=["md5", "metadata", "signature"])
def test_a_preset_keeps_files_that_the_hash_does_not_cover(start_larder, origin, names, preset,
                                                           host, path):
    larder = start_larder({"presets": [preset]})
    names.add(host)
    origin.serve(wheel(), BODY)
    larder.get(origin.url(wheel(), host))
    origin.serve(path, b"Name: bread", {"Cache-Control": None})
    answers = [larder.get(origin.url(path, host)) for _ in range(2)]
    assert [each.body for each in answers] == [b"Name: bread"] * 2 and answers[1].hit
