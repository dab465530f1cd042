"""curl, apt and Chromium, each fetching twice."""

import base64

import pytest

from harness import KIB, MIB, SOURCE_DIR, chromium, curl, make_body
from harness.apt import Repository, apt_download


@pytest.mark.parametrize("version", ["--http1.1", "-0"])
@pytest.mark.parametrize("chunked", [False, True])
def test_curl_gets_a_hit(larder, origin, version, chunked):
    file = origin.serve("/file", make_body(MIB), chunked=chunked)
    for _ in range(2):
        assert curl(larder, version, file.url).stdout == file.body
    assert len(origin.requests) == 1
    results = {line.result for line in larder.wait_for_log(2)}
    assert results in ({"TCP_MISS", "TCP_HIT"}, {"TCP_MISS", "TCP_MEM_HIT"})


@pytest.mark.parametrize("version", ["--http1.1", "-0"])
def test_curl_notices_a_download_cut_short(larder, origin, version):
    file = origin.serve("/file", make_body(MIB), chunked=True)
    file.cut_at = 500 * KIB
    assert curl(larder, "--fail", version, file.url, check=False).returncode != 0


def test_curl_resumes_a_download(larder, origin, tmp_path):
    file = origin.serve("/file", make_body(MIB))
    saved = tmp_path / "file"
    saved.write_bytes(file.body[:300_001])
    curl(larder, "--continue-at", "-", "--output", saved, file.url)
    assert saved.read_bytes() == file.body


def test_curl_uploads_from_a_pipe(larder, origin):
    @origin.handle("/upload")
    def url(request):
        request.send_head(100)
        request.respond(201)

    curl(larder, "--fail", "--upload-file", "-", url, input=make_body(3 * MIB))
    assert origin.requests[0].body == make_body(3 * MIB)


def test_curl_reaches_https_by_connect(start_larder, start_origin, authority, names):
    origin = start_origin(tls=authority.server_context("secure.test"))
    file = origin.serve("/file", make_body(MIB))
    names.add("secure.test")
    larder = start_larder({"access": {"connect_ports": [origin.port]}})
    fetched = curl(larder, "--cacert", authority.file, origin.url("/file", "secure.test"))
    assert fetched.stdout == file.body
    assert larder.wait_for_log(result="TCP_TUNNEL")[0].url == f"secure.test:{origin.port}"


@pytest.mark.parametrize("include", [None, [f"{SOURCE_DIR}/etc/rules/apt.conf"]],
                         ids=["defaults", "shipped rules"])
def test_apt_gets_cached_packages_and_current_indexes(start_larder, origin, tmp_path, include):
    larder = start_larder({"include": include})
    repository = Repository(origin)
    for machine, version in enumerate(["1", "1", "2"]):
        if f"bread_{version}_all.deb" not in repository.files:
            repository.publish(version)
        downloaded = apt_download(tmp_path / str(machine), larder, origin.url("/debian"))
        assert sorted(downloaded) == [f"{name}_{version}_all.deb" for name in Repository.PACKAGES]
        assert all(body == repository.files[name] for name, body in downloaded.items())
    fetched = [request.path for request in origin.requests if request.path.endswith(".deb")]
    assert len(fetched) == len(set(fetched)) == 6


APT_RULES = pytest.mark.parametrize(
    "settings", [{"presets": ["apt"]}, {"include": [f"{SOURCE_DIR}/etc/rules/apt.conf"]}],
    ids=["preset", "include"])


@APT_RULES
def test_apt_gets_a_new_build_under_an_old_name(start_larder, origin, tmp_path, settings):
    larder = start_larder(settings)
    repository = Repository(origin, "pool/main/t/{name}/{name}_amd64.deb")
    for version in "12":
        repository.publish(version)
        downloaded = apt_download(tmp_path / version, larder, origin.url("/debian"))
        assert downloaded == {f"{name}_{version}_all.deb": repository.files[f"{name}_amd64.deb"]
                              for name in Repository.PACKAGES}


@APT_RULES
def test_apt_needs_no_origin_where_there_is_no_inrelease(start_larder, origin, tmp_path, settings):
    larder = start_larder(settings)
    Repository(origin).publish("1")
    first = apt_download(tmp_path / "first", larder, origin.url("/debian"))
    assert [each.status for each in origin.requests_for("/debian/dists/stable/InRelease")] == [404]
    assert len(first) == len(Repository.PACKAGES)
    origin.stop()
    for offline in ("off", "on"):
        larder.ctl("offline", offline)
        assert apt_download(tmp_path / offline, larder, origin.url("/debian")) == first


def test_chromium_loads_a_page_with_images_from_the_cache(larder, origin, names):
    names.add("site.test")
    widths = range(1, 9)
    for width in widths:
        image = (f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="1">'
                 f"<desc>{base64.b64encode(make_body(width * 40 * KIB)).decode()}</desc></svg>")
        origin.serve(f"/{width}.svg", image, {"Content-Type": "image/svg+xml"})
    origin.serve("/", '<link rel="icon" href="data:,"><body onload="document.title ='
                 ' Array.from(document.images, image => image.naturalWidth).join()">'
                 + "".join(f'<img src="{width}.svg">' for width in widths),
                 {"Content-Type": "text/html"})
    for _ in range(2):
        page = chromium(larder, "--dump-dom", origin.url("/", "site.test")).stdout
        assert "<title>1,2,3,4,5,6,7,8</title>" in page
        assert len(origin.requests) == 9
