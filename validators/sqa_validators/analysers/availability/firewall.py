"""Firewall rules that live traffic needs. Narrowing a rule is routine; closing a served port is not."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from sqa_protocol.values import Value, is_hidden
from sqa_validators.analysers.availability.liveness import BALANCERS, COMPUTE
from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.finding import about
from sqa_validators.analysers.resource import dig, items
from sqa_validators.analysers.safeguards import aws, values_at
from sqa_validators.analysers.stakes import Judged, amount, listed

_GROUPS = aws("security_group default_security_group")
_RULES = aws("security_group_rule vpc_security_group_ingress_rule vpc_security_group_egress_rule")
_PEERS = ("security_groups", "source_security_group_id", "referenced_security_group_id")
_ALL_PORTS = (0, 65535)
_ADMINISTRATION = (22, 3389, 5985, 5986)
_STANDARD_PORTS = {"aws_efs_mount_target": 2049, "aws_opensearch_domain": 443, "aws_vpc_endpoint": 443}


class _Rule(NamedTuple):
    owner: Resource
    direction: str
    low: float
    high: float
    peers: frozenset[str]  # the groups that it admits

    def admits(self, port: float) -> bool:
        return self.low <= port <= self.high


def _rule(owner: Resource, direction: str, values: Value) -> _Rule:
    low, high = amount(dig(values, "from_port")), amount(dig(values, "to_port"))
    if (
        str(dig(values, "protocol") or dig(values, "ip_protocol")) in ("-1", "all")
        or low is None
        or high is None
    ):
        low, high = _ALL_PORTS
    peers = frozenset(str(peer) for name in _PEERS for peer in items(dig(values, name)))
    return _Rule(owner, direction, low, high, peers)


def _rules(owner: Resource, values: Value) -> Iterator[_Rule]:
    if owner.type in _GROUPS:
        for direction in ("ingress", "egress"):
            yield from (_rule(owner, direction, each) for each in items(dig(values, direction)))
    elif values is not None:
        is_egress = "egress" in owner.type or dig(values, "type") == "egress"
        yield _rule(owner, "egress" if is_egress else "ingress", values)


def _members(estate: Estate, group: Resource) -> list[Resource]:
    return [user for user in estate.users_of(group) if user.type not in _GROUPS + _RULES]


def _served_ports(estate: Estate, member: Resource) -> list[Value]:
    if member.type in BALANCERS:
        listeners = [user for user in estate.users_of(member) if user.type.endswith("_listener")]
        is_secure = any(each.new("protocol") == "HTTPS" for each in listeners)
        needed = [each for each in listeners if not (is_secure and each.new("protocol") == "HTTP")]
        ports = [each.new("port") for each in needed] + values_at(member.after, "listener.lb_port")
        return ports or [443]
    ports = values_at(member.after, "port") + values_at(member.after, "load_balancer.container_port")
    return ports or items(_STANDARD_PORTS.get(member.type))


def _closed(estate: Estate) -> Judged:
    owners: dict[Resource, list[Resource]] = defaultdict(list)
    rules = estate.of_type(*_RULES)
    groups = estate.of_type(*_GROUPS)
    if not any(each.touched and each.before for each in rules + groups):
        return
    for separate in rules:
        if group := estate.parent(separate):
            owners[group].append(separate)
    by_id = {str(group.old("id")): group for group in groups}
    for group in groups:
        changing = [each for each in (group, *owners[group]) if each.touched and each.before]
        if not changing or group.destroyed or group.created:
            continue
        lost = [
            rule
            for owner in changing
            for rule in set(_rules(owner, owner.before)) - set(_rules(owner, owner.after))
        ]
        # The group's inline rules echo the separate ones, and go on showing those that the plan removes.
        echoes = {rule[1:] for rule in lost if rule.owner is not group}
        kept = [rule for rule in _rules(group, group.after) if rule[1:] not in echoes]
        kept += [rule for owner in owners[group] for rule in _rules(owner, owner.after)]
        members = _members(estate, group) if lost else []
        for rule in sorted(lost, key=lambda rule: (rule.owner.address, rule[1:4])) if members else ():
            remaining = [each for each in kept if each.direction == rule.direction]
            if cut := _cut(estate, group, rule, remaining, members, by_id):
                attribute = rule.direction if rule.owner is group else ""
                remedy = "Add the narrower rule that this traffic needs in the same plan."
                yield (
                    group,
                    about(rule.owner, "availability.traffic-blocked", "missing", attribute, cut, remedy),
                )


def _cut(
    estate: Estate,
    group: Resource,
    rule: _Rule,
    remaining: list[_Rule],
    members: list[Resource],
    by_id: dict[str, Resource],
) -> str | None:
    """What the loss of one rule cuts off, if anything."""
    members = [member for member in members if not _gains_a_group(member)]
    if rule.direction == "egress":
        callers = [member for member in members if member.type in COMPUTE | BALANCERS]
        return f"{listed(callers)} can no longer connect to anything." if callers and not remaining else None
    for member in members:
        ports = [port for each in _served_ports(estate, member) if (port := amount(each))]
        if not ports and member.type in COMPUTE and (rule.peers or rule.low in (80, 443)):
            ports = [rule.low] if rule.low == rule.high and rule.low not in _ADMINISTRATION else []
        for port in filter(rule.admits, ports):
            others = [each for each in remaining if each.admits(port)]
            if not others:
                return f"No rule of {group.address} is left for port {port:g}, which {member.address} serves."
            is_renewed = any(
                each.owner.touched and each not in _rules(each.owner, each.owner.before) for each in others
            )
            dropped = rule.peers.difference(*(each.peers for each in others))
            clients = [
                each for peer in sorted(dropped) if peer in by_id for each in _members(estate, by_id[peer])
            ]
            clients = [each for each in clients if each.type in (COMPUTE | BALANCERS) - {"aws_instance"}]
            if clients and not is_renewed:
                return f"{listed(clients)} can no longer reach {member.address} on port {port:g}."
    return None


def _gains_a_group(member: Resource) -> bool:
    """Its traffic may be moving to the other group."""
    paths = ("vpc_security_group_ids", "security_groups", "security_group_ids",
             "network_configuration.security_groups", "vpc_config.security_group_ids")  # fmt: skip
    return any(each not in items(member.old(path)) for path in paths for each in items(member.new(path)))


def _denies_all(entry: Value, action: str) -> bool:
    is_total = str(dig(entry, "protocol")) in ("-1", "all") and dig(entry, "cidr_block") == "0.0.0.0/0"
    return is_total and dig(entry, action) == "deny"


def _network_acls(estate: Estate) -> Judged:
    outage = "The network ACL will drop all traffic of its subnets in this direction."
    remedy = "Deny only the addresses and ports that are the problem, and keep an allow rule."
    for acl in estate.of_type("aws_network_acl", "aws_default_network_acl"):
        for direction in ("ingress", "egress") if acl.actions == ["update"] else ():
            entries = items(acl.new(direction))
            first = min(entries, key=lambda entry: amount(dig(entry, "rule_no")) or 0, default=None)
            is_shut = _denies_all(first, "action") or not (entries or _gets_rules(estate, acl))
            if acl.changed(direction) and acl.new("subnet_ids") and is_shut and not is_hidden(first):
                yield acl, about(acl, "availability.traffic-blocked", "hazard", direction, outage, remedy)
    for rule in estate.of_type("aws_network_acl_rule"):
        if (
            rule.touched
            and _denies_all(rule.after, "rule_action")
            and not _denies_all(rule.before, "rule_action")
        ):
            owner = estate.parent(rule)
            direction = "egress" if rule.new("egress") else "ingress"
            allows = [
                each
                for each in items(owner.new(direction) if owner else None)
                if dig(each, "action") == "allow"
            ]
            first_allow = min((amount(dig(each, "rule_no")) or 0 for each in allows), default=100)
            if (amount(rule.new("rule_number")) or 0) < first_allow and not (owner and owner.created):
                yield (
                    rule,
                    about(rule, "availability.traffic-blocked", "hazard", "rule_action", outage, remedy),
                )


def _gets_rules(estate: Estate, acl: Resource) -> bool:
    return any(user.type == "aws_network_acl_rule" for user in estate.users_of(acl))


CHECKS = (_closed, _network_acls)
