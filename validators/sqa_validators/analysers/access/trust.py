"""Trust policies: who may newly assume a role, weighed by what the role can do."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from sqa_validators.analysers.access import powers
from sqa_validators.analysers.access.audiences import Audience, admitted, newly_admitted
from sqa_validators.analysers.access.catalogue import is_read
from sqa_validators.analysers.access.conditions import guards
from sqa_validators.analysers.access.context import Context, finding
from sqa_validators.analysers.access.federation import Subject, subjects
from sqa_validators.analysers.access.holders import Holder, Source
from sqa_validators.analysers.access.managed import is_read_only
from sqa_validators.analysers.access.partners import Partners
from sqa_validators.analysers.access.sharing import loosened
from sqa_validators.analysers.access.statements import Statement, covers, is_pattern
from sqa_validators.analysers.access.targets import Target
from sqa_validators.analysers.estate import Resource
from sqa_validators.analysers.finding import Finding, Severity

Verdict = tuple[str, Severity, str, str]
_WAYS_IN = ("sts:assumerole", "sts:assumerolewithwebidentity", "sts:assumerolewithsaml")
_PIN_IT = "Pin the token's sub claim to one repository and branch, environment or service account."
_OWN_ROLE = "Give the newcomer a role of its own, with only the permissions that it needs."


def _entrances(policy: tuple[Statement, ...]) -> list[Statement]:
    """Without sts:TagSession and its kind, which let nobody in."""
    return [
        replace(s, actions=_WAYS_IN, not_action=False) if s.allows else s
        for s in policy
        if any(map(s.names_action, _WAYS_IN))
    ]


def _accepted(entries: list[tuple[Audience, Statement]]) -> list[tuple[Subject, Statement]]:
    return [
        (s, entry) for who, entry in entries if who.kind == "federated" for s in subjects(who.name, entry)
    ]


class Trust:
    def __init__(self, context: Context, partners: Partners) -> None:
        self.context, self.partners = context, partners

    @cached_property
    def _owners(self) -> dict[str, set[str]]:
        """By issuer, the organisations whose tokens some role accepts already."""
        owners: dict[str, set[str]] = {}
        for subject, _ in _accepted(self.partners.before):
            owners.setdefault(subject.issuer, set()).update(filter(None, [subject.owner.lower()]))
        return owners

    def examine(self, target: Target, role: Resource, where: tuple[Resource, str]) -> Iterator[Finding]:
        holder = self.context.holders.of("role", role)
        before, after = target.policy["before"].statements, target.policy["after"].statements
        old, new = _entrances(before), _entrances(after)
        verdicts = [
            (self._principal(holder, who, statement, [had for had, _ in admitted(old)]), statement)
            for who, statement in newly_admitted(old, new)
            if who.kind != "federated"
        ]
        had = [subject for subject, _ in _accepted(admitted(old))]
        verdicts += [
            (self._token(holder, subject, had, existing=bool(before)), statement)
            for subject, statement in _accepted(admitted(new))
            if not any(s.issuer == subject.issuer and covers(s.pattern, subject.pattern) for s in had)
        ]
        for verdict, statement in verdicts:
            if verdict:
                rule, severity, consequence, remedy = verdict

                was = "; ".join(map(str, before)) or None
                yield finding(rule, severity, where, consequence, remedy, before=was, after=statement)
        if not target.policy["after"].opaque:
            yield from loosened(self.partners, target, where)

    def _principal(
        self, role: Holder, who: Audience, statement: Statement, had: list[Audience]
    ) -> Verdict | None:
        existing = bool(had)
        if who.kind == "unknown":
            consequence = f"the plan does not show who may assume {role}."
            return (
                "access.unreadable",
                "missing",
                consequence,
                "Name the principal with a value that the plan shows.",
            )
        if who.kind in ("anyone", "network"):
            consequence = f"any AWS account could assume {role}."
            return "access.public", "hazard", consequence, "Name the roles or accounts that may assume it."
        standing = self.partners.standing(who)
        if standing == "own" and any(map(who.includes, had)) and not _only_reads(role):
            consequence = f"{who} could assume {role}, which was kept to named principals."
            return "access.powerful-role", "hazard", consequence, "Name each role that needs it."
        if standing == "own":
            return self._newcomer(role, str(who)) if existing else None
        strong = self.context.privilege(role, down_to=powers.READING)
        vetted = standing == "partner" or "external id" in guards(statement.conditions)
        severity: Severity = "missing" if standing == "unsure" else "hazard"
        if vetted and not strong:
            # A vendor gets a new role that only looks; anything more is for a person to weigh.
            severity = "warning" if not existing and not _reaches_data(role) else "missing"
        return (
            "access.outside-account",
            severity,
            f"{who}, which is not known to be yours, could assume {role}"
            + (f" and {strong}." if strong else "."),
            "If the account is yours, add it to trusted_accounts. Give a vendor a new, narrow role "
            "with an sts:ExternalId condition.",
        )

    def _newcomer(self, role: Holder, who: str) -> Verdict | None:
        if effect := self.context.privilege(role, down_to=powers.CONTROL):
            return "access.powerful-role", "hazard", f"{who} could assume {role}, and so {effect}.", _OWN_ROLE
        if role.document("after").opaque:
            consequence = f"{who} could assume {role}, whose policies the plan does not show in full."
            return "access.unreadable", "missing", consequence, _OWN_ROLE
        return None

    def _token(self, role: Holder, subject: Subject, had: list[Subject], *, existing: bool) -> Verdict | None:
        who = f"a token from {subject.issuer} for {subject.pattern}"
        if subject.breadth == "unknown":
            return (
                "access.unreadable",
                "missing",
                f"the plan does not show whose tokens {role} accepts.",
                _PIN_IT,
            )
        if subject.breadth == "world":
            consequence = f"anyone who can get a token from {subject.issuer} could assume {role}."
            return "access.oidc-subject", "hazard", consequence, _PIN_IT
        known = self._owners.get(subject.issuer)
        if subject.is_shared and subject.owner and known and subject.owner.lower() not in known:
            consequence = f"{who} could assume {role}, and no role here trusted {subject.owner} before."
            return "access.oidc-subject", "hazard" if existing else "missing", consequence, _OWN_ROLE
        widens = any(s.issuer == subject.issuer and covers(subject.pattern, s.pattern) for s in had)
        unreviewed = subject.is_shared and subject.pattern.endswith((":pull_request", ":*", "heads/*"))
        if subject.breadth == "owner":
            severity: Severity = "hazard" if existing or subject.is_shared else "warning"
            return (
                "access.oidc-subject",
                severity,
                f"{who} could assume {role}, whichever project or user it is from.",
                _PIN_IT,
            )
        if existing and (unreviewed or (widens and is_pattern(subject.pattern))) and not _only_reads(role):
            consequence = f"{who} could assume {role}, so code that nobody reviewed could run with it."
            return "access.oidc-subject", "hazard" if unreviewed else "warning", consequence, _PIN_IT
        familiar = known is not None or subject.is_shared or subject.pattern.startswith("system:")
        if existing and not familiar and not self.context.privilege(role):
            consequence = f"{who} could assume {role}, and no role here trusted that issuer before."
            return "access.identity-provider", "missing", consequence, _OWN_ROLE
        return self._newcomer(role, who) if existing else None


def _only_reads(role: Holder) -> bool:
    return bool(role.sources["after"]) and all(map(_is_read_only, role.sources["after"]))


def _is_read_only(source: Source) -> bool:
    if source.digested:
        return is_read_only(source.name)
    allows = [statement for statement in source.document.statements if statement.allows]
    return not source.document.opaque and all(
        not s.not_action and all(map(is_read, s.actions)) for s in allows
    )


def _reaches_data(role: Holder) -> bool:
    watched = powers.READS | powers.CONTROLS | powers.BORROWS_IDENTITY
    document = role.document("after")
    return document.opaque or any(s.allows and any(map(s.names_action, watched)) for s in document.statements)
