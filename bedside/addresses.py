"""This computer on the network: its address as others see it, and its free ports."""

import socket
from collections.abc import Iterable
from contextlib import suppress

_THIS_COMPUTER = ("localhost", "127.0.0.1", "::1", "0.0.0.0", "::")
_PORTS_TRIED = 100


def on_the_network(host: str) -> str:
    """This computer's address as others see it, where `host` is this computer."""
    if host not in _THIS_COMPUTER:
        return host
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(("192.0.2.1", 9))  # sends nothing: it only makes the system choose a route
        return str(probe.getsockname()[0])
    return f"{own_name()}.local"


def own_name() -> str:
    return socket.gethostname().partition(".")[0].lower()


def listening_on(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    both = host == "::" and socket.has_dualstack_ipv6()
    return socket.create_server((host, port), family=family, dualstack_ipv6=both)


def first_free(host: str, first: int, kept: Iterable[int] = ()) -> socket.socket | None:
    """Listens on this port or one soon after it, but on none that is `kept` for something else."""
    for port in sorted(set(range(first, min(first + _PORTS_TRIED, 2**16))) - set(kept)):
        with suppress(OSError):
            return listening_on(host, port)
    return None


def free_port_from(first: int, host: str) -> int:
    if (listener := first_free(host, first)) is None:
        return first
    with listener:
        return int(listener.getsockname()[1])


def page_address(listen: str, port: int) -> str:
    """
    >>> page_address("::1", 8377)
    'http://[::1]:8377'
    """
    host = on_the_network(listen) if listen in ("0.0.0.0", "::") else listen
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
