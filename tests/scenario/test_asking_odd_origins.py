"""Origins whose yes is not what it seems, and realms and redirects that are out of the way."""

import hashlib

import pytest

from harness import KIB, Resource, make_body, wait_until

from harness.stock import state_files
SECRET = make_body(100 * KIB, 1)
DIGEST = hashlib.sha256(SECRET).hexdigest()
ADA, BOB, EVE = ({"Authorization": f"Bearer {name}"} for name in ("ada", "bob", "eve"))
RULE = {"regex": "^http://", "ask": "private", "pinned": True, "follow_redirects": True}


def is_ada(request):
    return request.headers.get("Authorization") == ADA["Authorization"]


def private(body, **fields):
    return Resource(None, body, {"Cache-Control": "private", **fields})


@pytest.fixture
def larder(start_larder):
    return start_larder({"cache": {"rules": [RULE]}})


@pytest.fixture
def hub(start_larder, origin):
    return start_larder({"presets": ["containers"], "registries": [origin.url("").rstrip("/")]})


def mirrored(origin, path):
    return f"{path}?ns=127.0.0.1:{origin.port}"


@pytest.mark.parametrize("stranger", [EVE, {}], ids=["account", "anonymous"])
def test_yes_to_a_login_page_is_no_yes_to_the_file(larder, origin, stranger):
    page = private(b"Log in", **{"ETag": '"login"', "Content-Type": "text/html"})
    origin.route("/login", page)
    file = private(SECRET)
    url = origin.route("/file", lambda r: file(r) if is_ada(r)
                       else r.respond(302, {"Location": "/login"}))
    assert larder.get(url, ADA).body == SECRET
    for _ in range(2):
        assert larder.get(url, stranger).body == b"Log in"
    assert larder.get(url, ADA).body == SECRET
    assert len(larder.get(url, stranger).body) == len(b"Log in")


def test_weak_etag_is_no_yes(larder, origin):
    fields = {"ETag": 'W/"rev-7"', "Vary": "Authorization"}
    url = origin.route("/file", lambda r: private(b"for ada" if is_ada(r) else b"for eve",
                                                  **fields)(r))
    larder.get(url, ADA)
    assert larder.get(url, EVE).body == b"for eve"


@pytest.mark.parametrize("joint", [";", "%3f", "%00", "/x"])
def test_yes_for_another_blob_of_that_length_is_no_yes(hub, origin, joint):
    own = make_body(len(SECRET), 2)
    own_path = f"/v2/eve/own/blobs/sha256:{hashlib.sha256(own).hexdigest()}"

    def answer(request):
        if request.path.startswith(own_path):
            return private(own, **{"Docker-Content-Digest": own_path[-71:]})(request)
        if is_ada(request):
            return private(SECRET, **{"Docker-Content-Digest": f"sha256:{DIGEST}"})(request)
        request.respond(401)

    origin.fallback = answer
    assert hub.get(origin.url(f"/v2/ada/secret/blobs/sha256:{DIGEST}"), ADA).body == SECRET
    url = origin.url(f"{own_path}{joint}/blobs/sha256:{DIGEST}")
    assert hub.get(url, EVE, may_break=True).body[:KIB] != SECRET[:KIB]


def test_first_readers_fields_reach_no_other_repository(hub, origin):
    def answer(request):
        private(SECRET, **({"X-Auth-Token": "adas-renewed-token"} if is_ada(request) else {}))(
            request)

    origin.fallback = answer
    hub.get(origin.url(f"/v2/ada/secret/blobs/sha256:{DIGEST}"), ADA)
    response = hub.get(mirrored(origin, f"/v2/some/public/blobs/sha256:{DIGEST}"))
    assert response.status == 200 and response.headers.get("X-Auth-Token") is None


def test_token_in_a_query_stays_out_of_the_spool(larder, origin):
    url = origin.route("/file", private(SECRET))
    assert larder.get(url + "?token=very-secret-word", ADA).cache_status["stored"]
    larder.stop()
    assert not [f.name for f in state_files(larder) if b"very-secret-word" in f.read_bytes()]


def test_anonymous_401_ends_the_mark(larder, origin):
    file, is_open = private(SECRET), [True]
    url = origin.route("/file", lambda r: file(r) if is_open[0] or is_ada(r)
                       else r.respond(401, {"WWW-Authenticate": "Basic realm=x"}))
    larder.get(url, ADA)
    wait_until(lambda: "public+" in larder.ctl("list").stdout, "the mark")
    is_open[0] = False
    assert larder.get(url).status == 401
    wait_until(lambda: "public+" not in larder.ctl("list").stdout, "the mark to go")
    larder.ctl("offline", "on")
    assert larder.get(url).status == 504


def test_challenge_behind_a_redirect_is_left_to_the_client(hub, origin, start_origin):
    real, path = start_origin("127.0.0.2"), "/v2/a/b/manifests/latest"
    real.route(path, lambda r: private(b"{}")(r) if is_ada(r)
               else r.respond(401, {"WWW-Authenticate": 'Bearer realm="x"'}))
    url = origin.route(path, lambda r: r.respond(307, {"Location": real.url(path)}))
    response = hub.get(url, ADA)
    assert (response.status, response.headers["Location"]) == (307, real.url(path))


def challenge(origin, path):
    origin.route(path, lambda r: private(b"{}")(r) if r.headers.get("Authorization") else r.respond(
        401, {"WWW-Authenticate": f'Bearer realm="{origin.url("/token")}"'}))


def test_mirror_follows_a_realm_that_redirects(hub, origin):
    challenge(origin, "/v2/a/manifests/latest")
    origin.route("/token", lambda r: r.respond(307, {"Location": "/token/"}))
    origin.route("/token/", lambda r: r.respond(200, {}, b'{"token": "t"}'))
    assert hub.get(mirrored(origin, "/v2/a/manifests/latest")).status == 200


@pytest.mark.parametrize("status", [204, 304, 404, 500])
def test_mirror_answers_when_the_realm_gives_no_token(hub, origin, status):
    challenge(origin, "/v2/a/manifests/latest")
    origin.route("/token", lambda r: r.respond(status, {}, b"oops" if status >= 400 else b""))
    response = hub.request("HEAD", mirrored(origin, "/v2/a/manifests/latest"))
    assert response.status == (status if status >= 400 else 502)


def test_203_is_not_stored_under_a_digest(start_larder, origin):
    larder = start_larder({"cache": {"rules": [
        {"regex": "/(?<digest>[0-9a-f]{64})$", "digest": "sha256", "pinned": True}]}})
    url = origin.route(f"/{DIGEST}", lambda r: r.respond(203, {"Cache-Control": "max-age=999"},
                                                         b"wrong"))
    larder.get(url)
    assert "hit" not in larder.get(url).headers["Cache-Status"]


def test_renewed_token_reaches_only_its_own_reader(larder, origin):
    file = private(SECRET)

    @origin.handle("/file")
    def url(request):
        file.headers["X-Auth-Token"] = "adas-renewed-token" if is_ada(request) else None
        file(request)

    assert larder.get(url, ADA).headers["X-Auth-Token"] == "adas-renewed-token"
    response = larder.get(url, BOB)
    assert response.cache_status["fwd"] == "stale" and "X-Auth-Token" not in response.headers
