"""Under rbc, viewers of one video follow each other through a window of it."""

import contextlib
import socket
import threading
import time

import pytest

from harness import KIB, MIB, HugeBody, in_parallel, make_body, usage, wait_until

VIDEO = {"Content-Type": "video/mp4"}
SIZE = 40 * MIB


class Viewer:
    """Checks every byte as it reads. Its small buffer keeps it near where the daemon has got."""

    def __init__(self, larder, video, start=0, headers=None):
        self.body, self.position = video.body, start
        self.connection = larder.connect()
        self.connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 128 * KIB)
        self.connection.send_request(
            "GET", video.url, {"Range": f"bytes={start}-"} if start else headers)
        self.response = self.connection.begin_response()
        assert self.response.status == (206 if start else 200)

    @property
    def done(self):
        return self.position == len(self.body)

    def watch(self, count=SIZE):
        goal = min(self.position + count, len(self.body))
        while self.position < goal:
            piece = next(self.response.pieces)
            is_right = piece == self.body[self.position:self.position + len(piece)]
            assert is_right, f"wrong bytes at {self.position}"
            self.position += len(piece)
        return self


def together(viewers, count=SIZE):
    """All go on by `count` bytes at one pace, however busy the machine is."""
    starts = [viewer.position for viewer in viewers]
    for progress in range(256 * KIB, count + 1, 256 * KIB):
        for viewer, start in zip(viewers, starts):
            viewer.watch(start + progress - viewer.position)


@contextlib.contextmanager
def within_size(larder, size):
    samples, over = [], threading.Event()

    def sample():
        while not over.wait(0.05):
            samples.append(larder.disk_usage())

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield
    finally:
        over.set()
        sampler.join()
    assert max(samples + [larder.disk_usage()]) <= size


def fetched(larder):
    """Unlike the origin's own count, it leaves out what was sent only into a socket's buffer."""
    return larder.counter("origin_bytes_total")


def wait_until_nothing_is_held(larder):
    wait_until(lambda: larder.counter("stream_window_bytes") == 0, "the windows to close")
    wait_until(lambda: larder.counter("stream_reserved_bytes_per_second") == 0, "the bandwidth")
    wait_until(lambda: larder.disk_usage() < MIB, "the windows' blocks to be freed")


@pytest.fixture
def larder(start_larder):
    larder = start_larder({"cache": {"size": "24MiB", "policy": "rbc"}})
    with within_size(larder, 24 * MIB):
        yield larder


@pytest.fixture
def video(origin):
    return origin.serve("/lecture", HugeBody(SIZE), VIDEO)


@pytest.fixture
def pair(larder, video):
    """A leader and a follower, with a window between them."""
    leader = Viewer(larder, video).watch(6 * MIB)
    follower = Viewer(larder, video)
    together([leader, follower], 4 * MIB)
    assert larder.counter("stream_window_bytes") > 0
    return leader, follower


@pytest.mark.parametrize("policy, least, most", [("rbc", 1, 2), ("lru", 4, 4.01)])
def test_a_class_watches_a_video_four_times_the_size_of_the_cache(
        start_larder, origin, policy, least, most):
    """They start 0.4 s apart at 16 MiB/s. If the machine is slow, all are slowed alike."""
    larder = start_larder({"cache": {"size": "32MiB", "policy": policy}})
    video = origin.serve("/lecture", HugeBody(128 * MIB), VIDEO)
    rate, tick, viewers, ticks = 16 * MIB, 0.02, [], 0
    with within_size(larder, 32 * MIB):
        began = time.monotonic()
        while not (len(viewers) == 4 and viewers[-1].done):
            if ticks % 20 == 0 and len(viewers) < 4:
                viewers.append(Viewer(larder, video))
            ticks += 1
            for number, viewer in enumerate(viewers):
                viewer.watch(int((ticks - 20 * number) * tick * rate) - viewer.position)
            if policy == "rbc":  # lru fetches as much at any speed
                time.sleep(max(began + ticks * tick - time.monotonic(), 0))
            if policy == "rbc" and ticks == 350:
                bandwidth = larder.counter("stream_reserved_bytes_per_second")
                pace = ticks * tick * rate / (time.monotonic() - began)
                assert 0.25 < bandwidth / (4 * pace) < 4, "three readers and a writer, as measured"
    copies = origin.bytes_sent / len(video.body)
    print(f"{policy}: {copies:.2f} copies")
    assert all(viewer.done for viewer in viewers)
    assert least <= copies < most


