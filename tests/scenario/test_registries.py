"""The containers preset and the /v2/ mirror, against stand-in registries."""

import json
import ssl

import pytest

from harness import BUILD_DIR, KIB, MIB, Gate, in_parallel, run, wait_until
from harness.registry import (DOCKER, OCI, PASSWORDS, Image, MirrorPuller, Puller, Registry, basic,
                              blob_path, digest_of, manifest_path, traces_of, wait_until_public)
from harness.stock import settle

PUBLIC, PRIVATE = "library/bread", "ada/secret"
IMAGE, NEWER, SECRET = Image(1), Image(2), Image(3)
HALF = len(IMAGE.layer) // 2
HABITS = {"usual": {}, "no redirects": {"redirects": False}, "no ETag": {"etags": False},
          "blob HEAD gets 401": {"refuses_blob_head": True},
          "signed for GET": {"signs_for_get_only": True},
          "redirects any digest": {"redirects_any_digest": True},
          "no tokens": {"wants_tokens": False}}
with_each_habit = pytest.mark.parametrize("habits", HABITS.values(), ids=HABITS)
# A yes that is hard to come by, or that a careless question would get for anything.
with_awkward_habits = pytest.mark.parametrize("habits", [
    pytest.param(HABITS[name], id=name)
    for name in ("usual", "blob HEAD gets 401", "redirects any digest")])
in_each_outage = pytest.mark.parametrize("outage", ["down", 429, 503, "offline"])


@pytest.fixture
def habits():
    return {}


@pytest.fixture
def make_registry(start_origin, authority, names):
    def make(host, tls=True):
        hosts = host, f"cdn.{host}"
        origins = [start_origin(tls=authority.server_context(name) if tls else None)
                   for name in hosts]
        for name in hosts:
            names.add(name)
        return Registry(origins[0], hosts[0], origins[1], hosts[1])

    return make


@pytest.fixture
def hub(make_registry, habits):
    """Plays Docker Hub. Ada and Bob may read the private image, and Eve may not."""
    hub = make_registry("hub.test")
    vars(hub).update(habits)
    hub.publish(PUBLIC, IMAGE)
    hub.publish(PRIVATE, SECRET, readers={"ada", "bob"})
    return hub


@pytest.fixture
def other(make_registry):
    return make_registry("other.test")


@pytest.fixture
def larder(start_larder, hub, other, authority):
    return start_larder({
        "presets": ["containers"], "registries": [f"docker.io={hub.authority}", other.authority],
        "cache": {"size": "32MiB"}, "https": {"origin_ca": authority.file},
        "access": {"connect_ports": [hub.origin.port]}})


@pytest.fixture(params=["proxy", "mirror"])
def visit(request, larder, hub):
    """visit() is a new anonymous client of the public image."""
    if request.param == "mirror":
        return lambda: MirrorPuller(larder, PUBLIC)
    return lambda: Puller(larder, hub, PUBLIC)


@pytest.fixture
def ada(larder, hub):
    """She has pulled the private image twice, so it is stored and her yes is remembered."""
    ada = Puller(larder, hub, PRIVATE, "ada")
    for _ in range(2):
        ada.pull(SECRET)
    assert hub.store.bytes_sent < len(SECRET.layer) + KIB
    return ada


def paths_of(name, image):
    return [manifest_path(name), manifest_path(name, digest_of(image.manifests[OCI])),
            blob_path(name, image.config), blob_path(name, image.layer)]


def wait_until_image_is_public(larder, registry, name=PUBLIC, image=IMAGE):
    wait_until_public(larder, *map(registry.url, paths_of(name, image)))


def begin_outage(larder, registry, outage):
    if outage == "down":
        registry.stop()
    elif outage == "offline":
        larder.ctl("offline", "on")
    else:
        registry.failure = outage


