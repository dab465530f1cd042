"""The built-in presets, against origins on loopback that send the real services' headers."""

import hashlib

import pytest

from harness import BUILD_DIR, KIB, SOURCE_DIR, http_date, make_body, run, wait_until

pytest_plugins = ["https_fixtures"]

COMMIT = "0123456789abcdef0123456789abcdef01234567"
WHEEL_HASH = hashlib.blake2b(b"wheel", digest_size=32).hexdigest()
WHEEL = f"/packages/{WHEEL_HASH[:2]}/{WHEEL_HASH[2:4]}/{WHEEL_HASH[4:]}/bread-1.0-py3-none-any.whl"
JAR = "/maven2/org/bread/1.0/bread-1.0.jar"
TARBALL = "/bread/-/bread-1.0.0.tgz"
RELEASE = "/o/r/releases/download/v1.2.3/tool.zip"
MAVEN = {"Cache-Control": "no-cache, no-store", "Pragma": "no-cache"}
GITHUB = {"Cache-Control": "no-cache", "Set-Cookie": "logged_in=no; Path=/",
          "Vary": "X-PJAX, Turbo-Visit, Accept-Encoding, Accept, X-Requested-With"}
UNDATED = {"Cache-Control": None, "Last-Modified": http_date(-400 * 86400)}
INDEXES = [
    ("pypi.org", "/simple/bread/", {"Cache-Control": "max-age=600, public", "Vary": "Accept"}),
    ("npm.test", "/bread", {"Cache-Control": "public, max-age=300",
                            "Content-Type": "application/json"}),
    ("index.crates.io", "/br/ea/bread", {"Cache-Control": "public,max-age=600"}),
    ("proxy.golang.org", "/a.test/bread/@v/list", {"Cache-Control": None, "ETag": None}),
    ("repo1.maven.org", "/maven2/org/bread/maven-metadata.xml", UNDATED),
    ("index.rubygems.org", "/info/bread", {"Cache-Control": "max-age=60, public"}),
    ("api.nuget.org", "/v3-flatcontainer/bread/index.json", {"Cache-Control": "no-cache"}),
    ("conda.anaconda.org", "/conda-forge/noarch/repodata.json.zst", UNDATED),
    ("mirror.test", "/os/repodata/repomd.xml", UNDATED),
    ("mirror.test", "/alpine/v3.20/main/x86_64/APKINDEX.tar.gz", UNDATED),
]


@pytest.fixture
def larder(start_larder):
    return start_larder({"presets": ["all"]})


@pytest.fixture
def at(origin, names):
    """at(host, path) is a URL of the origin, under a name that only the test's daemon resolves."""
    def url(host, path):
        names.add(host)
        return origin.url(path, host)

    return url


@pytest.fixture
def store(start_origin):
    """Where redirects lead."""
    return start_origin("127.0.0.2")


def redirect(origin, path, file, headers):
    origin.route(path, lambda request: request.respond(
        302, {"Location": f"{file.url}?sig={len(origin.requests)}", **headers}))


def test_each_listed_preset_prints_as_its_file():
    listed = run(BUILD_DIR / "larder", "--list-presets").stdout.splitlines()
    files = {file.stem: file for file in SOURCE_DIR.glob("etc/*/*.conf")}
    manual = (SOURCE_DIR / "docs/presets.md").read_text()
    assert sorted(line.split()[0] for line in listed) == sorted(files)
    for name, file in files.items():
        assert run(BUILD_DIR / "larder", "--print-preset", name).stdout == file.read_text()
        assert f"| `{name}` |" in manual
    refused = run(BUILD_DIR / "larder", "--print-preset", "carg", check=False)
    assert refused.returncode == 1 and 'did you mean "cargo"' in refused.stderr


def test_a_preset_has_its_hosts_inspected(make_site):
    host = "files.pythonhosted.org"
    site = make_site({"presets": ["python"]}, hosts=[host])
    site.origin.serve(WHEEL, b"wheel", headers={"Cache-Control": None})
    assert [site.get(WHEEL, host=host).hit for _ in range(2)] == [False, True]


