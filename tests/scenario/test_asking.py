"""Ask before sharing: a private body is served only once the origin says yes to this client."""

import hashlib
import itertools
import time

import pytest

from harness import KIB, Gate, Resource, make_body, wait_until
from harness.registry import traces_of, wait_until_public

BODY = make_body(300 * KIB)
HALF = len(BODY) // 2
ADA, BOB, EVE = ({"Authorization": f"Bearer token-of-{name}"} for name in ("ada", "bob", "eve"))
RULE = {"regex": "^http://[^/]+/(?<repository>[^/]+)/", "ask": "private", "pinned": True,
        "stale_if_error": True, "follow_redirects": True}
COMMIT = "0123456789abcdef0123456789abcdef01234567"


class Guard:
    """A handler that lets `readers` through to `answer`. Each is a dict of one request field."""

    def __init__(self, origin, path, answer, readers=(ADA, BOB)):
        self.answer, self.readers = answer, list(readers)
        self.refuse = lambda request: request.respond(401, {"WWW-Authenticate": "Bearer"}, b"no")
        self.url = origin.route(path, self)

    def __call__(self, request):
        admitted = any(all(request.headers.get(name) == value for name, value in reader.items())
                       for reader in self.readers)
        (self.answer if admitted else self.refuse)(request)


def guarded(origin, path="/ours/file", body=BODY, headers=None, **options):
    resource = Resource(path, body, {"Cache-Control": "private", **(headers or {})})
    return Guard(origin, path, resource, **options)


def asked_by(origin, reader):
    return [request.method for request in origin.requests
            if request.headers.get("Authorization") == reader["Authorization"]]


@pytest.fixture
def larder(share_larder):
    return share_larder({"cache": {"rules": [RULE]}})


@pytest.fixture
def file(larder, origin):
    """Ada and Bob may read it, and Ada has."""
    file = guarded(origin)
    assert larder.get(file.url, ADA).body == BODY
    return file


@pytest.fixture
def store(start_origin):
    return start_origin("127.0.0.2")


# Yes

@pytest.mark.parametrize("name", ["Authorization", "Cookie", "Private-Token"])
def test_each_reader_is_asked_for_and_no_body_moves(larder, origin, name):
    ada, bob, eve = ({name: f"key={who}"} for who in ("ada", "bob", "eve"))
    file = guarded(origin, readers=[ada, bob])
    for reader in ada, bob:
        response = larder.get(file.url, reader)
        assert response.body == BODY and "private" in response.headers.members("Cache-Control")
    assert [request.method for request in origin.requests
            if request.headers.get(name) == bob[name]] == ["HEAD"]
    assert [larder.get(file.url, stranger).status for stranger in (eve, {})] == [401, 401]
    assert origin.bytes_sent < len(BODY) + 100


def test_a_yes_is_remembered_for_that_credential(larder, origin, file):
    assert all(larder.get(file.url, BOB).body == BODY for _ in range(3))
    assert asked_by(origin, BOB) == ["HEAD"]
    assert larder.get(file.url, EVE).status == 401


@pytest.mark.own_larder
def test_a_yes_does_not_pass_to_the_same_name_on_another_host(larder, origin, store, file):
    foreign = guarded(store, readers=[ADA])
    larder.get(foreign.url, ADA)
    assert larder.get(file.url, BOB).status == 200
    assert larder.get(foreign.url, BOB).status == 401


@pytest.mark.parametrize("status", [401, 403, 405, 501])
def test_where_head_is_refused_one_byte_is_asked_for(larder, origin, file, status):
    resource = file.answer
    file.answer = lambda request: (request.respond(status) if request.method == "HEAD"
                                   else resource(request))
    assert larder.get(file.url, BOB).body == BODY
    assert origin.bytes_sent < len(BODY) + 100


