"""Three networks of the test's own, with nothing behind them: lan -- gateway -- outside.

The test's thread, and so the daemon, is on the gateway. A socket belongs to the network in which it
was made, and a program to the one in which it was started:

    origin = cleanup.enter_context(gateway.origin(ORIGIN, 80))
    with gateway.lan.entered():
        run("curl", "http://files.test/")
"""

import contextlib
import ctypes
import os

from .daemon import SOURCE_DIR
from .origin import Origin
from .peers import system_program
from .programs import run

CLIENT, GATEWAY, ORIGIN, OTHER_ORIGIN = "192.168.0.2", "192.168.0.1", "192.0.2.2", "192.0.2.3"
CLIENT_6, GATEWAY_6, ORIGIN_6 = "fd00::2", "fd00::1", "2001:db8::2"
EXAMPLES = SOURCE_DIR / "contrib/gateway"

# What larder.nft asks for.
SETTINGS = {"listen": ["127.0.0.1:0", "0.0.0.0:3128"],
            "intercept": {"http": ["0.0.0.0:3129", "[::]:3129"],
                          "https": ["0.0.0.0:3130", "[::]:3130"]},
            "access": {"clients": ["192.168.0.0/24", "fd00::/64", "127.0.0.1"]}}

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def _own_network():
    return os.open("/proc/thread-self/ns/net", os.O_RDONLY)


def _ip(*commands):
    run(system_program("ip"), "-batch", "-", input="\n".join(commands))


def _link(name, *addresses):
    return [*(f"address add {each}/64 dev {name} nodad" if ":" in each
              else f"address add {each}/24 dev {name}" for each in addresses),
            f"link set {name} up"]


def _without_address_checks():
    """A new link would otherwise find no IPv6 neighbour for a second or two."""
    with open("/proc/sys/net/ipv6/conf/default/accept_dad", "w") as setting:
        setting.write("0")


class _Network:
    def __init__(self):
        self._gateway = _own_network()
        assert _libc.unshare(_CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        self._own = _own_network()
        _without_address_checks()
        self._move(self._gateway)
        self.path = f"/proc/{os.getpid()}/fd/{self._own}"

    @staticmethod
    def _move(network):
        assert _libc.setns(network, _CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())

    @contextlib.contextmanager
    def entered(self):
        self._move(self._own)
        try:
            yield
        finally:
            self._move(self._gateway)

    def close(self):
        os.close(self._own)
        os.close(self._gateway)


class Gateway:
    """Make it inside a Namespace. It forwards nothing, so only Larder can reach the outside."""

    def __init__(self):
        self.lan, self.outside = _Network(), _Network()
        _without_address_checks()
        _ip(f"link add lan0 type veth peer name eth0 netns {self.lan.path}",
            f"link add wan0 type veth peer name eth0 netns {self.outside.path}",
            *_link("lan0", GATEWAY, GATEWAY_6), *_link("wan0", "192.0.2.1", "2001:db8::1"))
        with self.lan.entered():
            _ip("link set lo up", *_link("eth0", CLIENT, CLIENT_6),
                f"route add default via {GATEWAY}", f"route add default via {GATEWAY_6}")
        with self.outside.entered():
            _ip("link set lo up", *_link("eth0", ORIGIN, OTHER_ORIGIN, ORIGIN_6))

    @contextlib.contextmanager
    def origin(self, *arguments):
        with contextlib.ExitStack() as stack:
            with self.outside.entered():
                origin = stack.enter_context(Origin(*arguments))
            try:
                yield origin
            finally:
                with self.outside.entered():
                    stack.close()

    @staticmethod
    def redirect(*more_rules):
        """Loads the shipped example."""
        run(system_program("nft"), "-f", "-",
            input="\n".join([(EXAMPLES / "larder.nft").read_text(), *more_rules, ""]))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lan.close()
        self.outside.close()