def test_a_reload_reads_an_own_preset_again(larder, origin):
    file = origin.serve("/file", headers={"Cache-Control": "no-cache"})
    (larder.folder / "presets").mkdir()
    for pinned in ("true", "false"):
        (larder.folder / "presets/own.conf").write_text(
            f'cache = {{ rules = ({{ regex = "/file$"; pinned = {pinned}; }}); }};')
        larder.reload({"presets": ["own"]})
        larder.get(file.url)
        assert larder.get(file.url).hit == (pinned == "true")


def test_a_pinned_file_is_one_copy_whatever_clients_say(larder, origin, at):
    file = origin.serve(JAR, make_body(100 * KIB), {**UNDATED, "Vary": "Accept-Encoding"})
    for headers in (MAVEN, {"Accept-Encoding": "gzip"}, {"Cache-Control": "max-age=0"},
                    {"Cookie": "__cf_bm=1", "Accept-Encoding": "br"}, MAVEN):
        assert larder.get(at("repo1.maven.org", JAR), headers).body == file.body
    assert [request.headers["Accept-Encoding"] for request in origin.requests] == ["identity"]


def test_clients_that_say_no_cache_share_the_fetch_of_a_pinned_file(larder, origin, at):
    gate = origin.serve(JAR, headers=UNDATED).hold_head()
    waiting = [larder.send_get(at("repo1.maven.org", JAR), MAVEN) for _ in range(3)]
    larder.wait_until_read(waiting)
    gate.open()
    assert [connection.read_response().body for connection in waiting] == [b"body"] * 3
    assert len(origin.requests) == 1


@pytest.mark.parametrize("status, kind", [(404, "text/plain"), (200, "text/html")])
def test_what_stands_in_the_place_of_a_file_is_not_pinned(larder, origin, at, status, kind):
    origin.reply(TARBALL, status, {"Content-Type": kind, "ETag": '"page"'}, b"log in first")
    assert larder.get(at("npm.test", TARBALL)).status == status
    origin.serve(TARBALL)
    assert larder.get(at("npm.test", TARBALL)).body == b"body"


@pytest.mark.parametrize("host, path, headers", INDEXES)
def test_an_index_is_current_and_outlasts_its_origin(larder, origin, at, host, path, headers):
    index, url = origin.serve(path, b"1.0", headers), at(host, path)
    assert larder.get(url).body == b"1.0"
    index.change(b"1.0 1.1")
    assert larder.get(url).body == b"1.0 1.1"
    for status in (429, 503):
        origin.reply(path, status)
        assert larder.get(url, MAVEN).body == b"1.0 1.1"
    origin.stop()
    assert larder.get(url, MAVEN).body == b"1.0 1.1"


def test_json_on_any_host_is_an_index_only_for_npm(larder, origin):
    index = origin.serve("/bread", b"1.0", {"Content-Type": "application/json"})
    larder.get(index.url)
    index.change(b"1.1")
    assert larder.get(index.url, {"User-Agent": "curl/8"}).body == b"1.0"
    assert larder.get(index.url, {"User-Agent": "npm/10.8.2 node/v20.18.0"}).body == b"1.1"


def test_only_a_demand_for_a_fresh_index_passes_retry_after(larder, origin, at):
    url = at("pypi.org", "/simple/bread/")
    origin.serve("/simple/bread/", b"1.0")
    larder.get(url)
    origin.reply("/simple/bread/", 429, {"Retry-After": "600"})
    assert larder.get(url).body == b"1.0"
    origin.serve("/simple/bread/", b"1.1", {"ETag": '"new"'})
    assert larder.get(url).body == b"1.0"
    assert larder.get(url, {"Cache-Control": "max-age=0"}).body == b"1.1"


def test_a_slow_origin_is_not_waited_for_and_its_answer_is_kept(start_larder, origin, at):
    larder = start_larder({"presets": ["python"], "cache": {"rules": [{"stale_after": "100ms"}]}})
    index, url = origin.serve("/simple/bread/", b"1.0"), at("pypi.org", "/simple/bread/")
    larder.get(url)
    index.change(make_body(2048 * KIB))
    gate = index.hold_head()
    for _ in range(2):  # The second waits for the fetch of the first.
        response = larder.get(url)
        assert (response.body, response.cache_status["detail"]) == (b"1.0", "slow-origin")
    assert len(origin.requests) == 2
    assert larder.get(url, {"Cache-Control": "no-cache"}).body == b"1.0"
    gate.open()
    wait_until(lambda: f"{len(index.body)}\twhole" in larder.ctl("list", url).stdout, "the update")
    origin.stop()
    assert larder.get(url).body == index.body