def test_a_follower_fetches_only_the_start_that_it_missed(larder, origin, pair):
    together(pair)
    assert origin.requests[1].headers["Range"].startswith("bytes=0-")
    assert fetched(larder) < SIZE + 14 * MIB
    wait_until_nothing_is_held(larder)


@pytest.mark.parametrize("first", [0, 1], ids=["the follower pauses", "the follower overtakes"])
def test_one_viewer_stops_while_the_other_goes_on(larder, pair, first):
    pair[first].watch()
    pair[1 - first].watch()
    wait_until_nothing_is_held(larder)


@pytest.mark.parametrize("leaver", [0, 1, 2])
def test_a_viewer_leaves_and_the_others_still_share(larder, video, pair, leaver):
    viewers = [*pair, Viewer(larder, video)]
    together(viewers, 2 * MIB)
    viewers.pop(leaver).connection.close()
    together(viewers)
    assert fetched(larder) < 2 * SIZE
    wait_until_nothing_is_held(larder)


def test_a_viewer_who_seeks_into_the_window_reads_from_it(larder, video, pair):
    together(pair, 10 * MIB)
    before = fetched(larder)
    seeker = Viewer(larder, video, start=pair[0].position - 12345)
    together([*pair, seeker])
    assert fetched(larder) - before < SIZE - 18 * MIB


def test_a_follower_outlives_the_fetch_of_a_leader_who_pauses_too_long(start_larder, video):
    larder = start_larder({"cache": {"size": "24MiB", "policy": "rbc"},
                           "timeouts": {"stall": "2s"}})
    Viewer(larder, video).watch(6 * MIB)
    follower = Viewer(larder, video)
    while not larder.log_text() and not follower.done:
        follower.watch(2 * MIB)
        time.sleep(0.4)
    follower.watch()


@pytest.mark.parametrize("options", [{"ranges": False}, {"headers": {**VIDEO, "ETag": None}},
                                     {"headers": {**VIDEO, "ETag": 'W/"weak"'}}],
                         ids=["no ranges", "no validator", "weak validator"])
def test_a_poor_origin_costs_one_copy_for_each_viewer(larder, origin, options):
    video = origin.serve("/lecture", HugeBody(SIZE), **{"headers": VIDEO, **options})
    leader = Viewer(larder, video).watch(6 * MIB)
    together([leader, Viewer(larder, video)])
    assert fetched(larder) <= 2 * SIZE


def test_a_viewer_left_behind_catches_up_from_an_origin_without_ranges(larder, origin):
    video = origin.serve("/lecture", HugeBody(SIZE), VIDEO, ranges=False)
    first = Viewer(larder, video).watch(MIB)
    Viewer(larder, video).watch()
    first.watch()


@pytest.mark.parametrize("upset", ["purge", "invalidate", "other policy", "shrink"])
def test_viewers_get_their_bytes_through(larder, origin, video, pair, upset):
    if upset == "purge":
        larder.ctl("purge", origin.url("/*"))
    elif upset == "invalidate":
        # A viewer may be asking for a gap at this very moment.
        origin.route("/lecture", lambda request: request.respond(204) if request.method == "POST"
                     else video(request))
        assert larder.request("POST", video.url, body=b"x").status == 204
    else:
        larder.reload({"cache": {"policy": "lru"} if upset == "other policy" else {"size": "3MiB"}})
        assert larder.counter("stream_window_bytes") == 0
    if upset in ("purge", "invalidate"):
        assert larder.get(video.url, {"Range": "bytes=0-9"}).cache_status["fwd"] == "uri-miss"
    together(pair)
    wait_until_nothing_is_held(larder)


