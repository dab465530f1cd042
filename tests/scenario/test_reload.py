"""A reload applies all of a configuration or none of it, and drops nothing."""

import threading

import pytest

from harness import KIB, MIB, in_parallel, make_body, wait_until


def test_connections_downloads_and_objects_survive(larder, origin):
    page = origin.serve("/page")
    download = origin.serve("/download", make_body(MIB))
    gate = download.hold_body(300 * KIB)
    idle = larder.connect()
    idle.get(page.url)
    response = larder.send_get(download.url).begin_response().read(1)

    outcome = larder.reload({"cache": {"policy": "fifo", "size": "128MiB", "memory": "8MiB"}})
    assert outcome == "larder: reloaded the configuration"
    gate.open()
    assert response.finish().body == download.body
    assert idle.get(page.url).hit
    assert (larder.counter("policy"), larder.counter("reloads_total")) == ("fifo", 1)
    wait_until(lambda: larder.counter("cache_capacity_bytes") <= 128 * MIB, "the new size")


def test_new_rules_hold_on_a_connection_that_is_already_open(larder, origin):
    page = origin.serve("/page")
    connection = larder.connect()
    connection.get(page.url)
    larder.reload({"access": {"rules": [{"action": "deny", "ports": [origin.port]}]}})
    assert connection.get(page.url).status == 403


def test_the_log_moves_and_changes_its_format(larder, origin):
    first = larder.log_file
    larder.get(origin.url("/before"))
    larder.wait_for_log()
    larder.reload({"log": {"access": larder.folder / "other.log", "format": "json"}})
    larder.get(origin.url("/after"))
    assert wait_until(larder.log_text, "a line").startswith('{"time":')
    assert "/after" not in first.read_text()


@pytest.mark.parametrize("fault, words", [
    ({"cache": {"sise": "1GiB"}}, "larder.conf:"),
    ({"access": {"password_file": "missing-passwords"}}, "missing-passwords"),
    ({"https": {"origin_ca": "missing-bundle"}}, "missing-bundle"),
    ({"log": {"access": "missing-folder/access.log"}}, "missing-folder"),
])
def test_any_fault_leaves_all_of_the_old_configuration(larder, origin, fault, words):
    good = larder.settings
    larder.configure({"offline": True, "cache": {"policy": "fifo", "size": "64MiB"}})
    outcome = larder.reload(fault)
    assert outcome.startswith("larder: error: reload failed") and words in outcome

    larder.settings = good
    larder.configure({})
    assert larder.get(origin.serve("/page").url).status == 200
    larder.wait_for_log()
    stats = larder.counters()
    assert stats["policy"] != "fifo" and stats["cache_capacity_bytes"] > 64 * MIB
    assert (stats["reloads_total"], stats["reload_failures_total"]) == (0, 1)


def test_the_log_is_rotated_even_when_the_reload_fails(larder):
    larder.log_file.rename(larder.folder / "access.log.1")
    assert "reload failed" in larder.reload({"unknown": 1})
    assert larder.log_file.exists()


def test_what_needs_a_restart_is_named_each_time_and_left_as_it_is(larder):
    running = larder.state_dir
    changes = {"workers": 3, "listen": ["127.0.0.2:0"], "state_dir": larder.folder / "other",
               "user": "nobody", "https": {"inspect": ["secure.test"]}}
    for _ in range(2):
        assert larder.reload(changes).endswith("need a restart: listen, state_dir, user, workers")
    assert larder.get("/ca.crt").status == 200
    assert not (larder.folder / "other").exists()
    assert '"workers": 2' in larder.ctl("--set", f"state_dir={running}", "stats", "--json").stdout


def test_offline_is_applied_only_when_the_setting_changes(larder):
    larder.ctl("offline", "on")
    larder.reload()
    assert larder.counter("offline") is True
    larder.reload({"offline": True})
    larder.reload({"offline": False})
    assert larder.counter("offline") is False


def test_set_on_the_command_line_still_wins(start_larder):
    larder = start_larder(arguments=["--set", "cache.policy=fifo"])
    larder.reload({"cache": {"policy": "lru"}})
    assert larder.counter("policy") == "fifo"


def test_larderctl_prints_the_outcome(larder):
    larder.configure({"workers": 1})
    assert larder.ctl("reload").stdout.endswith("need a restart: workers\n")
    larder.configure({"access": {"password_file": "missing-passwords"}})
    result = larder.ctl("reload", check=False)
    assert result.returncode == 1
    assert "reload failed" in result.stderr and "missing-passwords" in result.stderr


def test_a_broken_file_does_not_cut_larderctl_off(larder):
    larder.configure({"cache": {"size": "lots"}})
    result = larder.ctl("reload", check=False)
    assert result.returncode == 1 and "lots" in result.stderr
    assert larder.counter("reload_failures_total") == 1
    assert "Hit ratio" in larder.ctl("stats").stdout


def test_no_request_fails_during_reloads_from_both_sides(larder, origin):
    page = origin.serve("/page", make_body(10 * KIB))
    finished = threading.Barrier(3)

    def reload_often(reload):
        for _ in range(8):
            reload()
        finished.wait()

    def fetch():
        connection = larder.connect()
        try:
            for _ in range(100_000):
                assert connection.get(page.url).body == page.body
                if finished.n_waiting == 2:
                    break
        finally:
            finished.wait()

    in_parallel(lambda job: job(), [fetch, lambda: reload_often(larder.reload),
                                    lambda: reload_often(lambda: larder.ctl("reload"))])
    assert larder.counter("reload_failures_total") == 0
