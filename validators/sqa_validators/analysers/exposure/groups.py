"""What security groups newly let in from the internet, and what sits behind them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.exposure import tables
from sqa_validators.analysers.exposure.openings import GROUPS, Opening, Openings
from sqa_validators.analysers.exposure.ranges import Span, breadth, parse, public, without
from sqa_validators.analysers.finding import Finding, Severity, about, show
from sqa_validators.analysers.safeguards import HIDDEN_REMEDY, becomes, values_at
from sqa_validators.analysers.targets import Side, Targets

_GRAVITY = {"hazard": 2, "missing": 1, "warning": 0}
_REMEDY = "Allow the caller's security group or exact addresses. For people, use Session Manager or a VPN."


def _listing(openings: list[Opening]) -> str:
    return show("; ".join(dict.fromkeys(map(str, openings))) or "closed")


def _on(openings: list[Opening], protocol: str, port: int) -> list[Opening]:
    return [o for o in openings if o.protocol in ("-1", protocol) and o.ports[0] <= port < o.ports[1]]


def _spans(openings: list[Opening]) -> list[Span]:
    return [opening.addresses for opening in openings if opening.addresses]


def _slices(new: list[Opening], old: list[Opening]) -> Iterator[tuple[str, range]]:
    """Runs of ports within which every port is treated alike."""
    named = {opening.protocol for opening in new}
    for protocol in ["tcp", "udp", *sorted(named - {"tcp", "udp", "-1", *tables.HARMLESS_PROTOCOLS})]:
        relevant = [opening for opening in new + old if opening.protocol in ("-1", protocol)]
        for first, end in pairwise(sorted({edge for opening in relevant for edge in opening.ports})):
            yield protocol, range(first, end)


def _private_service(protocol: str, ports: range) -> str | None:
    if protocol not in ("tcp", "udp"):
        return None
    if len(ports) > 60_000:
        return "every port"
    named = (f"{name} (port {port})" for port, name in tables.PRIVATE_PORTS.items() if port in ports)
    if protocol == "udp" and len(ports) > 1 and ports[0] >= 1024:
        return None  # media and games use blocks of high UDP ports
    return next(named, None)


def _made_for_public(protocol: str, ports: range) -> bool:
    return all(port in tables.PUBLIC_PORTS.get(protocol, ()) for port in ports)


def _port_words(protocol: str, ports: range) -> str:
    if protocol not in ("tcp", "udp"):
        return f"protocol {protocol}"
    return f"port {ports[0]}" if len(ports) == 1 else f"ports {ports[0]}-{ports[-1]}"


def _audience(reach: int) -> str:
    return "the whole internet" if reach > 3 << 30 else f"{reach:,} public addresses"


class Firewall:
    def __init__(self, estate: Estate) -> None:
        self._estate = estate
        self._groups = Targets(estate, *GROUPS)
        self._networks = Targets(estate, "aws_vpc")
        self._before = Openings(estate, self._groups, "before").of
        self._after = Openings(estate, self._groups, "after").of
        self._members: dict[str, dict[str, list[Resource]]] = defaultdict(lambda: defaultdict(list))
        self._standing: dict[tuple[str, bool], tuple[str, list[Opening]] | None] = {}
        for member in estate.of_type(*tables.MEMBERS):
            for key in self._groups_of(member, "after"):
                self._members[key][tables.MEMBERS[member.type][0]].append(member)

    def _groups_of(self, member: Resource, side: Side) -> dict[str, str]:
        paths = tables.MEMBERS[member.type][1]
        return {key: path for path in paths for key in self._groups.keys(member, side, path)}

    def _outside(self, key: str, openings: list[Opening], old: list[Opening]) -> int:
        """How many internet addresses the openings add. A VPC may be numbered from public space."""
        group = self._groups.at(key)
        networks = map(self._networks.at, self._groups_network(group) if group else [])
        cidrs = [cidr for network in networks if network for cidr in values_at(network.after, "cidr_block")]
        own = [span for cidr in cidrs if isinstance(cidr, str) and (span := parse(cidr))]
        own = [span for span in own if breadth([span]) <= 1 << 16]
        return breadth(without(public(_spans(openings)), own + _spans([o for o in old if o.certain])))

    def _groups_network(self, group: Resource) -> list[str]:
        return self._networks.keys(group, "after", "vpc_id")

    def opened(self) -> Iterator[Finding]:
        for key, after in self._after.items():
            before = self._before.get(key, [])
            known = set(map(str, before))
            new = [o for o in after if o.resource.touched and o.addresses and public([o.addresses])]
            new = [o for o in new if str(o) not in known or not (o.certain or self._was_there(o))]
            gravest: dict[str, Finding] = {}
            for protocol, ports in _slices(new, before) if new else ():
                for finding in self._judge_slice(key, new, before, protocol, ports):
                    rival = gravest.setdefault(finding.address, finding)
                    if _GRAVITY[finding.severity] > _GRAVITY[rival.severity]:
                        gravest[finding.address] = finding
            yield from gravest.values()

    @staticmethod
    def _was_there(opening: Opening) -> bool:
        """Two hidden ranges look alike, so only the same resource's own past can vouch for one."""
        resource, attribute = opening.resource, opening.attribute
        if not opening.source.startswith("(") or not resource.changed(attribute):
            return resource.before is not None or not opening.source.startswith("(")
        return False

    def _judge_slice(
        self, key: str, new: list[Opening], before: list[Opening], protocol: str, ports: range
    ) -> Iterator[Finding]:
        possible, old = _on(new, protocol, ports[0]), _on(before, protocol, ports[0])
        certain = [opening for opening in possible if opening.certain]
        for openings in (certain, possible if len(possible) > len(certain) else []):
            reach = self._outside(key, openings, old) if openings else 0
            verdict = self._weigh(key, protocol, ports, reach, old) if reach else None
            if verdict is None:
                continue
            rule, severity, consequence = verdict
            if openings is not certain and severity == "warning":
                continue
            culprit = max(openings, key=lambda o: (not o.certain, breadth(_spans([o]))))
            remedy = _REMEDY
            if not culprit.certain:
                rule, severity = "exposure.hidden-rule", "missing"
                consequence = f"Part of this rule cannot be seen in the plan. At worst: {consequence}"
                listed = culprit.source.startswith("pl-")
                remedy = "Read the prefix list with a data source." if listed else HIDDEN_REMEDY
            shown = {"before": _listing(old), "after": _listing(openings)}
            yield about(culprit.resource, rule, severity, culprit.attribute, consequence, remedy, **shown)

    def _weigh(
        self, key: str, protocol: str, ports: range, reach: int, old: list[Opening]
    ) -> tuple[str, Severity, str] | None:
        members = self._members[key]
        service = _private_service(protocol, ports)
        behind = next(iter(members["data"] or members["compute"] or members["front"]), None)
        what = f"Opens {service or _port_words(protocol, ports)} on {behind.address if behind else key}"
        what += f" to {_audience(reach)}."
        if members["data"]:
            return "exposure.open-data-store", "hazard" if reach > tables.WIDE_FOR_DATA else "warning", what
        if reach <= tables.WIDE:
            return ("exposure.open-port", "warning", what) if service == "every port" else None
        only_fronts = bool(members["front"]) and not members["compute"]
        sftp = only_fronts and all(front.type == "aws_transfer_server" for front in members["front"])
        if service and not (sftp and ports == range(22, 23)):
            return "exposure.open-port", "hazard", what
        was_restricted = bool(old) and breadth(public(_spans(old))) <= tables.WIDE
        if _made_for_public(protocol, ports):
            if was_restricted and all(opening.certain for opening in old):
                return "exposure.restriction-lifted", "missing", f"{what} Only chosen callers had it before."
            return None
        if was_restricted or (protocol == "tcp" and len(ports) > 100):
            return "exposure.open-port", "hazard", what
        usual = len(ports) == 1 and ports[0] in tables.SERVICE_PORTS
        if only_fronts or usual or (not members["compute"] and self._serves_web(key)):
            return "exposure.unusual-port", "warning", what
        return "exposure.unusual-port", "missing", f"{what} Nothing shows that it is meant to be public."

    def _serves_web(self, key: str) -> bool:
        web = _on(self._after[key], "tcp", 443) + _on(self._after[key], "tcp", 80)
        return self._outside(key, web, []) > tables.WIDE

    def _already_open(self, key: str, *, to_data: bool) -> tuple[str, list[Opening]] | None:
        """The worst that a group let in before the change and still does, with the rules to blame."""
        if (key, to_data) not in self._standing:
            self._standing[key, to_data] = None
            kept = set(map(str, self._after.get(key, [])))
            kept -= {str(o) for o in self._before.get(key, []) if o.resource.after is None}
            openings = [o for o in self._before.get(key, []) if o.certain and str(o) in kept]
            for protocol, ports in _slices(openings, []):
                here = _on(openings, protocol, ports[0])
                service = _private_service(protocol, ports)
                if (service or to_data) and self._outside(key, here, []) > tables.WIDE:
                    self._standing[key, to_data] = (service or _port_words(protocol, ports), here)
                    if service:
                        break
        return self._standing[key, to_data]

    def joined(self) -> Iterator[Finding]:
        """Resources that move behind an opening which was there already, or get an address to be found at."""
        for member in self._estate.of_type(*tables.MEMBERS):
            if not member.touched:
                continue
            role, was_in = tables.MEMBERS[member.type][0], self._groups_of(member, "before")
            switch = tables.PUBLIC_ADDRESS.get(member.type, "")
            surfaces = becomes(True)(values_at(member.before, switch), values_at(member.after, switch))
            for key, path in self._groups_of(member, "after").items():
                found = self._already_open(key, to_data=role == "data")
                if found is None or (key in was_in and not surfaces):
                    continue
                peers = self._members[key][role]
                more_of_the_same = member.created and any(
                    peer.before is not None and peer.type == member.type for peer in peers[:50]
                )
                yield about(
                    member,
                    "exposure.joins-open-group",
                    "warning" if more_of_the_same else "hazard",
                    switch if key in was_in else path,
                    f"Puts it behind {key}, which opens {found[0]} to the internet.",
                    "Give it a group of its own that admits only its callers.",
                    before=show(", ".join(was_in) or None),
                    after=f"{key}: {_listing(found[1])}",
                )