def test_a_slow_origin_is_waited_for_where_no_copy_may_stand_in(start_larder, origin):
    larder = start_larder({"cache": {"rules": [{"stale_after": "1ms"}]}})
    index = origin.serve("/index", b"1.0", {"Cache-Control": "no-cache"})
    larder.get(index.url)
    index.change(b"1.1")
    gate = index.hold_head()
    waiting = larder.send_get(index.url)
    gate.wait_for_arrivals()
    larder.counters()  # This takes longer than the limit.
    gate.open()
    assert waiting.read_response().body == b"1.1"


@pytest.mark.parametrize("status", [404, 410])
@pytest.mark.parametrize("path", ["/a.test/@v/list", "/a.test/@v/v1.0.0.info"])
def test_go_hears_that_a_module_is_missing_without_the_origin(larder, origin, at, path, status):
    origin.reply(path, status, body=b"not found: no module")
    url = at("proxy.golang.org", path)
    answers = [larder.get(url)]
    origin.stop()
    answers.append(larder.get(url))
    larder.ctl("offline", "on")
    answers.append(larder.get(url))
    assert {(each.status, each.body) for each in answers} == {(status, b"not found: no module")}


@pytest.mark.parametrize("path, said", [(RELEASE, "no-cache"),
                                        (f"/o/r/archive/{COMMIT}.tar.gz", "max-age=0, private")])
def test_a_release_is_one_copy_for_all_clients(larder, origin, store, at, path, said):
    file = store.serve("/asset", make_body(100 * KIB), UNDATED)
    redirect(origin, path, file, {**GITHUB, "Cache-Control": said})
    for headers in ({"Cookie": "logged_in=no; _octo=GH1", "Accept-Encoding": "identity"},
                    {"Accept": "*/*"}, {"Accept": "*/*,application/metalink4+xml"},
                    {"Accept-Encoding": "gzip, deflate"}):
        assert larder.get(at("github.com", path), headers).body == file.body
    assert len(origin.requests) == len(store.requests) == 1
    assert "Cookie" not in origin.requests[0].headers


def test_the_latest_release_moves_at_once_and_works_offline(larder, origin, store, at):
    path = "/o/r/releases/latest/download/tool.zip"
    url, page = at("github.com", path), at("github.com", "/o/r/releases/latest")
    for version in ("v1.0.0", "v1.1.0"):
        file = store.serve(f"/{version}", version, {"ETag": f'"{version}"'})
        redirect(origin, f"/o/r/releases/download/{version}/tool.zip", file, GITHUB)
        origin.reply(path, 302, {**GITHUB, "Location": f"../../download/{version}/tool.zip"})
        origin.reply("/o/r/releases/latest", 302, {**GITHUB, "Location": f"tag/{version}"})
        assert [larder.get(url, {"Accept": accept}).text for accept in "ab"] == [version] * 2
        assert larder.get(page).headers["Location"] == f"tag/{version}"
    assert [request.status for request in store.requests] == [200, 304, 200, 304]
    origin.stop()
    for offline in ("off", "on"):
        larder.ctl("offline", offline)
        assert larder.get(url).text == "v1.1.0"
        assert larder.get(page).headers["Location"] == "tag/v1.1.0"


def hub_fields(commit):
    return {"Cache-Control": "no-store", "Vary": "Origin, Accept", "X-Repo-Commit": commit,
            "X-Linked-Etag": '"0f3c"', "X-Linked-Size": "4", "X-Xet-Hash": "9e"}


@pytest.mark.parametrize("revision", ["main", COMMIT])
def test_the_fields_of_a_redirect_reach_every_client(larder, origin, store, at, revision):
    path = f"/o/r/resolve/{revision}/model.bin"
    redirect(origin, path, store.serve("/blob"), hub_fields(COMMIT))

    def ask(method, headers=None):
        response = larder.request(method, at("huggingface.co", path), headers)
        assert response.status in (200, 206) and "X-Xet-Hash" not in response.headers
        assert [response.headers[f"X-{name}"] for name in
                ("Repo-Commit", "Linked-Etag", "Linked-Size")] == [COMMIT, '"0f3c"', "4"]

    for method in ("HEAD", "GET", "HEAD", "GET"):
        ask(method)
    ask("GET", {"Range": "bytes=1-2"})
    assert store.bytes_sent == 4
    larder.restart({"offline": True})
    ask("HEAD")