def test_ranges_and_conditions_work_for_a_reader(larder, origin, file):
    part = larder.get(file.url, {**BOB, "Range": f"bytes={HALF}-"})
    assert part.status == 206 and part.body == BODY[HALF:]
    assert larder.get(file.url, {**BOB, "If-None-Match": file.answer.etag}).status == 304
    assert origin.bytes_sent < len(BODY) + 100


def test_a_reader_joins_a_fetch_and_a_stranger_does_not(larder, origin):
    file = guarded(origin)
    gate = file.answer.hold_body(HALF)
    responses = [larder.send_get(file.url, reader).begin_response().read(HALF - 1)
                 for reader in (ADA, BOB)]
    assert [larder.get(file.url, stranger).status for stranger in (EVE, {})] == [401, 401]
    gate.open()
    assert all(response.finish().body == BODY for response in responses)
    assert origin.bytes_sent < len(BODY) + 100


def test_one_readers_cookie_is_not_given_to_the_next(larder, origin):
    file = guarded(origin, headers={"Set-Cookie": "session=ada"})
    assert larder.get(file.url, ADA).headers["Set-Cookie"] == "session=ada"
    del file.answer.headers["Set-Cookie"]
    assert "Set-Cookie" not in larder.get(file.url, BOB).headers


# No

@pytest.mark.parametrize("method, fields", [
    ("GET", {}), ("HEAD", {}), ("GET", {"Range": "bytes=0-99"}), ("GET", {"If-None-Match": '"v1"'}),
    ("GET", {"Cache-Control": "max-stale"}), ("GET", {"Cache-Control": "only-if-cached"})], ids=str)
def test_a_stranger_gets_the_origins_refusal(larder, file, method, fields):
    for stranger in EVE, {}:
        response = larder.request(method, file.url, {**stranger, **fields})
        if response.status != 504 or "only-if-cached" not in fields.values():
            assert (response.status, response.headers["WWW-Authenticate"]) == (401, "Bearer")


def test_a_refusal_costs_the_readers_nothing(larder, origin, file):
    for status in 401, 403, 404:
        file.refuse = lambda request: request.respond(status, {"Cache-Control": "max-age=600"})
        assert [larder.get(file.url, stranger).status for stranger in (EVE, {})] == [status] * 2
    assert larder.get(file.url, BOB).body == BODY
    assert origin.bytes_sent < len(BODY) + 100


@pytest.mark.parametrize("fields", [
    {"Content-Type": "text/html", "ETag": '"v1"'}, {"ETag": '"sample"'}, {"ETag": None}], ids=str)
@pytest.mark.parametrize("redirected", [False, True], ids=["in place", "redirected"])
def test_a_200_for_something_else_is_no_yes(larder, origin, file, fields, redirected):
    page = origin.serve("/login", b"?" * len(BODY), {"Cache-Control": "no-store", **fields})
    file.refuse = (lambda request: request.respond(302, {"Location": page.url})) if redirected \
        else page
    for stranger in EVE, {}:
        assert larder.get(file.url, stranger).body == page.body


def test_a_login_page_is_no_yes_for_the_rest_of_its_repository(larder, origin, file):
    second = guarded(origin, "/ours/second")
    file.refuse = second.refuse = Resource(None, "Log in", {"Content-Type": "text/html"})
    assert larder.get(file.url, BOB).body == BODY
    for url in second.url, second.url, file.url:
        assert larder.get(url, EVE).body == b"Log in"


def test_a_body_that_names_no_version_is_not_shared(larder, origin):
    url = origin.route("/ours/me", lambda request: request.respond(
        200, body=request.headers.get("Authorization", "nobody").encode()))
    for reader in (ADA, BOB) * 2:
        assert larder.get(url, reader).text == reader["Authorization"]


def test_a_stranger_who_waits_behind_a_readers_request_is_refused(larder, origin):
    file = guarded(origin)
    gate = file.answer.hold_head()
    reader = larder.send_get(file.url, ADA)
    gate.wait_for_arrivals()
    strangers = [larder.send_get(file.url, stranger) for stranger in (EVE, {})]
    larder.wait_until_read(strangers)
    gate.open()
    assert reader.read_response().body == BODY
    assert [stranger.read_response().status for stranger in strangers] == [401, 401]


