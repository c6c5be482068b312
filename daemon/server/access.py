"""The checks of Host and Origin that keep other sites' pages out."""

import ipaddress
from collections.abc import Iterable
from urllib.parse import urlsplit


def is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" if address is None else address.is_loopback


class Hosts:
    """The names by which the daemon may be reached. Any other may be a stranger's, pointed here."""

    def __init__(self, bound: str, allowed: Iterable[str] = ()) -> None:
        self._public = {name for given in allowed if (name := _host_name(given.rpartition("//")[2]))}
        self._names = {"localhost", bound.lower(), *self._public}
        self._any_address = not is_loopback(bound)

    def admits_host(self, header: str) -> bool:
        name = _host_name(header)
        return name in self._names or is_loopback(name) or (self._any_address and _address(name) is not None)

    def admits_origin(self, origin: str, host: str) -> bool:
        """The daemon's own pages; behind a proxy that rewrites Host, those of a name that was allowed."""
        scheme, _, place = origin.lower().partition("://")
        proxied = _host_name(place) in self._public and _host_name(host) not in self._public
        return scheme in ("http", "https") and (place == host.lower() or proxied)


def _host_name(place: str) -> str:
    try:
        return "" if "@" in place else urlsplit(f"//{place}").hostname or ""
    except ValueError:
        return ""


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
