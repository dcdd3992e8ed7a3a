"""Which of our Deny statements refuses a request. It knows only the operators that our templates use."""

import functools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sqa_policies.render import Rendered

Statement = dict[str, Any]


@dataclass(frozen=True)
class Request:
    action: str
    resource: str
    context: Mapping[str, Sequence[str]]


def condition_keys(statement: Statement) -> set[str]:
    return {key for tests in statement.get("Condition", {}).values() for key in tests}


def denials(policies: Iterable[Rendered], request: Request) -> Iterator[tuple[Rendered, Statement]]:
    for policy in policies:
        for statement in policy.document["Statement"]:
            if _applies(statement, request):
                yield policy, statement


def _applies(statement: Statement, request: Request) -> bool:
    listed = like(statement.get("Action") or statement["NotAction"], request.action, ignore_case=True)
    return (
        listed == ("Action" in statement)
        and like(statement["Resource"], request.resource)
        and all(
            _holds(operator, wanted, request.context.get(key, ()))
            for operator, tests in statement.get("Condition", {}).items()
            for key, wanted in tests.items()
        )
    )


def _holds(operator: str, wanted: str | list[str], actual: Sequence[str]) -> bool:
    found = any(like(wanted, value) for value in actual)
    match operator:
        case "ArnLike" | "StringEquals" | "ForAnyValue:StringEquals":
            return found
        case (
            "ArnNotEquals"
            | "ArnNotLike"
            | "StringNotEquals"
            | "StringNotLike"
            | "ForAllValues:StringNotEquals"
        ):
            return not found
        case "BoolIfExists":
            return found or not actual
    raise NotImplementedError(operator)


def like(patterns: str | list[str], text: str, *, ignore_case: bool = False) -> bool:
    alternatives = (patterns,) if isinstance(patterns, str) else tuple(patterns)
    return _compile(alternatives, ignore_case).fullmatch(text) is not None


@functools.cache
def _compile(patterns: tuple[str, ...], ignore_case: bool) -> re.Pattern[str]:
    expression = "|".join(re.escape(each).replace(r"\*", ".*").replace(r"\?", ".") for each in patterns)
    return re.compile(expression, re.DOTALL | (re.IGNORECASE if ignore_case else 0))
