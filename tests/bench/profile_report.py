"""Where a running proxy's CPU time goes, by perf."""

import contextlib
import signal
import subprocess

LEAST_SHARE = {"comm,dso": 0.5, "dso,symbol": 1}  # in percent, for each way to sort


@contextlib.contextmanager
def profiling(proxy):
    """Samples the proxy during the block, and then prints the shares."""
    samples = proxy.folder / "perf.data"
    perf = subprocess.Popen(["perf", "record", "--quiet", "--no-buildid-cache", "--event=cpu-clock",
                             f"--pid={proxy.process.pid}", f"--output={samples}"])
    try:
        yield
    finally:
        perf.send_signal(signal.SIGINT)
        perf.wait()
    for order, share in LEAST_SHARE.items():
        subprocess.run(["perf", "report", "--stdio", "--quiet", f"--input={samples}",
                        f"--sort={order}", f"--percent-limit={share}"], check=True)
