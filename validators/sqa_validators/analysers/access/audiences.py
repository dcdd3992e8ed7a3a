"""Who a trust or resource policy lets in, once its conditions are taken into account."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqa_validators.analysers.access.arns import account_of
from sqa_validators.analysers.access.conditions import guard_kind, is_negated, restricts
from sqa_validators.analysers.access.statements import HIDDEN, Condition, Statement, covers, is_pattern

# AWS's own accounts that deliver load balancer logs and billing reports to customers' buckets.
LOG_DELIVERY_ACCOUNTS = frozenset(
    """127311923021 033677994240 027434742980 797873946194 098369216593 754344448648 589379963580
    718504428378 383597477331 600734575887 114774131450 783225319266 582318560864 985666609251
    054676820928 156460612806 652711504416 635631232127 009996457667 897822967062 076674570225
    507241528517 048591011584 190560391635 638102146993 037604701340 386209384616""".split()  # noqa: SIM905
)
_ORGANISATION = re.compile(r"o-[a-z0-9]{10,32}")


class Audience(NamedTuple):
    """`kind` is anyone, unknown, account, organisation, service, federated, network or pinned."""

    kind: str
    name: str = "*"  # the principal, or the condition's value that stands in for it
    owner: str = ""  # the account or organisation

    def includes(self, other: "Audience") -> bool:
        if self.kind == "anyone":
            return True
        if (self.kind, self.owner) != (other.kind, other.owner) or self.kind == "unknown":
            return False
        return self.name.endswith(":root") or self.name == self.owner or covers(self.name, other.name)

    def __str__(self) -> str:
        return "anyone" if self.kind == "anyone" else self.name


def audiences(statement: Statement, policy: Sequence[Statement]) -> Iterator[Audience]:
    """`policy` is the whole of the policy, since one of its Denies may be what narrows this Allow."""
    for kind, name in [("aws", "*")] if statement.not_principal else statement.principals:
        if kind == "federated":
            yield Audience("federated", name)
        elif kind == "service" and name != "*":
            pins = _pins(statement.conditions)
            yield Audience("service", name)
            # A service acts for whoever owns the source.
            yield from (pin for pin in pins or () if pin.kind in ("account", "organisation"))
        elif kind == "canonicaluser":
            yield (
                Audience("pinned", name)
                if "⟦" in name and HIDDEN not in name
                else Audience("account", name, name)
            )
        elif account := account_of(name):
            yield Audience("account", name, account)
        elif is_pattern(name) or HIDDEN in name:
            pins = _pins(statement.conditions) or _fences(statement, policy)
            unsure = HIDDEN in name or any(
                HIDDEN in c.key or (guard_kind(c.key) and HIDDEN in "".join(c.values))
                for c in statement.conditions
            )
            yield from pins or [Audience("unknown", name) if unsure else Audience("anyone")]
        else:  # a CloudFront identity, something new, or the id of a principal that was deleted
            yield Audience("pinned", name)


def _pins(conditions: Sequence[Condition]) -> list[Audience] | None:
    """Every condition must hold, so the one that says most about the caller is enough."""
    options = [pins for condition in conditions if restricts(condition) and (pins := _pinned_by(condition))]
    return min(options, key=lambda pins: any(not pin.owner for pin in pins), default=None)


def _pinned_by(condition: Condition) -> list[Audience] | None:
    kind = guard_kind(condition.key)
    if kind == "network" or condition.key == "elasticfilesystem:accessedviamounttarget":
        return [Audience("network", value) for value in condition.values]
    if condition.key == "aws:principalisawsservice":
        return [Audience("service", "any AWS service")]
    if kind != "caller" or condition.key == "aws:username":  # any account can have a user of that name
        return None
    pins = []
    for value in condition.values:
        if account := account_of(value):
            pins.append(Audience("account", value, account))
        elif organisation := _ORGANISATION.match(value):
            pins.append(Audience("organisation", value, organisation[0]))
        elif is_pattern("".join(value.split(":")[4:5]) if value.startswith("arn:") else value.split(":")[0]):
            return None
        else:
            pins.append(Audience("pinned", value))
    return pins


def _fences(allow: Statement, policy: Sequence[Statement]) -> list[Audience] | None:
    """The exemptions of a Deny that shuts out everybody else."""
    for deny in policy:
        if (
            not deny.allows
            and ("aws", "*") in deny.principals
            and deny.conditions
            and all(map(is_negated, deny.conditions))
            and all(deny.names_action(action) for action in (["*"] if allow.not_action else allow.actions))
            and all(deny.names_resource(resource) for resource in allow.reach)
        ):
            ways_in = [
                _pins([c._replace(operator=c.operator.replace("not", "").removesuffix("ifexists"))])
                for c in deny.conditions
            ]
            if all(ways_in):
                return [pin for pins in ways_in for pin in pins or ()]
    return None


def admitted(policy: Sequence[Statement]) -> list[tuple[Audience, Statement]]:
    return [
        (who, statement) for statement in policy if statement.allows for who in audiences(statement, policy)
    ]


def newly_admitted(
    before: Sequence[Statement], after: Sequence[Statement]
) -> Iterator[tuple[Audience, Statement]]:
    """Who may do something that they could not do before, and the statement that lets them."""
    old = admitted(before)
    unchanged = set(old)
    for who, statement in admitted(after):
        if (who, statement) in unchanged:
            continue
        had = [other for audience, other in old if audience.includes(who)]
        if not all(
            any(other.names_action(action) and other.names_resource(resource) for other in had)
            for action in (["*"] if statement.not_action else statement.actions)
            for resource in statement.reach
        ):
            yield who, statement