def assert_refused(client, image=SECRET, tag=True):
    """No part of the image is to be had under the client's repository, however it asks."""
    for path in paths_of(client.name, image)[0 if tag else 1:]:
        for method, fields in (("GET", {}), ("HEAD", {}), ("GET", {"Range": "bytes=1-"}),
                               ("GET", {"Cache-Control": "only-if-cached, max-stale"})):
            response = client.request(method, path, fields)
            # A redirect for a HEAD is the registry's own answer, and gives nothing away.
            assert response.status >= 400 or (method, response.status) == ("HEAD", 307), (
                method, path, fields, response)


# Saving

@with_each_habit
def test_a_second_pull_moves_no_body_and_no_manifest(hub, visit):
    visit().pull(IMAGE)
    sent, manifest_gets = hub.bytes_sent, hub.manifest_gets
    visit().pull(IMAGE)
    assert hub.bytes_sent - sent < sent / 100
    assert hub.manifest_gets == manifest_gets


@with_awkward_habits
def test_a_private_image_is_one_copy_for_its_readers(larder, hub):
    Puller(larder, hub, PRIVATE, "ada").pull(SECRET)
    larder.restart()
    sent, manifest_gets = hub.bytes_sent, hub.manifest_gets
    Puller(larder, hub, PRIVATE, "bob").pull(SECRET)
    assert hub.bytes_sent - sent < sent / 100
    assert hub.manifest_gets == manifest_gets


def test_one_yes_serves_for_the_layers_of_a_repository(larder, hub, ada):
    bob = Puller(larder, hub, PRIVATE, "bob")
    assert all(bob.blob(blob).body == blob for blob in (SECRET.config, SECRET.layer) * 2)
    assert [request.method for request in hub.origin.requests
            if hub.account_of(request) == "bob"] == ["HEAD"]


def test_a_layer_is_one_copy_for_all_repositories_registries_and_ways_in(larder, hub, other):
    hub.publish("library/copy", IMAGE)
    other.publish("ada/copy", IMAGE, readers={"ada"})
    other.publish("open/copy", IMAGE)
    for client in (Puller(larder, hub, PUBLIC), Puller(larder, hub, "library/copy"),
                   Puller(larder, other, "ada/copy", "ada"), MirrorPuller(larder, PUBLIC),
                   MirrorPuller(larder, "open/copy", other.authority)):
        client.pull(IMAGE)
    assert hub.store.bytes_sent + other.store.bytes_sent < len(IMAGE.layer) + KIB


@pytest.mark.parametrize("start", ["together", "in turn"])
def test_twenty_pulls_at_once_cost_one_copy_and_all_stream(hub, visit, start):
    image = hub.publish(PUBLIC, Image(4, 2 * MIB))
    gate = hub.blob(PUBLIC, image.layer).hold_body(MIB)
    clients = [visit() for _ in range(20)]

    def begin(client):
        return client.start_blob(image.layer).begin_response().read(MIB - 1)

    responses = in_parallel(begin, clients) if start == "together" else list(map(begin, clients))
    gate.open()
    assert all(in_parallel(lambda response: response.finish().body == image.layer, responses))
    assert hub.store.bytes_sent < len(image.layer) + KIB


def test_twenty_pulls_at_once_cost_one_manifest(hub, visit):
    in_parallel(lambda client: client.pull(IMAGE), [visit() for _ in range(20)])
    assert hub.manifest_gets == 2  # by tag and by digest


def test_a_listed_registry_is_inspected_and_its_store_is_not(larder, hub):
    client = Puller(larder, hub, PUBLIC)
    client.pull(IMAGE)
    context = ssl.create_default_context(cafile=larder.state_dir / "ca.crt")
    connection = larder.tunnel(hub.authority).start_tls(context, "hub.test")
    response = connection.get(blob_path(PUBLIC, IMAGE.layer),
                              {**client.fields, "Host": hub.authority})
    assert response.body == IMAGE.layer and hub.store.bytes_sent < len(IMAGE.layer) + KIB