def test_a_branch_that_moves_names_its_new_commit_for_the_same_file(larder, origin, store, at):
    path, file = "/o/r/resolve/main/model.bin", store.serve("/blob")
    for commit in ("a" * 40, "b" * 40):
        redirect(origin, path, file, hub_fields(commit))
        assert larder.get(at("huggingface.co", path)).headers["X-Repo-Commit"] == commit
    assert store.bytes_sent == 4


def test_a_head_gets_the_redirect_if_its_target_is_signed_for_get(larder, origin, store, at):
    path = "/o/r/resolve/main/model.bin"
    redirect(origin, path, store.serve("/blob"), hub_fields(COMMIT))
    store.reply("/blob", 403)
    response = larder.request("HEAD", at("huggingface.co", path))
    assert (response.status, response.headers["X-Repo-Commit"]) == (302, COMMIT)


def test_the_origin_sees_only_the_ranges_that_were_signed(larder, origin, at):
    file = origin.serve("/xorb/9e", make_body(400 * KIB))
    spans = [(10, 200_000), (70_000, 100_000), (70_000, 300_000)]
    for first, last in spans:
        response = larder.get(at("transfer.xethub.hf.co", "/xorb/9e"),
                              {"Range": f"bytes={first}-{last}"})
        assert response.body == file.body[first:last + 1]
    assert [request.headers["Range"] for request in origin.requests] == [
        "bytes=10-200000", "bytes=70000-300000"]


CREDENTIALS = [{"Authorization": "Bearer one"}, {"Private-Token": "one"},
               {"Cookie": "logged_in=yes; user_session=one"}]


def guard(origin, path, credentials, answer):
    (name, value), = credentials.items()
    origin.route(path, lambda request: answer(request) if request.headers.get(name) == value
                 else request.respond(401))


@pytest.mark.parametrize("credentials", CREDENTIALS, ids=lambda fields: next(iter(fields)))
def test_what_took_credentials_is_not_shared(larder, origin, at, credentials):
    paths = (TARBALL, "/pool/bread_1_all.deb", "/Packages/bread-1-1.noarch.rpm",
             "/alpine/v3/bread-1-r0.apk", "/dists/stable/Release", "/@our%2fbread")
    sayings = (None, "max-age=600", "s-maxage=600", "must-revalidate")
    urls = []
    for path in paths:
        for number, said in enumerate(sayings):
            place = f"/{number}{path}"
            guard(origin, place, credentials, origin.serve(place, headers={
                **UNDATED, "Cache-Control": said, "Content-Type": "application/json"}))
            urls.append(at("private.test", place))
    assert {larder.get(url, credentials).status for url in urls} == {200}
    origin.stop()
    assert {larder.get(url).status for url in urls} == {502}


@pytest.mark.parametrize("said, shared", [("public, max-age=600", True),
                                          ("public, max-age=0", False),
                                          ("public, no-cache", False)])
def test_only_the_origin_makes_a_pinned_file_public(larder, origin, at, said, shared):
    for number, credentials in enumerate(CREDENTIALS):
        path = f"/{number}{TARBALL}"
        guard(origin, path, credentials, origin.serve(path, headers={"Cache-Control": said}))
        assert larder.get(at("npm.test", path), credentials).status == 200
        for _ in CREDENTIALS:
            assert larder.get(at("npm.test", path)).status == (200 if shared else 401)


@pytest.mark.parametrize("credentials", CREDENTIALS, ids=lambda fields: next(iter(fields)))
def test_a_private_release_stays_private(larder, origin, store, at, credentials):
    file = store.serve("/asset", headers={"Cache-Control": "public, max-age=600"})
    guard(origin, RELEASE, credentials,
          lambda request: request.respond(302, {**GITHUB, "Location": file.url}))
    assert larder.get(at("github.com", RELEASE), credentials).body == b"body"
    assert larder.get(at("github.com", RELEASE)).status == 401


def test_a_user_is_given_the_pinned_file_that_a_stranger_got(larder, origin, at):
    origin.serve(TARBALL, headers=UNDATED)
    larder.get(at("npm.test", TARBALL))
    assert all(larder.get(at("npm.test", TARBALL), fields).hit for fields in CREDENTIALS)
