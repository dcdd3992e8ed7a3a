"""Network ACLs that would drop everything."""

from sqa_protocol.values import Value
from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.finding import about
from sqa_validators.analysers.resource import amount, dig, items
from sqa_validators.analysers.stakes import Judged, is_changed_under_mask, is_obscured, obscured
from sqa_validators.analysers.targets import Targets, values_on

_RULE = "availability.traffic-blocked"
_OUTAGE = "The network ACL will drop all traffic of its subnets in this direction."
_REMEDY = "Deny only the addresses and ports that are the problem, and keep an allow rule."
_USUAL_FIRST_ALLOW = 100


def _denies_all(entry: Value, action: str) -> bool:
    is_total = str(dig(entry, "protocol")) in ("-1", "all") and dig(entry, "cidr_block") == "0.0.0.0/0"
    return is_total and dig(entry, action) == "deny"


def _position(entry: Value) -> float:
    return amount(dig(entry, "rule_no")) or 0


def _is_shut(estate: Estate, acl: Resource, direction: str) -> bool:
    if entries := items(acl.new(direction)):
        return _denies_all(min(entries, key=_position), "action")
    return not any(user.type == "aws_network_acl_rule" for user in estate.users_of(acl))


def _inline(estate: Estate) -> Judged:
    for acl in estate.of_type("aws_network_acl", "aws_default_network_acl"):
        for direction in ("ingress", "egress") if acl.actions == ["update"] else ():
            if is_changed_under_mask(acl, direction) or is_obscured(acl, direction):
                yield obscured(acl, _RULE, direction, _OUTAGE)
            elif acl.changed(direction) and acl.new("subnet_ids") and _is_shut(estate, acl, direction):
                yield acl, about(acl, _RULE, "hazard", direction, _OUTAGE, _REMEDY)


def _taken_over(estate: Estate) -> Judged:
    """A subnet that exists moves under a new ACL, which admits only what its own rules allow."""
    acls, subnets = Targets(estate, "aws_network_acl"), Targets(estate, "aws_subnet")
    moves = [(acl, acl, "subnet_ids") for acl in estate.of_type("aws_network_acl")]
    for link in estate.of_type("aws_network_acl_association"):
        named = map(acls.at, acls.keys(link, "after", "network_acl_id"))
        moves += [(acl, link, "subnet_id") for acl in named if acl]
    # A rule whose ACL cannot be told may be this one's.
    rules = [rule for rule in estate.of_type("aws_network_acl_rule") if rule.created]
    lanes = {
        (key, "egress" if rule.new("egress") is True else "ingress")
        for rule in rules
        if rule.new("rule_action") != "deny"
        for key in acls.keys(rule, "after", "network_acl_id") or [""]
    }
    for acl, mover, attribute in moves:
        if not acl.created:
            continue
        moved = map(subnets.at, subnets.keys(mover, "after", attribute))
        live = [subnet for subnet in moved if subnet and subnet.before]
        for direction in ("ingress", "egress"):
            entries = values_on(acl, "after", direction)
            allows = any(dig(entry, "action") != "deny" for entry in entries)
            is_open = allows or not lanes.isdisjoint({(acl.address, direction), ("", direction)})
            if not is_open or (entries and _denies_all(min(entries, key=_position), "action")):
                yield from ((each, about(acl, _RULE, "hazard", direction, _OUTAGE, _REMEDY)) for each in live)


def _separate(estate: Estate) -> Judged:
    for rule in estate.of_type("aws_network_acl_rule"):
        if not rule.touched or not _denies_all(rule.after, "rule_action"):
            continue
        acl = estate.parent(rule)
        entries = items(acl.new("egress" if rule.new("egress") else "ingress")) if acl else []
        allows = [_position(entry) for entry in entries if dig(entry, "action") == "allow"]
        comes_first = (amount(rule.new("rule_number")) or 0) < min(allows, default=_USUAL_FIRST_ALLOW)
        if comes_first and not (acl and acl.created):
            yield rule, about(rule, _RULE, "hazard", "rule_action", _OUTAGE, _REMEDY)


def _last_allow(estate: Estate) -> Judged:
    def lane(values: Value) -> tuple[str, bool]:
        return str(dig(values, "network_acl_id")), dig(values, "egress") is True

    rules = estate.of_type("aws_network_acl_rule")
    still_open = {lane(rule.after) for rule in rules if rule.after and rule.new("rule_action") != "deny"}
    for rule in rules:
        if rule.old("rule_action") != "allow" or lane(rule.before) in still_open or not rule.removed:
            continue
        acl = estate.parent(rule)
        if not (acl and acl.touched) and not any(each.created for each in estate.of_type("aws_network_acl")):
            yield rule, about(rule, _RULE, "missing", "", _OUTAGE, _REMEDY)


CHECKS = (_inline, _taken_over, _separate, _last_allow)