def test_a_plain_http_registry_works_when_it_is_listed_so(larder, make_registry):
    plain = make_registry("plain.test", tls=False)
    plain.publish(PUBLIC, IMAGE)
    assert Puller(larder, plain, PUBLIC).blob(IMAGE.layer).status == 307
    assert "reloaded" in larder.reload({"registries": [f"lab=http://{plain.authority}"]})
    for client in Puller(larder, plain, PUBLIC), MirrorPuller(larder, PUBLIC, "lab"):
        client.pull(IMAGE)
    assert plain.store.bytes_sent < len(IMAGE.layer) + KIB


@pytest.mark.parametrize("entry", ["", "a.test/v2", "ftp://a.test", "a.test:port", "=a.test", "a="])
def test_a_malformed_registry_is_refused(make_larder, entry):
    file = make_larder({"presets": ["containers"], "registries": [entry]}).config_file
    result = run(BUILD_DIR / "larder", "--check", "-c", file, check=False)
    assert result.returncode == 1 and "registries" in result.stderr, result.stderr


# Right bytes

@pytest.mark.parametrize("habits", [{}, HABITS["no ETag"]], ids=["ETag", "no ETag"])
def test_a_moved_tag_is_seen_on_the_next_pull(hub, visit):
    client = visit()
    for image in IMAGE, NEWER, IMAGE:
        hub.publish(PUBLIC, image)
        assert client.manifest().body == image.manifests[OCI]
        client.pull(image)
    del hub.repositories[PUBLIC].manifests["latest"]
    assert client.manifest().status == 404


def test_a_tag_is_kept_apart_by_accept(larder, hub, visit):
    def check_formats():
        for kind in OCI, DOCKER:
            response = client.manifest(headers={"Accept": kind})
            assert response.headers["Content-Type"] == kind
            assert response.body == IMAGE.manifests[kind]

    client = visit()
    check_formats()
    assert client.manifest(headers={"Accept": "text/plain"}).status == 404
    check_formats()
    assert hub.manifest_gets == 2
    wait_until_public(larder, hub.url(manifest_path(PUBLIC)))
    hub.stop()
    assert client.manifest(headers={"Accept": "text/plain"}).status == 502
    assert client.manifest().body == IMAGE.manifests[OCI]


def test_the_order_of_accept_lines_makes_no_difference(larder, hub, visit):
    """dockerd has another order each time."""
    def get(*kinds):
        fields = [*{**client.fields, "Accept": None}.items(), *(("Accept", each) for each in kinds)]
        return larder.get(client.url(manifest_path(PUBLIC)), fields).body

    client = visit()
    assert get(OCI, DOCKER, "text/plain") == get("text/plain", OCI, DOCKER) == IMAGE.manifests[OCI]
    assert hub.manifest_gets == 1
    wait_until_public(larder, hub.url(manifest_path(PUBLIC)))
    hub.stop()
    assert get(DOCKER, "text/plain", OCI) == IMAGE.manifests[OCI]


def test_a_list_of_tags_is_current(hub, visit):
    for tags in ["latest"], ["latest", "next"]:
        hub.publish(PUBLIC, IMAGE, tags[-1])
        assert json.loads(visit().request("GET", f"/v2/{PUBLIC}/tags/list").body)["tags"] == tags


def test_a_corrupt_registry_poisons_no_other(larder, other, visit):
    other.publish(PUBLIC, IMAGE)
    other.corrupt(PUBLIC, IMAGE.layer)
    assert not Puller(larder, other, PUBLIC).blob(IMAGE.layer, may_break=True).complete
    assert larder.counter("digest_mismatches_total") == 1
    visit().pull(IMAGE)


