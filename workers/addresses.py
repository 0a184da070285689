"""Where a webhook may be sent. Tenants choose the address, so it must not lead into our own network."""

import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

import httpx

Address = IPv4Address | IPv6Address
Networks = Sequence[IPv4Network | IPv6Network]

# `is_global` alone passes multicast and the IPv6 forms that wrap an IPv4 address. All public IPv6 lies in
# 2000::/3, which leaves out the mapped, compatible and NAT64 forms; Teredo and 6to4 are listed below.
_GLOBAL_UNICAST = ip_network("2000::/3")
_SPECIAL = [
    ip_network(text) for text in ("192.0.0.0/24", "192.88.99.0/24", "2001::/23", "2002::/16", "3fff::/20")
]
_ISATAP_MARKS = (0x00005EFE, 0x02005EFE)
_PRIVATE_SUFFIXES = (".internal", ".local", ".localdomain", ".home.arpa")
_ADVICE = "the operator can allow it with WASTAGE_WEBHOOK_ALLOWED_NETWORKS"


class RefusedAddressError(ValueError):
    pass


def is_public(address: Address) -> bool:
    if isinstance(address, IPv6Address) and (
        address not in _GLOBAL_UNICAST or (int(address) >> 32) & 0xFFFFFFFF in _ISATAP_MARKS
    ):
        return False
    return address.is_global and not address.is_multicast and not any(address in net for net in _SPECIAL)


def check_url(text: str, allowed: Networks) -> httpx.URL:
    """Refuse what can be refused without asking DNS."""
    try:
        url = httpx.URL(text)
        host = url.raw_host.decode("ascii")
        usable = url.scheme in ("http", "https") and url.host and (url.port is None or 0 < url.port < 2**16)
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise RefusedAddressError("must be an address like https://portal.example/hook")
    if url.userinfo:
        raise RefusedAddressError("must not hold a user name or password; verify the signature instead")
    if (address := _literal_address(host)) is not None:
        _check_address(address, url.scheme, allowed)
    elif url.scheme == "http" and not allowed:
        raise RefusedAddressError("must use https")
    elif not allowed and ("." not in host.rstrip(".") or host.rstrip(".").endswith(_PRIVATE_SUFFIXES)):
        raise RefusedAddressError(f"the host is not a public name; {_ADVICE}")
    return url


def resolve(url: httpx.URL, allowed: Networks) -> list[Address]:
    """Every address of the host, if all are acceptable. Connect to these, never to the name again."""
    host = url.raw_host.decode("ascii")
    if (address := _literal_address(host)) is not None:
        addresses = [address]
    else:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        addresses = list(dict.fromkeys(ip_address(entry[4][0]) for entry in found))
    for address in addresses:
        _check_address(address, url.scheme, allowed)
    return addresses


def _literal_address(host: str) -> Address | None:
    host = host.rstrip(".")
    if host == "localhost" or host.endswith(".localhost"):
        return IPv4Address("127.0.0.1")
    try:
        # inet_aton also reads the old spellings, such as 0x7f.1, that a resolver would.
        return IPv6Address(host) if ":" in host else IPv4Address(socket.inet_aton(host))
    except (OSError, ValueError):
        return None


def _check_address(address: Address, scheme: str, allowed: Networks) -> None:
    if any(address in network for network in allowed):
        return
    if not is_public(address):
        raise RefusedAddressError(f"the host is not a public address; {_ADVICE}")
    if scheme != "https":
        raise RefusedAddressError("must use https")
