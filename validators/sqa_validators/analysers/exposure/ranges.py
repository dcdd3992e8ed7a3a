"""Arithmetic on sets of addresses. IPv4 and IPv6 share one number line, with IPv6 above IPv4."""

from collections.abc import Iterable
from functools import cache
from ipaddress import ip_network

Span = tuple[int, int]  # the first number, and the one after the last
_V6_START = 1 << 32
# An IPv6 /48 is one site, as an IPv4 /24 is, so 2**72 IPv6 addresses count as one.
_V6_SCALE = 72
EVERYWHERE: Span = (0, _V6_START + (1 << 128))
MOST_OF_THE_INTERNET = 3 << 30


@cache
def parse(cidr: str) -> Span | None:
    try:
        network = ip_network(cidr.strip(), strict=False)
    except ValueError:
        return None
    first = int(network.network_address) + (_V6_START if network.version == 6 else 0)
    return first, first + network.num_addresses


def union(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def without(spans: Iterable[Span], removed: Iterable[Span]) -> list[Span]:
    holes, rest, index = union(removed), [], 0
    for start, end in union(spans):
        while index < len(holes) and holes[index][0] < end:
            if holes[index][0] > start:
                rest.append((start, holes[index][0]))
            start = max(start, holes[index][1])
            if start >= end:
                break
            index += 1
        if start < end:
            rest.append((start, end))
    return rest


_NOT_ON_THE_INTERNET = [
    span
    for span in map(
        parse,
        (
            *("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "198.18.0.0/15"),
            *("0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3"),
            *("fc00::/7", "fe80::/10", "ff00::/8", "2001:db8::/32", "::/127"),
        ),
    )
    if span
]


def public(spans: Iterable[Span]) -> list[Span]:
    return without(spans, _NOT_ON_THE_INTERNET)


def breadth(spans: Iterable[Span]) -> int:
    """How many addresses disjoint spans hold, in IPv4 terms."""
    total = 0
    for start, end in spans:
        total += max(0, min(end, _V6_START) - start)
        if end > _V6_START:
            total += max(1, (end - max(start, _V6_START)) >> _V6_SCALE)
    return total