def test_a_manifest_keeps_the_type_that_its_own_registry_gives_it(larder, other, visit):
    manifest = IMAGE.manifests[OCI]
    other.publish(PUBLIC, IMAGE)
    other.repositories[PUBLIC].manifests[digest_of(manifest)] = {"text/plain": manifest}
    other.repositories[PUBLIC].blobs[digest_of(manifest)] = other.origin.serve("/blob", manifest)
    client = Puller(larder, other, PUBLIC)
    assert client.blob(manifest).body == client.manifest(digest_of(manifest)).body == manifest
    visit().pull(IMAGE)


def test_a_broken_layer_is_resumed_and_a_stored_one_serves_ranges(hub, visit):
    client, blob = visit(), hub.blob(PUBLIC, IMAGE.layer)
    blob.cut_at = HALF
    start = client.blob(IMAGE.layer, may_break=True).body
    blob.cut_at = None
    rest = {"Range": f"bytes={len(start)}-"}
    assert start and start + client.blob(IMAGE.layer, rest).body == IMAGE.layer
    client.pull(IMAGE)
    sent = hub.store.bytes_sent
    assert start + visit().blob(IMAGE.layer, rest).body == IMAGE.layer
    assert hub.store.bytes_sent - sent < 10


def test_a_client_that_lags_behind_a_broken_fetch_gets_a_checked_layer(larder, hub, visit):
    image = hub.publish(PUBLIC, Image(5, 12 * MIB))  # more than sockets hold
    blob = hub.blob(PUBLIC, image.layer)
    blob.cut_at = 11 * MIB
    lagging = visit().start_blob(image.layer).begin_response()
    larder.wait_for_counter("origin_failures_total", 1)
    blob.cut_at = None
    assert lagging.finish().body == image.layer


def test_a_push_is_told_the_truth_about_what_a_repository_holds(larder, hub):
    hub.publish("ada/new", NEWER)
    Puller(larder, hub, PUBLIC).pull(IMAGE)
    ada = Puller(larder, hub, "ada/new", "ada")
    ada.pull(NEWER)
    for blob in IMAGE.config, IMAGE.layer:
        assert ada.blob(blob, method="HEAD").status == 404
        upload = ada.request("POST", "/v2/ada/new/blobs/uploads/", body=b"").headers["Location"]
        assert ada.request("PATCH", upload, body=blob).status == 202
        assert ada.request("PUT", f"{upload}?digest={digest_of(blob)}", body=b"").status == 201
    assert ada.request("PUT", manifest_path("ada/new"), {"Content-Type": OCI},
                       IMAGE.manifests[OCI]).status == 201
    ada.pull(IMAGE)
    del hub.repositories["ada/new"].blobs[digest_of(IMAGE.layer)]
    assert ada.blob(IMAGE.layer, method="HEAD").status == 404


def test_a_login_is_the_registrys_to_judge(larder, hub):
    ada = Puller(larder, hub, PRIVATE, "ada")
    assert ada.request("GET", "/v2/").status == 200
    assert larder.get(hub.url("/v2/")).status == 401
    assert Puller(larder, hub, PRIVATE, "ada").fields != ada.fields
    assert larder.get(hub.realm.url, {"Authorization": "Basic d3Jvbmc="}).status == 401
    hub.stop()
    assert ada.request("GET", "/v2/").status == 502


# Outages

@in_each_outage
def test_a_public_image_outlasts_its_registry_and_a_restart(larder, hub, visit, outage):
    visit().pull(IMAGE)
    wait_until_image_is_public(larder, hub)
    begin_outage(larder, hub, outage)
    assert larder.get(visit().url("/v2/")).status == 200
    visit().pull(IMAGE)
    larder.restart({"offline": outage == "offline"})
    visit().pull(IMAGE)


@with_each_habit
def test_a_public_image_is_known_as_such_though_an_account_pulled_it(larder, hub):
    ada = Puller(larder, hub, PUBLIC, "ada")
    ada.pull(IMAGE)
    wait_until_image_is_public(larder, hub)
    hub.stop()
    for client in ada, Puller(larder, hub, PUBLIC), MirrorPuller(larder, PUBLIC):
        client.pull(IMAGE)


