"""skopeo and containerd, against Debian's docker-registry and a stand-in with signed redirects."""

import concurrent.futures

import pytest

from container_tools import Containerd, DockerRegistry, Skopeo
from harness import MIB, Gate, Larder, NameServer, in_parallel, wait_until
from harness.registry import (PASSWORDS, Image, Registry, Repository, basic, blob_path,
                              manifest_path, traces_of, wait_until_public)

PUBLIC, PRIVATE = "ada/bread", "ada/secret"
IMAGE, NEWER, SECRET = Image(1, 4 * MIB), Image(2), Image(3, MIB)
HUB = "registry-1.docker.io"
only_the_stand_in = pytest.mark.parametrize("registry", ["stand-in"], indirect=True)


@pytest.fixture(params=["docker-registry", "stand-in"])
def registry(request, cleanup, user, internet, authority):
    """The stand-in plays Docker Hub. `name` is how an image's reference starts."""
    if request.param == "stand-in":
        registry = Registry(internet.host(HUB), HUB, internet.host("cdn.test"), "cdn.test")
        registry.name = "docker.io"
        cleanup.callback(Gate.open_all)
    else:
        registry = cleanup.enter_context(DockerRegistry(user, internet, authority))
        registry.name = registry.wait_until_ready().authority
    registry.publish(PUBLIC, IMAGE)
    return registry


@pytest.fixture
def larder(cleanup, machine, authority, registry):
    return cleanup.enter_context(Larder(
        cleanup.enter_context(NameServer()),
        {"presets": ["containers"], "registries": [DockerRegistry.authority], "dns": None,
         "cache": {"size": "64MiB"}, "https": {"origin_ca": authority.file}},
        wrapper=machine.wrapper)).start()


@pytest.fixture
def proxied(larder, user, authority):
    """The variables of a client that uses the proxy, and trusts its CA."""
    bundle = user.folder / "bundle.pem"
    bundle.write_bytes(authority.file.read_bytes() + (larder.state_dir / "ca.crt").read_bytes())
    return {"HTTPS_PROXY": larder.url(""), "SSL_CERT_FILE": bundle}


@pytest.fixture
def start_node(cleanup, user):
    return lambda env=None: cleanup.enter_context(Containerd(user, env)).wait_until_ready()


def mirror_entry(larder):
    return f'[host."{larder.url("")}"]\ncapabilities = ["pull", "resolve"]\n'


@pytest.fixture(params=["skopeo", "ctr by proxy", "ctr by mirror"])
def pull(request, larder, registry, user, proxied, start_node):
    """pull(image) gets the public repository's, on a new machine."""
    def pull(image):
        if request.param == "skopeo":
            client = Skopeo(user, env=proxied)
        elif request.param == "ctr by proxy":
            client = start_node(proxied)
        else:  # With no CA, it cannot fall back on the registry.
            client = start_node()
            client.write_hosts(mirror_entry(larder))
        client.pull(f"{registry.name}/{PUBLIC}", image)

    return pull


def wait_until_image_is_public(larder, registry, image):
    wait_until_public(larder, *map(registry.url, (
        manifest_path(PUBLIC), blob_path(PUBLIC, image.config), blob_path(PUBLIC, image.layer))))


def test_an_image_is_cached_stays_current_and_outlives_its_registry(larder, registry, pull):
    def cost(image):
        sent, manifest_gets = registry.bytes_sent, registry.manifest_gets
        pull(image)
        return registry.bytes_sent - sent, registry.manifest_gets - manifest_gets

    first, manifest_gets = cost(IMAGE)
    assert first > len(IMAGE.layer) and manifest_gets == 1
    second, manifest_gets = cost(IMAGE)
    print(f"The second pull cost {second} bytes, and the first {first}.")
    assert second < first / 100 and manifest_gets == 0

    pull(registry.publish(PUBLIC, NEWER))
    wait_until_image_is_public(larder, registry, NEWER)

    larder.ctl("offline", "on")
    assert cost(NEWER) == (0, 0)
    larder.ctl("offline", "off")

    registry.stop()
    pull(NEWER)


@only_the_stand_in
def test_an_image_pulls_when_the_registry_answers_429(larder, registry, pull):
    pull(IMAGE)
    wait_until_image_is_public(larder, registry, IMAGE)
    registry.rationed = True
    pull(IMAGE)
    registry.failure = 429
    pull(IMAGE)


@only_the_stand_in
def test_a_corrupt_layer_fails_one_pull_and_not_the_next(larder, registry, pull):
    registry.corrupt(PUBLIC, IMAGE.layer)
    with pytest.raises(AssertionError):
        pull(IMAGE)
    assert larder.counter("digest_mismatches_total") >= 1
    pull(registry.publish(PUBLIC, IMAGE))