def test_a_client_may_leave_while_it_is_asked_for(larder, file):
    gate = file.answer.hold_head()
    leaving = larder.send_get(file.url, BOB)
    gate.wait_for_arrivals()
    leaving.reset()
    gate.open()
    assert larder.get(file.url, BOB).body == BODY


def test_a_withdrawn_right_is_gone_at_once_where_each_use_is_checked(start_larder, origin):
    larder = start_larder({"cache": {"rules": [{"ask": "private", "revalidate": True}]}})
    file = guarded(origin)
    assert [larder.get(file.url, reader).status for reader in (ADA, BOB, BOB)] == [200] * 3
    file.readers.clear()
    assert [larder.get(file.url, reader).status for reader in (ADA, BOB)] == [401] * 2


@pytest.mark.long
def test_a_yes_lasts_a_minute_however_often_it_is_used(larder, file):
    assert larder.get(file.url, BOB).status == 200
    file.readers.remove(BOB)
    start = time.monotonic()
    wait_until(lambda: larder.get(file.url, BOB).status == 401, "the yes to end", patience=70)
    assert time.monotonic() - start > 45


@pytest.mark.parametrize("change", ["restart", "reload"])
@pytest.mark.own_larder
def test_a_private_copy_stays_private_when_its_rule_is_removed(larder, file, change):
    getattr(larder, change)({"cache": {"rules": [{"pinned": True, "stale_if_error": True}]}})
    assert larder.get(file.url).status == 401
    larder.ctl("offline", "on")
    assert larder.get(file.url).status == 504


@pytest.mark.parametrize("outage", ["down", 429, 503, "offline"])
@pytest.mark.own_larder
def test_only_what_is_public_outlasts_its_origin(larder, origin, file, outage):
    public = origin.serve("/open/file", b"for all")
    larder.get(public.url, ADA)
    wait_until_public(larder, public.url)
    larder.restart({"offline": outage == "offline"})
    if outage == "down":
        origin.stop()
    elif outage != "offline":
        for path in "/ours/file", "/open/file":
            origin.reply(path, outage)
    for client in ADA, EVE, {}:
        assert larder.get(public.url, client).body == b"for all"
        assert larder.get(file.url, client).status in (outage, 502, 504)


def test_a_slow_origin_is_waited_for_rather_than_taken_to_agree(start_larder, origin):
    larder = start_larder({"cache": {"rules": [
        {"ask": "private", "revalidate": True, "stale_if_error": True, "stale_after": "1ms"}]}})
    file, gate = guarded(origin), Gate()
    larder.get(file.url, ADA)
    file.refuse = lambda request: (gate.wait(), request.respond(401))
    waiting = larder.send_get(file.url, EVE)
    wait_until(lambda: asked_by(origin, EVE), "the question")
    larder.counters()  # This takes longer than the limit.
    gate.open()
    assert waiting.read_response().status == 401


def test_no_credential_is_stored_or_logged(start_larder, origin):
    larder = start_larder({"cache": {"size": "16MiB", "rules": [RULE]}, "log": {"format": "json"}})
    for number, vary in enumerate((None, "Authorization", "Cookie")):
        file = guarded(origin, f"/ours/{number}", headers={"Vary": vary})
        for client in ADA, BOB, EVE:
            larder.get(file.url, {**client, "Cookie": "session=token-of-cookie"})
    assert traces_of(larder, ["token-of-"]) == []


# Presets

