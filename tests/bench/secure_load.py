"""Putting load on a cache over TLS, with h2load."""

import contextlib
import http.client
import os
import re
import ssl
import subprocess

from load import BROWSER_FIELDS, Result, check
from servers import BUILD_DIR, LOAD_CORE, Larder

CIPHER = "TLS_AES_128_GCM_SHA256"


def run_h2load(proxy, prefix, files, seconds, connections=64, streams=None):
    """Each connection asks for the files in order. Without `streams` it speaks HTTP/1.1."""
    urls = proxy.write("urls", "".join(
        f"https://localhost:{proxy.secure_port}{prefix}/{files.name}/{number}\n"
        for number in range(files.count)))
    shim = {"LD_PRELOAD": str(BUILD_DIR / "tests/bench/connect_shim.so"),
            "SHIM_PROXY": str(proxy.port), "SHIM_TARGET": str(proxy.secure_port)}
    output = subprocess.run(
        ["taskset", "-c", str(LOAD_CORE), "h2load", f"--duration={seconds}", f"--input-file={urls}",
         f"--clients={connections}", f"--connect-to=127.0.0.1:{proxy.secure_port}",
         f"--tls13-ciphers={CIPHER}", f"--max-concurrent-streams={streams}" if streams else "--h1",
         *(f"--header={name}: {value}" for name, value in BROWSER_FIELDS.items())],
        env={**os.environ, **(shim if isinstance(proxy, Larder) else {})},
        check=True, text=True, stdout=subprocess.PIPE).stdout
    requests, failed, errored = map(int, re.search(
        r"(\d+) succeeded, (\d+) failed, (\d+) errored", output).groups())
    size = int(re.search(r"\((\d+)\) data", output)[1])
    check(requests > 0 and failed + errored == 0, f"{proxy.name} failed requests:\n{output}")
    check(f"Cipher: {CIPHER}" in output and ("protocol: h2" in output) == bool(streams),
          f"{proxy.name} spoke another protocol or cipher:\n{output}")
    check(size >= requests * files.size, f"{proxy.name} sent short bodies")
    return Result(requests, size, seconds, None)


def fetch_securely_and_compare(proxy, prefix, files, numbers):
    """Checks every byte of these files. Returns how many of the requests reached the origin."""
    origin, is_larder = proxy.origin, isinstance(proxy, Larder)
    before = origin.request_count()
    trust = ssl.create_default_context(
        cafile=proxy.folder / "state/ca.crt" if is_larder else origin.pem)
    connection = http.client.HTTPSConnection(
        "localhost", proxy.port if is_larder else proxy.secure_port, timeout=60, context=trust)
    if is_larder:
        connection.set_tunnel("localhost", proxy.secure_port)
    with contextlib.closing(connection):
        for number in numbers:
            connection.request("GET", f"{prefix}/{files.name}/{number}", headers=BROWSER_FIELDS)
            check(connection.getresponse().read() == origin.file(files.name, number).read_bytes(),
                  f"{proxy.name} sent a wrong body over TLS")
    return origin.request_count() - before