def test_an_image_pulls_when_manifests_are_rationed(hub, visit):
    visit().pull(IMAGE)
    hub.rationed = True
    visit().pull(IMAGE)


def test_the_mirror_outlasts_the_realm(larder, hub):
    MirrorPuller(larder, PUBLIC).pull(IMAGE)
    wait_until_image_is_public(larder, hub)
    hub.realm.tokens.clear()
    hub.origin.reply("/token", 503)
    MirrorPuller(larder, PUBLIC).pull(IMAGE)


def test_a_silent_registry_is_not_waited_for(larder, hub, visit):
    client = visit()
    client.pull(IMAGE)
    wait_until_image_is_public(larder, hub)
    larder.restart({"cache": {"rules": [{"stale_after": "50ms"}]}})
    silence = Gate()
    hub.origin.fallback = lambda request: silence.wait()
    client.pull(IMAGE)


def test_an_outage_brings_back_the_newest_image_of_a_tag(larder, hub, visit):
    for image in IMAGE, NEWER:
        visit().pull(hub.publish(PUBLIC, image))
        wait_until_image_is_public(larder, hub, image=image)
    hub.stop()
    visit().pull(NEWER)


# Leaks

@with_awkward_habits
def test_a_private_layer_is_refused_to_another_account_and_to_none(larder, hub, ada):
    for account in "eve", None:
        assert_refused(Puller(larder, hub, PRIVATE, account))
    del ada.fields["Authorization"]
    assert_refused(ada)


@with_awkward_habits
def test_a_private_layer_is_refused_by_way_of_a_public_name(larder, hub, other, ada):
    other.publish(PRIVATE, IMAGE)
    for client in (Puller(larder, hub, PUBLIC, "eve"), Puller(larder, hub, PUBLIC),
                   MirrorPuller(larder, PUBLIC), Puller(larder, other, PRIVATE, "eve")):
        for _ in range(2):  # so that a yes for this repository is remembered
            client.pull(IMAGE)
        assert_refused(client, tag=False)


def test_a_private_layer_is_refused_through_the_mirror_even_to_its_owner(larder, hub, ada):
    seen = len(hub.origin.requests)
    for credentials in None, ada.fields["Authorization"], basic("ada"):
        client = MirrorPuller(larder, PRIVATE)
        client.fields["Authorization"] = credentials
        assert_refused(client)
        response = client.blob(SECRET.layer)
        assert response.status == 404 and "WWW-Authenticate" not in response.headers
    assert not any(hub.account_of(request) or request.headers.get("Authorization") == basic("ada")
                   for request in hub.origin.requests[seen:])


@pytest.mark.parametrize("held", ["head", "body"])
def test_a_private_layer_is_refused_while_it_is_fetched_for_its_owner(larder, hub, held):
    blob = hub.blob(PRIVATE, SECRET.layer)
    gate = blob.hold_head() if held == "head" else blob.hold_body(HALF)
    strangers = [Puller(larder, hub, PRIVATE, "eve"), Puller(larder, hub, PRIVATE),
                 Puller(larder, hub, PUBLIC), MirrorPuller(larder, PRIVATE),
                 MirrorPuller(larder, PUBLIC)]
    owner = Puller(larder, hub, PRIVATE, "ada").start_blob(SECRET.layer)
    gate.wait_for_arrivals()
    waiting = [stranger.start_blob(SECRET.layer) for stranger in strangers]
    larder.wait_until_read(waiting)
    if held == "head":
        gate.open()
    assert [each.read_response().status for each in waiting] == [401, 401, 404, 404, 404]
    gate.open()
    assert owner.read_response().body == SECRET.layer


