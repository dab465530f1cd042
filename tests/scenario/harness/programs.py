"""Real programs, run so that the machine's own proxy settings cannot redirect them."""

import os
import shutil
import subprocess
import tempfile

from .waiting import PATIENCE

# No page needs these, and they take almost half of the time of a browser that loads only one.
_LEAN_CHROMIUM = [
    "--disable-extensions", "--disable-component-extensions-with-background-pages",
    "--disable-default-apps", "--disable-software-rasterizer", "--in-process-gpu",
    "--enable-features=NetworkServiceInProcess2",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,PreloadTopChromeWebUI,InitialWebUI,"
    "WebUIReloadButton,SpareRendererForSitePerProcess,OptimizationHints,Translate,MediaRouter,"
    "OptimizationGuideModelExecution,OnDeviceModelService,SegmentationPlatformFeature",
]


def clean_environment(extra=None):
    kept = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    return {**kept, "LC_ALL": "C.UTF-8", **(extra or {})}


def run(*command, check=True, text=True, env=None, timeout=4 * PATIENCE, **options):
    """Returns the CompletedProcess. `env` adds to the environment."""
    command = [str(word) for word in command]
    assert shutil.which(command[0]), f"{command[0]} is missing: run contrib/quickstart test"
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    result = subprocess.run(command, capture_output=True, text=text, timeout=timeout,
                            env=clean_environment(env), **options)
    assert not check or result.returncode == 0, (
        f"{command} gave {result.returncode}:\n{result.stdout[-2000:]}\n{result.stderr[-4000:]}")
    return result


def curl(larder, *arguments, **options):
    """Fetches through the daemon. The result's stdout is bytes."""
    return run("curl", "--disable", "--silent", "--show-error", "--globoff",
               "--proxy", larder.url(""), *arguments, text=False, **options)


def chromium(larder, *arguments, trusting=None, wrapper=(), **options):
    """Runs a new user's browser, such as with "--dump-dom" and a URL. `trusting` is a CA's file.

    It resolves no names itself: what it asks for unbidden goes to the daemon, and ends at the
    test's name server. With no `larder` it has no proxy, so it must be in a namespace.
    """
    assert larder or wrapper
    proxy = larder and [f"--proxy-server={larder.url('')}",
                        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        if trusting:
            os.makedirs(f"{home}/.pki/nssdb")
            for action in (["-N", "--empty-password"],
                           ["-A", "-t", "C,,", "-n", "Larder", "-i", trusting]):
                run("certutil", "-d", f"sql:{home}/.pki/nssdb", *action)
        return run(
            *wrapper, "chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
            "--disable-background-networking", "--disable-component-update", "--disable-sync",
            *_LEAN_CHROMIUM,
            *(["--no-sandbox"] if os.geteuid() == 0 else []), f"--user-data-dir={home}",
            *(proxy or []), *arguments,
            env={"HOME": home, "XDG_CONFIG_HOME": home, "XDG_CACHE_HOME": home}, **options)
