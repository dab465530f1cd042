"""The pages on the daemon's own port, and who may read them."""

import html
import json
import re

from harness import chromium, wait_until

WITH_NAMES = ("/", "/stats.json", "/history.json")
FOR_ADMINS = (*WITH_NAMES, "/metrics")
FOR_CLIENTS = ("/healthz", "/proxy.pac", "/wpad.dat")


def statuses(connection, paths, headers=None):
    return {connection.get(path, headers).status for path in paths}


def text_of(page, element_id):
    inside = re.search(rf'<(\w+) [^>]*id="{element_id}"[^>]*>(.*?)</\1>', page, re.S)[2]
    inside = inside.replace("<wbr>", "")
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", inside)).split())


def test_chromium_shows_the_figures(larder, origin, names):
    names.add("origin.test")
    origin.serve("/page", b"x" * 100_000)
    origin.serve("/private", headers={"Cache-Control": "private"})
    for path in ("/page", "/page", "/page", "/page", "/private"):
        larder.connect(source="127.0.0.2").get(origin.url(path, "origin.test"))
    wait_until(lambda: json.loads(larder.get("/history.json").text)["spans"][0]["rows"][-1][1] == 3,
               "the hits to be in the history")

    shown = chromium(larder, "--virtual-time-budget=5000", "--enable-logging=stderr",
                     "--dump-dom", larder.url())
    page = shown.stdout
    assert "CONSOLE" not in shown.stderr  # where errors and breaches of the policy go
    assert text_of(page, "state") == "Serving"
    assert text_of(page, "hit-ratio") == "60.0%"
    assert re.fullmatch(r"29\d KiB", text_of(page, "bytes-saved"))
    assert re.search(r"origin\.test Missed because .* 5 39\d KiB – 60.0%", text_of(page, "hosts"))
    assert re.search(r"127\.0\.0\.2 5 39\d KiB", text_of(page, "clients"))
    assert re.match(r"29\d KiB since ", text_of(page, "bytes-lifetime"))
    assert text_of(page, "hit-quantiles").startswith("Half within ")
    assert "The origin marked it private 1" in text_of(page, "reasons")
    assert text_of(page, "for-browser") == larder.url("/proxy.pac")
    assert re.search(r'<i class="hit" style="height: [1-9]', page)


def test_the_page_updates_itself_and_hosts_stay_text(larder, origin):
    """The origin stands in front of the daemon, so that each refresh finds other figures."""
    def relay(request):
        response = larder.get(request.path)
        refreshes = len(origin.requests_for("/stats.json"))
        host = {"host": f"<b>{refreshes}</b>", "requests": 1, "hits": 1, "bytes": 1}
        hosts = f'"top_hosts_by_bytes":[{json.dumps(host)}]'.encode()
        body = re.sub(rb'"top_hosts_by_bytes":\[.*?]', hosts, response.body)
        kept = ("Content-Type", "Cache-Control", "Content-Security-Policy")
        request.respond(response.status, {name: response.headers[name] for name in kept}, body)

    origin.fallback = relay
    page = chromium(larder, "--virtual-time-budget=5000", "--dump-dom", origin.url()).stdout
    assert text_of(page, "hosts").startswith("<b>3</b> ")


def test_the_page_can_load_nothing_and_sets_no_markup(larder):
    response = larder.get("/")
    policy = response.headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'none';") and "unsafe" not in policy
    assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write", response.text)
    assert response.headers["Cache-Control"] == "no-store"


def test_other_clients_get_only_the_open_pages(start_larder):
    larder = start_larder({"access": {"admins": ["127.0.0.2"]}})
    assert statuses(larder.connect(source="127.0.0.2"), FOR_ADMINS + FOR_CLIENTS) == {200}
    assert statuses(larder.connect(source="127.0.0.3"), FOR_ADMINS) == {403}
    assert statuses(larder.connect(source="127.0.0.3"), FOR_CLIENTS) == {200}


def test_a_name_that_a_stranger_controls_is_refused(larder):
    connection = larder.connect()
    assert statuses(connection, FOR_ADMINS, {"Host": f"localhost:{larder.port}"}) == {200}
    assert statuses(connection, WITH_NAMES, {"Host": f"rebound.test:{larder.port}"}) == {403}
    assert statuses(connection, FOR_CLIENTS, {"Host": f"wpad.test:{larder.port}"}) == {200}


def test_a_cluster_can_probe_and_scrape_under_a_name_of_its_own(start_larder):
    larder = start_larder({"access": {"clients": ["127.0.0.1"], "admins": ["127.0.0.2"],
                                      "admin_names": ["larder.tools.test"]}})
    listed, other = ({"Host": f"{name}.tools.test:{larder.port}"} for name in ("larder", "other"))
    assert statuses(larder.connect(source="127.0.0.2"), FOR_ADMINS, listed) == {200}
    assert statuses(larder.connect(source="127.0.0.2"), ["/metrics"], other) == {200}
    assert statuses(larder.connect(source="127.0.0.2"), WITH_NAMES, other) == {403}
    stranger = larder.connect(source="127.0.0.3")
    assert statuses(stranger, ["/healthz", "/healthz?probe"], {"Host": "any.test"}) == {200}
    for path in (*FOR_ADMINS, "/proxy.pac", "/totals.json", "/healthz/x", "http://a.test/healthz"):
        assert larder.connect(source="127.0.0.3").get(path, listed).status == 403, path


def test_no_proxy_can_fetch_the_pages_for_administrators(larder, start_larder):
    other = start_larder()
    assert other.get(larder.url("/healthz")).status == 200
    assert other.get(larder.url("/metrics")).status == 403
    itself = larder.get(larder.url("/metrics"), {"Via": "1.1 further-down"})
    assert itself.status >= 400 and "hits_total" not in itself.text


def test_pages_can_only_be_read(larder):
    refused = larder.request("DELETE", "/metrics")
    assert (refused.status, refused.headers["Allow"]) == (405, "GET, HEAD")
    connection = larder.connect()
    assert connection.request("HEAD", "/healthz").headers["Content-Length"] == "3"
    assert connection.get("/healthz?from=monitor").text == "ok\n"
    assert statuses(connection, ["/nothing", "/ca.crt"]) == {404}


def test_the_proxy_script_names_the_proxy_as_the_client_did(larder):
    def script(host):
        return larder.get("/proxy.pac", {"Host": host}, version="1.0")

    named = script(f"cache.test:{larder.port}")
    assert named.headers["Content-Type"] == "application/x-ns-proxy-autoconfig"
    assert f'"PROXY cache.test:{larder.port}"' in named.text
    assert f'"PROXY 127.0.0.1:{larder.port}"' in script(None).text


def test_chromium_follows_the_proxy_script(larder, origin, names):
    names.add("origin.test")
    origin.serve("/page", b"<p>through Larder", {"Content-Type": "text/html"})
    url = origin.url("/page", "origin.test")
    shown = chromium(larder, f"--proxy-pac-url={larder.url('/proxy.pac')}", "--dump-dom", url)
    assert "through Larder" in shown.stdout
    larder.wait_for_log(url=url)
    assert "/proxy.pac " in larder.log_text()