def test_a_private_layer_is_refused_after_the_right_was_withdrawn(larder, hub, ada):
    hub.repositories[PRIVATE].readers.remove("ada")
    assert_refused(Puller(larder, hub, PRIVATE, "ada"))
    assert ada.manifest().status == 401
    larder.restart()  # or a minute, after which her old token's yes is forgotten
    assert_refused(ada)


@in_each_outage
def test_a_private_layer_is_refused_with_the_registry_down(larder, hub, ada, outage):
    Puller(larder, hub, PUBLIC).pull(IMAGE)
    wait_until_image_is_public(larder, hub)
    eve, bob = (Puller(larder, hub, PRIVATE, account) for account in ("eve", "bob"))
    begin_outage(larder, hub, outage)
    for client in eve, bob, Puller(larder, hub, PRIVATE), MirrorPuller(larder, PRIVATE):
        assert_refused(client)
    for client in Puller(larder, hub, PUBLIC), MirrorPuller(larder, PUBLIC):
        assert_refused(client, tag=False)
    assert ada.manifest().status >= 400


def test_an_image_that_was_made_private_does_not_come_back_in_an_outage(larder, hub, visit):
    visit().pull(IMAGE)
    wait_until_image_is_public(larder, hub)
    hub.repositories[PUBLIC].readers = {"ada"}
    larder.restart()
    assert_refused(visit(), IMAGE)
    wait_until(lambda: "public+" not in larder.ctl("list").stdout, "the marks to go")
    hub.stop()
    assert_refused(visit(), IMAGE)


def test_a_tag_that_was_public_does_not_vouch_for_its_private_successor(larder, hub):
    Puller(larder, hub, PUBLIC).pull(IMAGE)
    wait_until_image_is_public(larder, hub)
    hub.repositories[PUBLIC].readers = {"ada"}
    Puller(larder, hub, PUBLIC, "ada").pull(hub.publish(PUBLIC, SECRET))
    hub.stop()
    stranger = Puller(larder, hub, PUBLIC)
    assert stranger.manifest().body != SECRET.manifests[OCI]
    assert_refused(stranger, tag=False)


def test_no_token_password_or_signature_is_stored_or_logged(larder, hub, ada):
    larder.reload({"log": {"format": "json", "query_strings": True}})
    for client in ada, Puller(larder, hub, PRIVATE, "bob"):
        client.pull(SECRET)
    hub.corrupt(PUBLIC, IMAGE.layer)
    Puller(larder, hub, PUBLIC, "ada").blob(IMAGE.layer, may_break=True)
    MirrorPuller(larder, PUBLIC).pull(hub.publish(PUBLIC, NEWER))
    wait_until_image_is_public(larder, hub, image=NEWER)
    settle(larder)
    passwords = [basic(account).split()[1] for account in PASSWORDS]
    assert traces_of(larder, [*hub.realm.tokens, *hub.signatures, *passwords]) == []


# The mirror

def test_the_mirror_answers_the_ping_itself_and_takes_no_pushes(larder, hub):
    assert [larder.request(method, "/v2/").status for method in ("GET", "HEAD")] == [200, 200]
    for method, path in (("POST", f"/v2/{PUBLIC}/blobs/uploads/"), ("PUT", manifest_path(PUBLIC)),
                         ("PATCH", f"/v2/{PUBLIC}/blobs/uploads/1"),
                         ("DELETE", manifest_path(PUBLIC))):
        assert larder.request(method, path, body=b"{}").status == 405
    assert not hub.origin.requests


def test_the_mirror_is_off_without_the_preset(start_larder):
    assert start_larder().get("/v2/").status == 404


def test_the_mirror_goes_only_to_the_listed_registry_that_ns_names(larder, hub, other,
                                                                   make_registry):
    unlisted = make_registry("unlisted.test")
    for registry in other, unlisted:
        registry.publish(PUBLIC, NEWER)
    MirrorPuller(larder, PUBLIC, "docker.io").pull(IMAGE)
    for namespace in other.authority, other.authority.replace(":", "%3A"):
        MirrorPuller(larder, PUBLIC, namespace).pull(NEWER)
    for namespace in unlisted.authority, "other.test", f"{other.authority}@{unlisted.authority}":
        assert MirrorPuller(larder, PUBLIC, namespace).manifest().status == 404
    assert not unlisted.origin.connections


