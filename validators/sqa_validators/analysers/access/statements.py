"""Policy statements in one normal form, so that a reformatted policy equals the original."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from sqa_protocol.patterns import matches

# Stand-ins, inside a policy's text, for values that the plan does not show.
HIDDEN = "⟦unknown⟧"  # could be anything
NEW = "⟦new⟧"  # names something that this plan creates
OWN_ACCOUNT = "⟦this account⟧"


class Condition(NamedTuple):
    operator: str  # lower case, like the key
    key: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Statement:
    allows: bool
    actions: tuple[str, ...]  # lower case
    resources: tuple[str, ...] = ("*",)
    principals: tuple[tuple[str, str], ...] = ()  # (kind in lower case, identifier)
    conditions: tuple[Condition, ...] = ()
    not_action: bool = False
    not_resource: bool = False
    not_principal: bool = False
    origin: str = ""  # for an AWS-managed policy: "managed", "read-only", or "routine" for its holder

    written: tuple[str, ...] = field(default=(), compare=False)  # the actions with their capitals

    def names_action(self, action: str) -> bool:
        """Whether it applies to all of `action`, which may be a pattern."""
        if self.not_action:
            return not any(overlaps(pattern, action) for pattern in self.actions)
        return _covered(self.actions, action)

    def names_resource(self, resource: str) -> bool:
        if self.not_resource:
            return not any(overlaps(pattern, resource) for pattern in self.resources)
        return _covered(self.resources, resource)

    @property
    def reach(self) -> tuple[str, ...]:
        """Its resources, with "all but a few" read as all."""
        return ("*",) if self.not_resource else self.resources

    def __str__(self) -> str:
        words = ["Allow" if self.allows else "Deny"]
        if self.principals:
            words += ["all but" * self.not_principal, listed(name for _, name in self.principals), "to"]
        words += ["all but" * self.not_action, listed(self.written or self.actions)]
        words += ["on", "all but" * self.not_resource, listed(self.resources)]
        if self.conditions:
            words += ["if", " and ".join(f"{c.key} {c.operator} {listed(c.values)}" for c in self.conditions)]
        return " ".join(word for word in words if word)


class Document(NamedTuple):
    statements: tuple[Statement, ...] = ()
    opaque: bool = False  # it may say more than `statements`


OPAQUE = Document(opaque=True)


def joined(documents: Iterable[Document]) -> Document:
    parts = list(documents)
    statements = dict.fromkeys(statement for part in parts for statement in part.statements)
    return Document(tuple(statements), any(part.opaque for part in parts))


def listed(names: Iterable[str], limit: int = 4) -> str:
    unique = list(dict.fromkeys(names))
    more = f" and {len(unique) - limit} more" if len(unique) > limit else ""
    return ", ".join(unique[:limit]) + more


def covers(pattern: str, text: str) -> bool:
    """IAM's wildcard match. `text` may be a pattern too, and is then covered in full or not at all."""
    if "?" not in pattern:
        return matches(pattern, text)
    # Atomic groups take each piece at its first place, so the match never backtracks.
    first, *rest = ("[^*]".join(map(re.escape, piece.split("?"))) for piece in pattern.split("*"))
    middle = "".join(f"(?>.*?{piece})" for piece in rest[:-1])
    return re.fullmatch(f"{first}{middle}.*{rest[-1]}" if rest else first, text, re.DOTALL) is not None


@lru_cache(maxsize=1 << 16)
def _covered(patterns: tuple[str, ...], text: str) -> bool:
    return any(covers(pattern, text) for pattern in patterns)


def is_pattern(text: str) -> bool:
    return "*" in text or "?" in text


def overlaps(one: str, other: str) -> bool:
    """Whether some name may match both. Two patterns are compared by their fixed ends."""
    if not (is_pattern(one) and is_pattern(other)):
        return covers(one, other) or covers(other, one)
    (head, *_, tail), (other_head, *_, other_tail) = re.split(r"[*?]", one), re.split(r"[*?]", other)
    return (head.startswith(other_head) or other_head.startswith(head)) and (
        tail.endswith(other_tail) or other_tail.endswith(tail)
    )


@lru_cache(maxsize=1 << 14)
def parse(text: str) -> Document:
    if not text.strip():
        return Document()
    try:
        return from_json(json.loads(text))
    except (ValueError, RecursionError):
        return OPAQUE


def from_json(policy: Any) -> Document:
    if not isinstance(policy, dict):
        return OPAQUE
    entries = _lowered(policy).get("statement") or []
    if policy and not entries and _lowered(policy).keys() - {"version", "id", "statement"}:
        return OPAQUE
    return joined(map(_statement, entries if isinstance(entries, list) else [entries]))


def _lowered(mapping: dict[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in mapping.items() if value is not None}


def _strings(value: Any) -> tuple[str, ...]:
    if isinstance(value, list):
        return tuple(sorted({text for item in value for text in _strings(item)}))
    if isinstance(value, dict):
        return (HIDDEN,)
    return (value if isinstance(value, str) else json.dumps(value),)


def _statement(entry: Any) -> Document:
    if not isinstance(entry, dict):
        return OPAQUE
    fields = _lowered(entry)
    effect = str(fields.get("effect", "allow")).lower()
    written = _strings(fields.get("notaction", fields.get("action", [])))
    actions = sorted({action.lower() for action in written})
    principal = fields.get("notprincipal", fields.get("principal", {}))
    if not isinstance(principal, dict):
        principal = {"aws": principal}
    tests = fields.get("condition", {})
    if not isinstance(tests, dict) or not all(isinstance(test, dict) for test in tests.values()):
        tests = {HIDDEN: {HIDDEN: HIDDEN}}
    statement = Statement(
        allows=effect != "deny",
        actions=tuple("*" if action == "*:*" else action for action in actions if "⟦" not in action),
        resources=_strings(fields.get("notresource", fields.get("resource", "*"))),
        principals=tuple(
            sorted(
                ("aws" if kind == "*" else kind, name)
                for kind, names in _lowered(principal).items()
                for name in _strings(names)
            )
        ),
        conditions=tuple(
            sorted(
                Condition(operator.lower(), key.lower(), _strings(values))
                for operator, test in tests.items()
                for key, values in test.items()
            )
        ),
        not_action="notaction" in fields,
        not_resource="notresource" in fields,
        not_principal="notprincipal" in fields,
        written=written,
    )
    return Document((statement,), opaque=any("⟦" in action for action in actions))