def test_twenty_pulls_at_once_cost_one_copy(registry, user, proxied):
    before = registry.bytes_sent
    in_parallel(lambda _: Skopeo(user, env=proxied).pull(f"{registry.name}/{PUBLIC}", IMAGE),
                range(20))
    assert 1 < (registry.bytes_sent - before) / len(IMAGE.layer) < 1.02


@only_the_stand_in
def test_twenty_pulls_get_a_layer_as_it_arrives(registry, user, proxied):
    gate = registry.blob(PUBLIC, IMAGE.layer).hold_body(2 * MIB)
    clients = [Skopeo(user, env=proxied) for _ in range(20)]
    with concurrent.futures.ThreadPoolExecutor(len(clients)) as pool:
        pulls = [pool.submit(client.pull, f"docker.io/{PUBLIC}", IMAGE) for client in clients]
        try:
            wait_until(lambda: all(client.bytes_pulled() > MIB for client in clients),
                       "every client to have the start of the layer")
        finally:
            gate.open()
    for each in pulls:
        each.result()
    assert registry.bytes_sent < 1.02 * len(IMAGE.layer)


def test_a_private_image_is_pushed_and_pulled_by_those_who_may(larder, registry, user, proxied):
    def is_refused(account):
        client = Skopeo(user, account, proxied)
        return client.try_pull(reference).returncode != 0 and client.bytes_pulled() < 100

    reference = f"{registry.name}/{PRIVATE}"
    registry.repositories[PRIVATE] = Repository(PRIVATE, {"ada", "bob"})
    ada = Skopeo(user, env=proxied)
    login = ["login", "-u", "ada", "--password-stdin", registry.name]
    assert ada.call(*login, input="a guess", check=False).returncode != 0
    ada.call(*login, input=PASSWORDS["ada"])
    ada.push(reference, SECRET)
    ada.pull(reference, SECRET)

    sent, manifest_gets = registry.bytes_sent, registry.manifest_gets
    Skopeo(user, "bob", proxied).pull(reference, SECRET)
    assert registry.bytes_sent - sent < len(SECRET.layer) / 100
    assert registry.manifest_gets == manifest_gets

    assert is_refused("eve") and is_refused(None)
    registry.repositories[PRIVATE].readers.remove("bob")
    assert is_refused("bob")
    registry.stop()
    assert is_refused("ada") and is_refused(None)
    assert traces_of(larder, [*registry.realm.tokens, basic("ada").split()[1]]) == []


def test_a_push_uploads_a_layer_that_only_the_cache_has(registry, user, proxied):
    Skopeo(user, env=proxied).pull(f"{registry.name}/{PUBLIC}", IMAGE)
    registry.repositories["bob/copy"] = Repository("bob/copy")
    Skopeo(user, "bob", proxied).push(f"{registry.name}/bob/copy", IMAGE)
    Skopeo(user).pull(f"{registry.name}/bob/copy", IMAGE)


def test_a_node_gets_a_private_image_from_the_registry_and_not_the_mirror(
        larder, registry, user, proxied, authority, start_node):
    reference = f"{registry.name}/{PRIVATE}"
    registry.publish(PRIVATE, SECRET, readers={"ada"})
    Skopeo(user, "ada", proxied).pull(reference, SECRET)
    cut_off, connected = start_node(), start_node({"SSL_CERT_FILE": authority.file})
    for node in cut_off, connected:
        node.write_hosts(mirror_entry(larder))
    assert cut_off.try_pull(reference, "ada").returncode != 0
    connected.pull(reference, SECRET, "ada")


@only_the_stand_in
def test_a_node_gives_the_mirror_its_password(larder, registry, user, start_node):
    user.call("htpasswd", "-ci", "passwords", "ada", input=PASSWORDS["ada"])
    larder.reload({"access": {"password_file": user.home / "passwords"}})
    stranger, known = start_node(), start_node()
    stranger.write_hosts(mirror_entry(larder))
    assert stranger.try_pull(f"docker.io/{PUBLIC}").returncode != 0
    known.write_hosts(mirror_entry(larder) + f"""
        [host."{larder.url("")}".header]
        Proxy-Authorization = "{basic("ada")}"
        """)
    known.pull(f"docker.io/{PUBLIC}", IMAGE)


@only_the_stand_in
def test_skopeo_uses_the_mirror_with_podmans_settings(larder, registry, user):
    for _ in range(2):
        client = Skopeo(user, env={"SSL_CERT_FILE": None})
        client.settings_file.write_text(f"""
            [[registry]]
            location = "docker.io"
            [[registry.mirror]]
            location = "127.0.0.1:{larder.port}"
            insecure = true
            """)
        client.pull(f"docker.io/{PUBLIC}", IMAGE)
    assert registry.bytes_sent < 1.01 * len(IMAGE.layer) and registry.manifest_gets == 1