def test_the_mirror_hands_out_nothing_outside_the_api(larder, hub):
    for path in "/v2/../token", "/v2/%2e%2e/token", f"/v2/{PUBLIC}/manifests/../../../../token":
        assert larder.get(f"{path}?service=hub").status in (400, 404)
    assert not any("token" in request.path and "scope" not in request.target
                   for request in hub.origin.requests)


def test_the_mirror_ignores_credentials_and_renews_its_own_token(larder, hub):
    client = MirrorPuller(larder, PUBLIC)
    client.fields.update({"Authorization": basic("ada"), "Cookie": "session=ada"})
    client.pull(IMAGE)
    assert len(hub.realm.tokens) <= 2, "a token serves more than one request"
    hub.realm.tokens.clear()
    client.pull(hub.publish(PUBLIC, NEWER))
    for request in hub.origin.requests + hub.store.requests:
        assert "Cookie" not in request.headers
        assert request.headers.get("Authorization") != basic("ada")


@pytest.mark.parametrize("status, body", [
    (500, b""), (200, b"<html>"), (200, b"{}"), (200, b'{"token": 1}'),
    (200, b'{"token": "a\\r\\nX-Added: 1"}'), (200, b" " * 4 * MIB)],
    ids=["500", "html", "none", "number", "two lines", "huge"])
def test_the_mirror_outlives_a_broken_realm(larder, hub, status, body):
    working = hub.realm.url
    hub.realm.url = hub.origin.reply("/broken", status, body=body).replace("127.0.0.1", "hub.test")
    assert MirrorPuller(larder, PUBLIC).manifest().status >= 400
    assert not any("X-Added" in request.headers for request in hub.origin.requests)
    hub.realm.url = working
    MirrorPuller(larder, PUBLIC).pull(IMAGE)


def test_the_mirror_is_under_the_access_rules_even_for_what_is_stored(larder, hub):
    client = MirrorPuller(larder, PUBLIC)
    client.pull(IMAGE)
    larder.reload({"access": {"rules": [{"action": "deny", "domains": ["hub.test"]}]}})
    assert client.blob(IMAGE.layer).status == 403
    larder.reload({"access": {"rules": None, "clients": ["127.0.0.1"]}})
    assert client.blob(IMAGE.layer).status == 200
    outsider = larder.connect(source="127.0.0.3")
    assert outsider.get(blob_path(PUBLIC, IMAGE.layer)).status == 403


def test_the_realm_and_the_store_are_under_the_access_rules(larder, hub, other):
    larder.reload({"access": {"rules": [
        {"action": "deny", "domains": ["cdn.hub.test", "other.test"]}]}})
    assert MirrorPuller(larder, PUBLIC).blob(IMAGE.layer).status >= 400
    hub.realm.url = other.realm.url
    hub.publish("library/second", NEWER)
    assert MirrorPuller(larder, "library/second").manifest().status >= 400
    assert not hub.store.connections and not other.origin.connections


def test_the_mirror_wants_the_proxys_password(larder, hub, tmp_path):
    run("htpasswd", "-ci", tmp_path / "passwords", "ada", input=PASSWORDS["ada"])
    larder.reload({"access": {"password_file": tmp_path / "passwords"}})
    client = MirrorPuller(larder, PUBLIC)
    assert client.manifest().status in (401, 407) and not hub.origin.requests
    client.fields["Proxy-Authorization"] = basic("ada")
    client.pull(IMAGE)
    assert not any("Proxy-Authorization" in request.headers for request in hub.origin.requests)
