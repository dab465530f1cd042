"""larder-sim as its users run it: files in, and figures, advice and a page out."""

import bz2
import gzip
import html.parser
import json
import lzma
import os
import pty
import subprocess

import pytest

from harness import BUILD_DIR, MIB, PATIENCE, run

SIMULATOR = BUILD_DIR / "larder-sim"

# With room for two, LRU hits the second and third /a, and FIFO only the second.
TABLE = "url,size,latency_ms\n" + "".join(
    f"/{name},{size},{latency}\n" for name, size, latency in
    [("a", 100, 10), ("b", 90, 200), ("a", 100, 10), ("é", 80, 3000), ("a", 100, 10)])
LRU = ("--policy", "lru", "--size", "200")


def simulate(*arguments, **options):
    return json.loads(run(SIMULATOR, "--format", "json", *arguments, **options).stdout)


def hits(*arguments, **options):
    return [row["hits"] for row in simulate(*arguments, **options)["results"]]


def zipf_like(count):
    return "".join(f"{n} {n * n % 997 % (1 + n % 89)} {MIB}\n" for n in range(count))


def test_tsv_is_a_header_and_a_row_for_each_policy_and_size():
    result = run(SIMULATOR, "--format=tsv", "--policy=lru", "--policy=fifo", "--size=100%",
                 "--size=200", input=TABLE)
    assert [" ".join(line.split("\t")[:7]) for line in result.stdout.splitlines()] == [
        "policy cache_bytes requests hits bytes hit_bytes miss_ms",
        "lru 200 5 2 470 200 3210",
        "lru 270 5 2 470 200 3210",
        "fifo 200 5 1 470 100 3220",
        "fifo 270 5 2 470 200 3210"]
    assert "Requests: 5" in result.stderr


@pytest.mark.parametrize("saved", [
    TABLE.encode("utf-8-sig"),
    TABLE.encode("utf-16"),
    TABLE.encode("utf-16-be"),
    TABLE.encode("latin-1"),
    TABLE.replace("\n", "\r\n\r\n").encode(),
    TABLE.replace("\n", "\r").rstrip().encode(),
    f"Requests of May, by URL\n\n{TABLE}".encode(),
    TABLE.replace(",", ";").encode(),
    gzip.compress(TABLE.encode("utf-16")),
], ids="bom utf16 unmarked-utf16 latin1 crlf cr title semicolons gzip".split())
def test_how_a_file_was_saved_changes_nothing(tmp_path, saved):
    (tmp_path / "trace").write_bytes(saved)
    result, = simulate(*LRU, tmp_path / "trace")["results"]
    assert (result["requests"], result["hit_bytes"], result["miss_ms"]) == (5, 200, 3210)


COMPRESSORS = {
    "gzip": gzip.compress,
    "zstd": lambda data: run("zstd", input=data, text=False).stdout,
    "xz": lzma.compress,
    "bzip2": bz2.compress,
}


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_compressed_logs_read_as_plain_ones(tmp_path, kind):
    compress, text = COMPRESSORS[kind], zipf_like(20000).encode()
    joined = compress(text[:1001]) + compress(text[1001:])
    (tmp_path / "log").write_bytes(joined)
    (tmp_path / "empty").write_bytes(compress(b""))
    plain = simulate(*LRU, input=text, text=False)
    assert plain["results"][0]["requests"] == 20000
    assert simulate(*LRU, tmp_path / "log", tmp_path / "empty") == plain
    assert simulate(*LRU, input=joined, text=False) == plain


@pytest.mark.parametrize("kind", COMPRESSORS)
def test_a_broken_compressed_log_gives_no_figures(kind):
    whole = COMPRESSORS[kind](zipf_like(500).encode())
    changed = whole[:-6] + bytes([whole[-6] ^ 1]) + whole[-5:]
    for broken in whole[:6], whole[:-3], changed, whole + whole[:3], whole + b"?" + whole[1:]:
        result = run(SIMULATOR, input=broken, text=False, check=False)
        assert (result.returncode, result.stdout) == (1, b"")
        assert f"standard input: the {kind} data is ".encode() in result.stderr


