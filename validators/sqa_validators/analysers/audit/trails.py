"""Which events CloudTrail records, from either kind of selector."""

from collections.abc import Iterator

from sqa_protocol.values import Value, hidden_within
from sqa_validators.analysers.audit.tables import KEEP
from sqa_validators.analysers.estate import Resource
from sqa_validators.analysers.finding import Finding, about, show
from sqa_validators.analysers.resource import Side
from sqa_validators.analysers.safeguards import values_at
from sqa_validators.analysers.targets import values_on

_SELECTORS = ("event_selector", "advanced_event_selector")
_REACH = ("is_multi_region_trail", "include_global_service_events", "is_organization_trail")
_BOTH = ("reads", "writes")


def _basic(selector: Value) -> set[str]:
    modes = {"ReadOnly": ["reads"], "WriteOnly": ["writes"]}.get(str(selector.get("read_write_type")), _BOTH)
    kinds = values_at(selector, "data_resource.type")
    if selector.get("include_management_events") is not False:
        kinds.append("management")
    return {f"{kind} {mode}" for kind in kinds for mode in modes}


def _advanced(selector: Value) -> set[str]:
    equals = {str(f.get("field")): values_at(f, "equals") for f in values_at(selector, "field_selector")}
    only = equals.get("readOnly")
    modes = [mode for mode, flag in zip(_BOTH, ("true", "false"), strict=True) if not only or flag in only]
    kinds = (
        ["management"] if "Management" in equals.get("eventCategory", ()) else equals.get("resources.type")
    )
    return {f"{kind} {mode}" for kind in kinds or () for mode in modes}


def events(trail: Resource, side: Side) -> set[str]:
    basic, advanced = (values_on(trail, side, attribute) for attribute in _SELECTORS)
    if not basic and not advanced:
        basic = [{}]  # the default: every management event
    return set().union(*map(_basic, basic), *map(_advanced, advanced))


def stands_in_for(survivor: Resource, trail: Resource) -> bool:
    """Whether `survivor` will record all that `trail` did."""
    needed = [name for name in (*_REACH, "enable_logging", "enable_log_file_validation") if trail.old(name)]
    same_reach = all(survivor.new(name) is True for name in needed)
    return same_reach and events(survivor, "after") >= events(trail, "before")


def narrowed(trail: Resource) -> Iterator[Finding]:
    attribute = next((name for name in _SELECTORS if trail.changed(name)), None)
    if attribute is None or trail.before is None or trail.after is None:
        return
    before, after = events(trail, "before"), events(trail, "after")
    deciding = ("read_write_type", "include_management_events")
    hidden = any(hidden_within([values_on(trail, "after", f"event_selector.{name}") for name in deciding]))
    if hidden or before - after:
        lost = " and ".join(sorted(before - after)) or "some events, for all that the plan shows"
        yield about(
            trail,
            "audit.weakened",
            "hazard" if before - after else "missing",
            attribute,
            f"The trail stops recording {lost}.",
            KEEP,
            before=show(", ".join(sorted(before))),
            after=show(", ".join(sorted(after)) or None),
        )
