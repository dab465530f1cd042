"""/metrics, and the dashboard and alerts that are made from it."""

import json
import re
import signal
import subprocess
import urllib.parse

from harness import SOURCE_DIR, Connection, run, wait_until

MONITORING = SOURCE_DIR / "contrib/monitoring"


def scrape(larder):
    lines = larder.get("/metrics").text.splitlines()
    samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    return {name.removeprefix("larder_"): float(value) for name, value in samples}


def test_promtool_has_no_complaint(larder):
    response = larder.get("/metrics")
    assert response.headers["Content-Type"].startswith("text/plain; version=0.0.4")
    checked = run("promtool", "check", "metrics", input=response.text)
    assert "larder_hits_total" in response.text and checked.stdout + checked.stderr == ""


def test_metrics_follow_the_traffic_and_agree_with_larderctl(larder, origin):
    page = origin.serve("/page")
    refused = origin.serve("/refused", headers={"Cache-Control": "no-store"})
    for url in (page.url, page.url, refused.url, refused.url):
        larder.get(url)
    larder.wait_for_log(4)
    larder.wait_for_counter("stored_total", 1)

    metrics, stats = scrape(larder), larder.counters()
    assert (metrics["hits_total"], metrics["misses_total"]) == (1, 3)
    assert metrics['fetch_outcomes_total{reason="no_store"}'] == 2
    assert metrics['fetch_outcomes_total{reason="private"}'] == 0
    assert 0 < metrics["saved_seconds_total"] < 30
    assert metrics['uncached_requests_total{reason="no_store"}'] == 2
    assert metrics['uncached_requests_total{reason="absent"}'] == 1
    assert metrics['first_byte_seconds_bucket{result="hit",le="+Inf"}'] == 1
    assert metrics['first_byte_seconds_count{result="miss"}'] == 3
    assert metrics["lifetime_hit_bytes"] == stats["hit_bytes_total"]
    totals = [name for name in stats if name.endswith("_total")]
    assert [metrics[name] for name in totals] == [stats[name] for name in totals]


def start_prometheus(larder, folder, cleanup):
    """Returns a function that asks its API."""
    (folder / "prometheus.yml").write_text(json.dumps({
        "global": {"scrape_interval": "200ms", "evaluation_interval": "200ms"},
        "rule_files": [str(MONITORING / "alerts.yml")],
        "scrape_configs": [{"job_name": "larder",
                            "static_configs": [{"targets": [f"127.0.0.1:{larder.port}"]}]}]}))
    with open(folder / "messages", "w") as messages:
        process = cleanup.enter_context(subprocess.Popen(
            ["prometheus", f"--config.file={folder}/prometheus.yml",
             f"--storage.tsdb.path={folder}/data", "--web.listen-address=127.0.0.1:0"],
            stderr=messages))
    cleanup.callback(process.kill)
    started = wait_until(lambda: re.search(r'(?s)Listening on" address=[\d.]+:(\d+).*is ready',
                                           (folder / "messages").read_text()), pause=0.05)

    def ask(path, **parameters):
        with Connection(int(started[1])) as connection:
            response = connection.get(f"/api/v1/{path}?{urllib.parse.urlencode(parameters)}")
        assert response.status == 200, (parameters, response.text)
        return json.loads(response.text)["data"]

    return ask


def test_prometheus_answers_the_dashboard_and_raises_an_alert(larder, origin, tmp_path, cleanup):
    ask = start_prometheus(larder, tmp_path, cleanup)
    page = origin.serve("/page")
    private = origin.serve("/private", headers={"Cache-Control": "private"})

    def has_numbers(query):
        larder.get(page.url), larder.get(private.url)
        values = [sample["value"][1] for sample in ask("query", query=query)["result"]]
        return values and "NaN" not in values

    wait_until(lambda: has_numbers("up == 1"), "the first scrape", patience=60, pause=0.2)
    for panel in json.loads((MONITORING / "dashboard.json").read_text())["panels"]:
        for target in panel["targets"]:
            query = re.sub(r"\$__\w+", "1m", target["expr"].replace("$instance", ".*"))
            wait_until(lambda: has_numbers(query), query, pause=0.1)

    # With each threshold made one that always holds, a misspelt name would give no answer.
    rules = ask("rules")["groups"][0]["rules"]
    for rule in rules:
        assert has_numbers(re.sub(r" (>|==) ", r" \1 bool ", rule["query"])), rule["name"]
    assert len(rules) > 10 and ask("alerts")["alerts"] == []

    larder.config_file.write_text("broken")
    larder.process.send_signal(signal.SIGHUP)
    alerts = wait_until(lambda: ask("alerts")["alerts"], "an alert", pause=0.1)
    assert [alert["labels"]["alertname"] for alert in alerts] == ["LarderReloadFailed"]