@pytest.mark.parametrize("trace", [
    '{"id":1,"body_bytes":1,"req":{"to":"/a"},"Größe":50,"duration":2}\n'
    '{"id":2,"body_bytes":2,"req.to":"/a","Größe":50,"duration":2}\n',
    "id,body_bytes,Req.To,Größe,duration\n1,1,/a,50,2\n2,2,/a,50,2\n",
], ids=["json", "csv"])
def test_named_fields_replace_the_usual_ones(trace):
    named = ["--field=url=req.to", "--field=size=Größe", "--field=latency_s=duration"]
    result, = simulate(*LRU, *named, input=trace)["results"]
    assert (result["hit_bytes"], result["miss_ms"]) == (50, 2000)
    assert "no unit" not in run(SIMULATOR, *LRU, *named, input=trace).stdout
    assert "Durations with no unit: 2" in run(SIMULATOR, *LRU, input=trace).stdout


def test_rotated_logs_are_merged_by_time(tmp_path):
    (tmp_path / "log").write_text("time,id,size\n30,b,200\n40,c,200\n")
    (tmp_path / "log.1").write_text("")
    (tmp_path / "log.2.gz").write_bytes(gzip.compress(b"time,id,size\n10,a,200\n20,b,200\n"))
    assert hits(*LRU, "-", *sorted(tmp_path.iterdir()), input="time,id,size\n15,a,200\n") == [2]


def test_a_model_and_a_clock_that_stand_in_are_stated():
    modelled = run(SIMULATOR, input="1 a 5\n2 a 5\n").stdout
    assert "has no latency, so miss times are a model" in modelled
    assert "The clock moves one second" in modelled
    assert "model" not in run(SIMULATOR, input=TABLE).stdout


def test_a_spreadsheets_day_numbers_are_pointed_out():
    for time, noted in (42141.42, True), (0.42, False), (1431857103, False):
        shown = run(SIMULATOR, *LRU, input=f"time,id,size\n{time},a,5\n").stdout
        assert ("day numbers" in shown) == noted


def test_a_periodic_cache_stores_nothing_new_until_its_sweep():
    trace = "time,id,size\n0,a,100\n1,b,100\n2,c,100\n3,c,100\n61,d,100\n62,d,100\n63,b,100\n"
    periodic = (*LRU, "--removal=periodic", "--comfort-level=50%")
    assert hits(*LRU, input=trace) == [2]
    assert hits(*periodic, "--interval=1h", input=trace) == [1]
    assert hits(*periodic, "--interval=1m", input=trace) == [2]
    assert hits(*LRU, "--removal=both", "--comfort-level=0%", "--interval=1s", input=trace) == [0]


def test_a_partition_shelters_pages_from_videos():
    trace = "url,size\n/a.html,100\n/1.MP4,100\n/2.mp4?t=1,100\n/a.html,100\n"
    assert hits(*LRU, input=trace) == [0]
    assert hits(*LRU, "--partition=audio/*,video/*=50%:fifo", input=trace) == [1]


def test_a_second_level_has_columns_of_its_own():
    row, = simulate("--policy=lru", "--size=100", "--second-size=100%", input=TABLE)["results"]
    assert (row["hits"], row["second_cache_bytes"], row["second_hits"]) == (0, 270, 2)


def test_the_number_of_jobs_changes_nothing():
    trace = zipf_like(3000)
    assert simulate("--jobs=1", input=trace) == simulate("--jobs=7", input=trace)


def test_advice_is_the_best_policy_at_the_smallest_size_that_is_enough():
    loop = "".join(f"{n} {n % 3} {MIB}\n" for n in range(30))
    sizes = [f"--size={size}MiB" for size in (1, 2, 3, 4)]
    advice = simulate("--policy=lru", *sizes, input=loop)["advice"]
    assert (advice["policy"], advice["cache_bytes"]) == ("lru", 3 * MIB)
    assert simulate("--policy=fifo", *LRU, input=TABLE)["advice"]["policy"] == "lru"
    assert simulate(*LRU, input="1 a 5\n")["advice"] is None


