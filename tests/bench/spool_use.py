"""How much of a full spool is responses, after churn with the objects of a real trace."""

import collections
import gzip
import random
import statistics

from load import FileSet, check, run_wrk
from servers import GIB, MIB, SOURCE_DIR, Larder

TRACES = SOURCE_DIR.parent / "shared/traces/ids"
IN_PLAY = 10  # a replay's copies hold this many times the spool's size
LOOKS = 8

Trace = collections.namedtuple("Trace", "files total_size listing")
Look = collections.namedtuple("Look", "objects body share")

# The trace, wrk's order, cache.size, and how many times that size is fetched.
CASES = (
    ("epa-1995", "replay", 400 * MIB, 20),
    ("epa-1995", "new", 5 * GIB, 8),
    ("wordpress-2016", "new", 4 * GIB, 4),
    ("adaptsize", "replay", 230 * MIB, 20),
    ("adaptsize", "replay", 2400 * MIB, 8),
    ("adaptsize", "new", 800 * MIB, 8),
    ("adaptsize", "new", 230 * MIB, 24),
)


def add_trace(origin, name):
    """Gives the origin a file for each object, in shuffled order, and lists the requests."""
    with gzip.open(TRACES / f"{name}.tr.gz", "rt") as lines:
        requests = [line.split()[1:3] for line in lines]
    objects = list(dict(requests).items())
    random.Random(1).shuffle(objects)
    numbers = {identifier: number for number, (identifier, _) in enumerate(objects)}
    sizes = [int(size) for _, size in objects]
    origin.add_files(name, sizes, sparse=True)
    listing = origin.write(name, "".join(f"{numbers[identifier]}\n" for identifier, _ in requests))
    return Trace(FileSet(name, len(sizes), 0), sum(sizes), listing)


def stored_head_length(origin, files):
    """Without the fields that frame the response, since the spool does not keep those."""
    with origin.connect() as direct:
        direct.request("HEAD", f"/keep/x/{files.name}/0")
        fields = "".join(f"{name}: {value}\r\n" for name, value in direct.getresponse().getheaders()
                         if name not in ("Connection", "Content-Length"))
    return len(f"HTTP/1.1 200 OK\r\n{fields}\r\n")


def look_at(larder, files):
    larder.settle()
    bodies = [int(line.split("\t")[1]) for line in larder.control("list").splitlines()]
    responses = sum(bodies) + len(bodies) * stored_head_length(larder.origin, files)
    on_disk = sum(file.stat().st_blocks * 512 for file in (larder.folder / "state").rglob("*")
                  if file.suffix != ".part")
    check(responses < on_disk <= larder.disk, f"{responses} bytes of responses take {on_disk}")
    return Look(len(bodies), statistics.mean(bodies), responses / larder.disk)


def churn(larder, trace, order, times):
    """Looks at the spool at even steps through the second half."""
    copies = round(IN_PLAY * larder.disk / trace.total_size)
    asked = 0
    for step in range(LOOKS + 1, 2 * LOOKS + 1):
        while larder.counter("origin_bytes_total") < times * larder.disk * step / (2 * LOOKS):
            # The margin skips the requests that were under way when the last run ended.
            asked += 20 + run_wrk(larder, "/keep/", trace.files, order, 1, 8, first=asked,
                                  replay=(trace.listing, copies)).requests
        yield look_at(larder, trace.files)


def describe(looks):
    mean = Look(*map(statistics.mean, zip(*looks)))
    shares = [look.share for look in looks]
    return (f"{mean.objects:,.0f} objects with a mean body of {mean.body / 1024:.1f} KiB; "
            f"responses are {mean.share:.1%} of it ({min(shares):.1%} to {max(shares):.1%})")


def measure_spool_use(origin):
    if not TRACES.is_dir():
        yield f"skipped: it needs the traces in {TRACES}"
        return
    traces = {name: add_trace(origin, name) for name in {case[0] for case in CASES}}
    for name, order, disk, times in CASES:
        with Larder(origin, disk=disk) as larder:
            looks = list(churn(larder, traces[name], order, times))
        yield (f"{name}, {'replayed' if order == 'replay' else 'no URL twice'}, "
               f"{times} times {disk // MIB} MiB: {describe(looks)}")
