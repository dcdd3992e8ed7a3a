"""Effective permissions: what the Allows grant, less the Denies, within the boundary."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from sqa_validators.analysers.access import catalogue, powers
from sqa_validators.analysers.access.arns import applies_to, is_broad
from sqa_validators.analysers.access.conditions import SCOPING, guards
from sqa_validators.analysers.access.powers import Power
from sqa_validators.analysers.access.statements import HIDDEN, Statement, covers

# Stands for every action that no policy names, so only "*" and NotAction take it in.
EVERYTHING_ELSE = "any-service:any-action"
_ONESELF = ("${aws:username}", "${aws:userid}")


class Grant(NamedTuple):
    power: Power | None  # None: it depends on what `resource` is
    action: str
    resource: str
    statement: Statement

    @property
    def uncertain(self) -> bool:
        return HIDDEN in self.resource


@dataclass(frozen=True)
class Permissions:
    statements: tuple[Statement, ...] = ()
    boundary: tuple[Statement, ...] | None = None

    def permits(self, action: str, resource: str, under: frozenset[str], *, like: Statement) -> bool:
        """Whether all of it is allowed, with no kind of condition beyond those `under` which `like` is."""
        return not self._stops(action, resource) and any(
            statement.allows
            and statement.names_action(action)
            and (
                statement.names_resource(resource)
                or (statement.not_resource and like.not_resource and _excludes_no_more(statement, like))
            )
            and guards(statement.conditions) <= under
            for statement in self.statements
        )

    def _stops(self, action: str, resource: str) -> bool:
        if any(
            not statement.allows
            and not statement.conditions
            and statement.names_action(action)
            and statement.names_resource(resource)
            for statement in self.statements + (self.boundary or ())
        ):
            return True
        return self.boundary is not None and not any(
            statement.allows
            and statement.names_action(action)
            and (
                not is_broad(resource)
                or any(map(is_broad, statement.reach))
                or action in powers.REWRITES_PERMISSIONS
            )
            for statement in self.boundary
        )


def _excludes_no_more(statement: Statement, other: Statement) -> bool:
    return all(any(covers(wide, name) for wide in other.resources) for name in statement.resources)


@lru_cache(maxsize=1 << 12)
def grants(permissions: Permissions) -> tuple[Grant, ...]:
    """The dangerous things that these permissions allow."""
    found = [
        grant
        for statement in permissions.statements
        if statement.allows and statement.origin != "routine"
        for grant in _grants_of(statement)
        if not permissions._stops(grant.action, grant.resource)
    ]
    launches = any(
        statement.allows and statement.origin != "routine" and statement.names_action(action)
        for statement in permissions.statements
        for action in powers.LAUNCHES_COMPUTE
    )
    # Passing any role to one service is as strong as that service's roles, but only with code to run.
    return tuple(
        grant
        for grant in found
        if launches or grant.action != "iam:passrole" or "service" not in guards(grant.statement.conditions)
    )


@lru_cache(maxsize=1 << 12)
def gained(before: Permissions, after: Permissions) -> tuple[Grant, ...]:
    """The dangerous things that are newly allowed, or allowed under fewer conditions."""
    had_passing = any(grant.action == "iam:passrole" for grant in grants(before))
    return tuple(
        grant
        for grant in grants(after)
        if not before.permits(
            grant.action, grant.resource, guards(grant.statement.conditions), like=grant.statement
        )
        or (grant.action == "iam:passrole" and grant.power and not had_passing)
    )


@lru_cache(maxsize=1 << 14)
def _grants_of(statement: Statement) -> tuple[Grant, ...]:
    under = guards(statement.conditions)
    return tuple(grant for resource in statement.reach for grant in _grants_on(statement, resource, under))


def _grants_on(statement: Statement, resource: str, under: frozenset[str]) -> Iterator[Grant]:
    broad = is_broad(resource) and not under & SCOPING
    if statement.not_action:
        actions = {action for action in powers.WATCHED if statement.names_action(action)}
    else:
        actions = {action for pattern in statement.actions for action in catalogue.watched(pattern)}
    others: set[str] = set()
    if broad and not statement.not_action:
        others = {action for pattern in statement.actions for action in catalogue.controlling(pattern)}
    if is_broad(resource) and statement.names_action(EVERYTHING_ELSE):
        if applies_to(EVERYTHING_ELSE, resource):
            yield Grant(powers.ADMINISTRATOR, EVERYTHING_ELSE, resource, statement)
        elif broad:
            actions.add(service_wide := f"{resource.split(':')[2]}:*")
            others.add(service_wide)
    for action in sorted(actions | others):
        if not applies_to(action, resource):
            continue
        power = None
        if action in powers.REWRITES_PERMISSIONS:
            power = None if "boundary" in under else powers.ESCALATION
        elif action in powers.TAMPERS:
            power = powers.TAMPERING
        elif action in powers.BORROWS_IDENTITY and not broad:
            if not resource.endswith(_ONESELF) and not is_broad(resource):
                yield Grant(None, action, resource, statement)
        elif not broad:
            if action in powers.DESTROYS or action in ("lambda:updatefunctioncode", "s3:getobject"):
                yield Grant(None, action, resource, statement)
        elif action in powers.BORROWS_IDENTITY | powers.TAKES_OVER_COMPUTE:
            power = powers.ESCALATION
        elif action in powers.READS:
            power = powers.READING
        elif (action in powers.CONTROLS or action in others) and "boundary" not in under:
            power = powers.CONTROL
        if power:
            yield Grant(power, action, resource, statement)