def test_the_daemon_takes_the_advised_lines(tmp_path):
    table = run(SIMULATOR, "--policy=gdsf:cost=packets", "--size=8MiB", "--removal=both",
                "--partition=audio/*,video/mp4=12.5%:lru", "--partition=image/*=10%",
                input=zipf_like(300)).stdout
    lines = table[table.index("cache = {"):]
    (tmp_path / "larder.conf").write_text(f'state_dir = "{tmp_path}";\n{lines}')
    printed = run(BUILD_DIR / "larder", "-c", tmp_path / "larder.conf", "--print-config").stdout
    for value in "8MiB", "gdsf:cost=packets", "both", "video/mp4", "12.5%", "image/*":
        assert f'"{value}"' in printed


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_text_as_text(tmp_path):
    trace = tmp_path / "<b>&amp;.csv"
    trace.write_bytes(b"<i>\xe9\x1b</i>\n" + TABLE.encode())
    shown = run(SIMULATOR, *LRU, "--size=100", "--report", tmp_path / "page.html", trace).stdout
    page = Page((tmp_path / "page.html").read_text())
    assert page.tags.count("svg") == 2 * 3 and page.tags.count("polyline") == 2 * 3 * 4
    assert "lru at 200 B: 40.00%" in page.text and 'policy = "lru"' in page.text
    assert trace.name in page.text and "<i>??</i>" in page.text and "<i>??</i>" in shown
    assert not {"b", "i", "script"} & set(page.tags) and not {"src", "href"} & page.attributes


def test_the_report_does_not_overwrite_a_log(tmp_path):
    log = tmp_path / "access.log"
    log.write_text(TABLE)
    result = run(SIMULATOR, "--report", log, input=TABLE, check=False)
    assert result.returncode == 1 and "would overwrite" in result.stderr
    assert log.read_text() == TABLE


def test_progress_shows_only_on_a_terminal(tmp_path):
    (tmp_path / "trace").write_text("1 a 5\n" * 70000)
    command = [SIMULATOR, *LRU, tmp_path / "trace"]
    assert run(*command).stderr == ""
    screen, terminal = pty.openpty()
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, timeout=PATIENCE,
                   check=True)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as shown:
        assert b"Reading: 0.1 million requests" in shown.read(4096)


@pytest.mark.parametrize("arguments, status, message", [
    (["--polcy=lru"], 2, "did you mean --policy?"),
    (["-x"], 2, "unknown option -x"),
    (["--policy=gdfs"], 2, "gdsf"),
    (["--size"], 2, "--size needs a value"),
    (["--size=0"], 2, "larger than 0"),
    (["--objective=speed"], 2, '"speed" is not time, hits or bytes'),
    (["--partition=video/*"], 2, "is not like"),
    (["--partition=video/*=60%", "--partition=audio/*=60%"], 2, "add up"),
    (["--second-policy=lru"], 2, "needs --second-size"),
    (["--field=url"], 2, "is not like url="),
    (["--field=latency=took"], 2, '"latency" is not url, '),
    (["--field=latency_s=a", "--field=latency_ms=b"], 2, "already has a name"),
    (["--field=size=octets"], 1, "line 1: no column is named octets"),
    (["--field=status=cod"], 1, "--field status=cod: the trace has no column or key"),
    (["-", "-"], 2, "standard input can be read only once"),
    (["missing.log"], 1, "cannot read missing.log: No such file"),
    (["."], 1, "cannot read .: Is a directory"),
    (["cut.gz"], 1, "cut.gz: the gzip data is cut short"),
    (["errors.csv"], 1, "1 with a status other than 200"),
    (["--report=missing/page.html"], 1, "cannot write missing/page.html: No such file"),
])
def test_a_mistake_is_named(tmp_path, arguments, status, message):
    (tmp_path / "cut.gz").write_bytes(gzip.compress(TABLE.encode())[:-12])
    (tmp_path / "errors.csv").write_text("url,size,status\n/a,5,404\n")
    result = run(SIMULATOR, *arguments, input=TABLE, cwd=tmp_path, check=False)
    assert result.returncode == status and message in result.stderr


@pytest.mark.parametrize("log_format", ["squid", "combined", "json"])
def test_the_daemons_own_log_replays(start_larder, origin, log_format):
    larder = start_larder({"log": {"format": log_format}})
    pages = [origin.serve(f"/{index}", bytes(1000 * index)) for index in (1, 2)]
    seen = [larder.get(pages[index].url).hit for index in (0, 1, 0, 0, 1)]
    larder.request("HEAD", pages[0].url)
    larder.stop()
    study = simulate("--policy=lru", "--size=100%", input=larder.stderr + larder.log_text())
    assert study["results"][0]["hits"] == sum(seen) == 3
    assert study["trace"]["objects"] == 2
    assert study["trace"]["skipped"]["method"] == 1
    assert study["trace"]["skipped"]["unreadable"] == 0