@pytest.mark.parametrize("stop", ["stop", "kill"])
def test_a_window_does_not_outlive_the_daemon(larder, pair, stop):
    getattr(larder, stop)()
    larder.start()
    assert larder.counter("cache_objects") == 0
    wait_until_nothing_is_held(larder)


def test_a_rule_makes_a_stream_of_any_type(start_larder, origin):
    rules = [{"types": ["application/octet-stream"], "stream": True}]
    larder = start_larder({"cache": {"size": "24MiB", "policy": "rbc", "rules": rules}})
    image = origin.serve("/disk", HugeBody(SIZE))
    in_parallel(Viewer.watch, [Viewer(larder, image).watch(6 * MIB), Viewer(larder, image)])
    assert "Range" in origin.requests[1].headers


def test_a_stream_that_is_wanted_again_displaces_what_is_not(larder, origin):
    larder.reload({"cache": {"objective": "bytes"}})
    clips = [origin.serve(f"/{seed}", HugeBody(16 * MIB, seed), VIDEO) for seed in range(2)]
    assert Viewer(larder, clips[0]).watch().response.cache_status["stored"]
    larder.wait_for_counter("stored_total", 1)
    first = Viewer(larder, clips[1])
    assert "stored" not in first.response.cache_status
    first.watch().connection.close()
    wait_until(lambda: larder.counter("stream_reserved_bytes_per_second") == 0)
    larder.wait_for_log(2)
    Viewer(larder, clips[1]).watch()
    larder.wait_for_counter("stored_total", 2)
    assert larder.counter("evictions_total") == 1
    assert Viewer(larder, clips[1]).watch().response.hit


@pytest.fixture
def busy(start_larder, video):
    """A daemon that has the video whole, and a viewer who holds all of its bandwidth."""
    larder = start_larder({"cache": {"policy": "rbc", "bandwidth": "900GiB/s",
                                     "media_rate": "600GiB/s"}})
    Viewer(larder, video).watch()
    larder.wait_for_counter("stored_total", 1)
    larder.wait_for_log(1)
    larder.restart()  # forgets any rate that a slow machine has let it measure
    viewer = Viewer(larder, video)
    assert viewer.response.hit
    return larder, viewer


def test_a_stored_stream_with_no_bandwidth_is_relayed_if_it_can_be(busy, origin, video):
    larder, _ = busy
    assert Viewer(larder, video).watch().response.cache_status["detail"] == "bandwidth"
    assert Viewer(larder, video, headers={"Cache-Control": "only-if-cached"}).watch().response.hit
    assert fetched(larder) == SIZE
    larder.ctl("offline", "on")
    assert Viewer(larder, video).watch().response.hit
    larder.ctl("offline", "off")
    video.cut_at = 3 * MIB
    Viewer(larder, video).watch()
    origin.stop()
    assert Viewer(larder, video).watch().response.hit


def test_a_viewer_who_loses_its_bandwidth_goes_on_from_the_origin(busy):
    larder, viewer = busy
    larder.reload({"cache": {"bandwidth": "1KiB/s"}})
    viewer.watch()
    assert larder.counter("streams_relayed_total") == 1
    assert SIZE / 2 < fetched(larder) < SIZE


def test_viewers_who_fall_back_on_one_gap_both_get_the_current_file(start_larder, origin):
    larder = start_larder({"cache": {"policy": "rbc"}})
    clip = origin.serve("/clip", make_body(MIB), VIDEO)
    assert larder.get(clip.url, {"Range": "bytes=0-65535"}).status == 206
    larder.wait_for_counter("stored_total", 1)
    larder.reload({"cache": {"bandwidth": "1KiB/s"}})

    clip.change(make_body(MIB, "another"))
    gate, failures = clip.hold_head(), iter([True, False, True])
    origin.route("/clip", lambda request: request.respond(503) if next(failures, False)
                 else clip(request))
    first = larder.send_get(clip.url)
    gate.wait_for_arrivals()
    second = larder.send_get(clip.url)
    origin.wait_for_requests(4)
    usage.wait_until_idle(larder)
    gate.open()
    assert first.read_response().body == second.read_response().body == clip.body
    assert larder.counter("streams_relayed_total") == 2
