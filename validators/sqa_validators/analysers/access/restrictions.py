"""Denies that were lifted and conditions that were dropped, in any kind of policy."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from sqa_validators.analysers.access.conditions import guards, is_negated, is_specific
from sqa_validators.analysers.access.statements import Condition, Statement, covers, overlaps

# Whether a value may join the exemptions of a Deny: (condition key, value).
Exemptible = Callable[[str, str], bool]


def lifted_denies(
    before: Sequence[Statement], after: Sequence[Statement], exemptible: Exemptible
) -> Iterator[Statement]:
    """The Denies of `before` that `after` no longer makes in full, in one statement or several."""
    denies = [statement for statement in after if not statement.allows]
    unchanged = set(denies)
    for old in before:
        if old.allows or old in unchanged:
            continue
        heirs = [new for new in denies if _same_people(old, new) and _fires_as_often(old, new, exemptible)]
        if not all(
            any(_has_action(new, old, action) and _has_resource(new, old, resource) for new in heirs)
            for action in ([None] if old.not_action else old.actions)
            for resource in ([None] if old.not_resource else old.resources)
        ):
            yield old


def _within(names: Iterable[str], patterns: Sequence[str]) -> bool:
    return all(any(covers(pattern, name) for pattern in patterns) for name in names)


def _has_action(new: Statement, old: Statement, action: str | None) -> bool:
    if action is not None:
        return new.names_action(action)
    return _within(new.actions, old.actions) if new.not_action else new.names_action("*")


def _has_resource(new: Statement, old: Statement, resource: str | None) -> bool:
    if resource is None:
        return _within(new.resources, old.resources) if new.not_resource else new.names_resource("*")
    return new.names_resource(resource)


def _same_people(old: Statement, new: Statement) -> bool:
    if ("aws", "*") in new.principals and not new.not_principal:
        return True
    if old.not_principal != new.not_principal:
        return False
    fewer, more = (new, old) if old.not_principal else (old, new)
    return set(fewer.principals) <= set(more.principals)


def _fires_as_often(old: Statement, new: Statement, exemptible: Exemptible) -> bool:
    return all(any(_implies(was, now, exemptible) for was in old.conditions) for now in new.conditions)


def _implies(was: Condition, now: Condition, exemptible: Exemptible) -> bool:
    if was.key != now.key or _test(was) != _test(now):
        return False
    if was.operator.endswith("ifexists") and not now.operator.endswith("ifexists") and not is_negated(now):
        return False
    if _test(now).startswith("numericlessthan"):
        return max(map(_number, now.values), default=0) >= max(map(_number, was.values), default=0)
    if not is_negated(now):
        return _within(was.values, now.values)
    added = [value for value in now.values if not _within([value], was.values)]
    return is_specific(now._replace(values=tuple(added))) and all(exemptible(now.key, v) for v in added)


def _test(condition: Condition) -> str:
    return condition.operator.removesuffix("ifexists").replace("arn", "string").replace("like", "equals")


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return 0


def meet(one: Statement, other: Statement) -> bool:
    """Whether two statements may apply to the same action on the same resource."""
    if one.not_action and not other.not_action:
        one, other = other, one
    if other.not_action:
        actions = one.not_action or not _within(one.actions, other.actions)
    else:
        actions = any(overlaps(a, b) for a in one.actions for b in other.actions)
    return actions and any(overlaps(a, b) for a in one.reach for b in other.reach)


def dropped_guards(
    before: Sequence[Statement], after: Sequence[Statement]
) -> Iterator[tuple[Statement, Statement, frozenset[str]]]:
    """(old, new, kinds of condition lost), where an Allow goes on under fewer conditions than it had."""
    guarded = [(old, guards(old.conditions)) for old in before if old.allows]
    if not any(kinds for _, kinds in guarded):
        return
    unchanged, standing = set(before), set(after)
    for new in after:
        if not new.allows or new in unchanged or new.origin:
            continue
        kept = guards(new.conditions)
        for old, kinds in guarded:
            if kinds <= kept or (old in standing and not _undercuts(old, new)):
                continue
            # A "*" that gives way to named resources or callers no longer needs a condition to narrow it.
            lost = kinds - kept
            if not _within(old.reach, new.reach) and _within(new.reach, old.reach):
                lost -= {"tag", "resource", "resource owner", "service"}
            if ("aws", "*") in old.principals and ("aws", "*") not in new.principals:
                lost -= {"caller", "resource", "tag"}
            if (
                lost
                and _shares_people(old, new)
                and meet(old, new)
                and not _was_free(old, new, kept, guarded)
            ):
                yield old, new, lost
                break


def _undercuts(old: Statement, new: Statement) -> bool:
    """Whether `new` repeats part of a statement that still stands, as opposed to granting something else."""
    same_people = set(old.principals) <= set(new.principals)
    return same_people and any(map(new.names_action, old.actions)) and _within(old.reach, new.reach)


def _shares_people(old: Statement, new: Statement) -> bool:
    return not old.principals or ("aws", "*") in old.principals or bool({*old.principals} & {*new.principals})


def _was_free(
    old: Statement, new: Statement, kept: frozenset[str], guarded: list[tuple[Statement, frozenset[str]]]
) -> bool:
    """Whether other statements already allowed what the two have in common, under no more conditions."""
    free = [other for other, kinds in guarded if kinds <= kept and _shares_people(other, new)]
    common = [a for a in old.actions if new.names_action(a)] + [a for a in new.actions if old.names_action(a)]
    places = [r for r in old.reach if _within([r], new.reach)] + [
        r for r in new.reach if _within([r], old.reach)
    ]
    return bool(free) and all(
        any(other.names_action(action) and other.names_resource(place) for other in free)
        for action in common
        for place in places
    )


def remaining_denies(statements: Iterable[Statement], deny: Statement) -> str:
    """For a finding's `after`: what stands where a lifted Deny stood."""
    return "; ".join(str(s) for s in statements if not s.allows and meet(s, deny)) or "(not denied)"
