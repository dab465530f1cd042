"""/metrics."""

from harness import run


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
    totals = [name for name in stats if name.endswith("_total")]
    assert [metrics[name] for name in totals] == [stats[name] for name in totals]