class SignedUrls:
    """A file at a store, under URLs that never repeat and that work for GET alone."""

    def __init__(self, store, path="/asset", host=None):
        self.file = Resource(path, BODY, {"Cache-Control": None})
        self._url, self._serial, self._signed = store.url(path, host), itertools.count(), set()
        store.route(path, self._answer)

    def sign(self):
        signature = f"signature-{next(self._serial)}-of-store"
        self._signed.add(signature)
        return f"{self._url}?X-Amz-Signature={signature}"

    def _answer(self, request):
        if request.method == "GET" and request.target.partition("=")[2] in self._signed:
            return self.file(request)
        request.respond(403)


@pytest.mark.parametrize("host, path", [
    ("huggingface.co", f"/o/r/resolve/{COMMIT}/model.bin"),
    ("huggingface.co", "/datasets/o/r/resolve/main/rows.parquet"),
    ("github.com", "/o/r/releases/download/v1.2.3/tool.zip"),
    ("github.com", "/o/r/releases/download/nightly/tool.zip")])
def test_a_file_behind_a_token_is_one_copy_for_its_readers(start_larder, origin, store, names, host,
                                                           path):
    larder, signed = start_larder({"presets": ["huggingface", "github"]}), SignedUrls(store)
    names.add(host)
    url = origin.url(path, host)
    Guard(origin, path, lambda request: request.respond(302, {
        "Location": signed.sign(), "Cache-Control": "no-store", "X-Repo-Commit": COMMIT}))
    for reader in ADA, BOB, ADA:
        response = larder.get(url, reader)
        assert response.body == BODY
        assert host == "github.com" or response.headers["X-Repo-Commit"] == COMMIT
    assert store.bytes_sent < len(BODY) + 100
    assert not any("Authorization" in request.headers for request in store.requests)
    assert [larder.get(url, stranger).status for stranger in (EVE, {})] == [401, 401]
    origin.stop()
    assert all(larder.get(url, stranger).status in (502, 504) for stranger in (EVE, {}))


def test_a_readers_branch_moves_to_its_new_commit(start_larder, origin, store, names):
    larder, signed = start_larder({"presets": ["huggingface"]}), SignedUrls(store)
    names.add("huggingface.co")
    path = "/o/r/resolve/main/model.bin"
    for commit, body in ("a" * 40, BODY), ("b" * 40, BODY), ("c" * 40, BODY[::-1]):
        if body != signed.file.body:
            signed.file.change(body)
        Guard(origin, path, lambda request: request.respond(
            302, {"Location": signed.sign(), "X-Repo-Commit": commit}))
        for method in "HEAD", "GET":
            response = larder.request(method, origin.url(path, "huggingface.co"), ADA)
            assert response.headers["X-Repo-Commit"] == commit
        assert response.body == body


@pytest.fixture
def lfs_object(store, names):
    host, digest = "github-cloud.githubusercontent.com", hashlib.sha256(BODY).hexdigest()
    names.add(host, store.host)
    return SignedUrls(store, f"/alambic/media/1234/{digest[:2]}/{digest[2:4]}/{digest}", host)


def test_a_git_lfs_object_is_one_copy_for_all_with_a_signed_url(start_larder, store, lfs_object):
    larder = start_larder({"presets": ["github"], "cache": {"size": "16MiB"}})
    assert all(larder.get(lfs_object.sign()).body == BODY for _ in range(3))
    assert store.bytes_sent < len(BODY) + 100
    bare = lfs_object.sign().partition("?")[0]
    unsigned = bare, f"{bare}?X-Amz-Signature=expired"
    assert [larder.get(url).status for url in unsigned] == [403, 403]
    store.stop()
    assert all(larder.get(url).status in (502, 504) for url in unsigned)
    assert traces_of(larder, ["-of-store"]) == []


def test_a_damaged_git_lfs_object_is_not_kept(start_larder, lfs_object):
    larder = start_larder({"presets": ["github"]})
    lfs_object.file.change(BODY[::-1])
    assert not larder.get(lfs_object.sign(), may_break=True).complete
    lfs_object.file.change(BODY)
    assert larder.get(lfs_object.sign()).body == BODY
