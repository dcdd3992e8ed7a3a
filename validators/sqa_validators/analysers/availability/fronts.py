"""Listeners and distributions that are pointed at something which cannot serve."""

from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.finding import about
from sqa_validators.analysers.resource import Side, dig
from sqa_validators.analysers.safeguards import aws
from sqa_validators.analysers.stakes import Judged, listed
from sqa_validators.analysers.targets import Targets, values_on

_RULE = "availability.no-targets"


def _is_filled(estate: Estate, group: Resource) -> bool:
    users = (user for user in estate.users_of(group) if "_listener" not in user.type)
    return any("_alarm" not in user.type and user.new("desired_count") != 0 for user in users)


def _served_by(groups: Targets, listener: Resource, side: Side, attribute: str) -> list[Resource]:
    """The target groups that get some of its traffic."""
    weighted = values_on(listener, side, f"{attribute}.forward.target_group")
    names = [dig(each, "arn") for each in weighted if dig(each, "weight") != 0]
    names += values_on(listener, side, f"{attribute}.target_group_arn")
    keys = dict.fromkeys(key for name in names for key in groups.keys_of(listener, attribute, name))
    return [group for group in map(groups.at, keys) if group]


def _listeners(estate: Estate) -> Judged:
    """Traffic leaves a target group that something here fills, for one that nothing does."""
    groups = Targets(estate, *aws("lb_target_group alb_target_group"))
    for listener in estate.of_type(*aws("lb_listener alb_listener lb_listener_rule alb_listener_rule")):
        attribute = "action" if listener.type.endswith("_rule") else "default_action"
        if listener.before is None or listener.after is None or not listener.changed(attribute):
            continue
        old = _served_by(groups, listener, "before", attribute)
        new = _served_by(groups, listener, "after", attribute)
        was_served = any(_is_filled(estate, group) for group in old)
        if new and was_served and not any(_is_filled(estate, group) for group in new):
            consequence = f"Nothing runs behind {listed(new)}, so every request fails."
            remedy = "Start the service behind the new group first."
            yield listener, about(listener, _RULE, "missing", attribute, consequence, remedy)


def _origins(estate: Estate) -> Judged:
    for site in estate.of_type("aws_cloudfront_distribution"):
        if site.actions != ["update"] or not site.changed("origin"):
            continue
        was = [each for each in estate.links.named(site, "origin", site.before) if not each.destroyed]
        servers = [each for each in was if not each.type.startswith("aws_cloudfront_")]
        if servers and all(
            each.type.startswith("aws_cloudfront_") for each in estate.referenced(site, "origin")
        ):
            consequence = (
                f"Traffic leaves {listed(servers)} for a host that this configuration does not hold."
            )
            remedy = "Try the new origin on one path, or in a staging distribution, first."
            yield site, about(site, "availability.dns-redirected", "missing", "origin", consequence, remedy)


CHECKS = (_listeners, _origins)
