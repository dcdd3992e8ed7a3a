"""Invariants: CEL conditions on the state after a change. Sandboxes import this module too."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sqa_plans.expressions import Scope, compile_expression
from sqa_protocol.errors import FormatError
from sqa_protocol.values import unknown

if TYPE_CHECKING:
    from sqa_plans.state import State
    from sqa_protocol.contract import Delta, Invariant

Json = dict[str, Any]
_DETAILS = {
    True: "It holds after the change.",
    False: "It is false after the change.",
    None: "It cannot be decided: it reads a value that is unknown, masked or absent, or is not a condition.",
}


@dataclass(frozen=True)
class InvariantResult:
    name: str
    holds: bool | None
    detail: str


def compile_invariant(invariant: "Invariant") -> None:
    """Raise FormatError unless the expression is valid CEL."""
    try:
        compile_expression(invariant.expression)
    except FormatError as error:
        raise FormatError(f"Invariant {invariant.name}: {error.message}", error.hint) from None


def check_invariants(
    invariants: Iterable["Invariant"], state: "State", delta: "Delta"
) -> list[InvariantResult]:
    wanted = [invariant.to_json() for invariant in invariants]
    return check_json(wanted, state.resources, delta.to_json()["changes"]) if wanted else []


def check_json(invariants: list[Json], state: list[Json], changes: list[Json]) -> list[InvariantResult]:
    """The same check on the plain JSON of a job."""
    if not invariants:
        return []
    managed = [change for change in changes if change["mode"] == "managed"]
    fields = ("address", "type", "actions", "before", "after")
    scope = Scope(
        {
            "resources": list(_resources_after(state, managed)),
            "changes": [{field: change.get(field) for field in fields} for change in managed],
        }
    )
    return [_check(invariant, scope) for invariant in invariants]


def _check(invariant: Json, scope: Scope) -> InvariantResult:
    try:
        compile_expression(invariant["expression"])
    except FormatError as error:
        return InvariantResult(invariant["name"], None, error.message)
    holds = scope.evaluate(invariant["expression"])
    return InvariantResult(invariant["name"], holds, _DETAILS[holds])


def _resources_after(state: list[Json], changes: list[Json]) -> Iterator[Json]:
    current = [change for change in changes if not change.get("deposed")]
    replaced = {change.get("previous_address") for change in current} | {c["address"] for c in current}
    for entry in state:
        if entry["mode"] == "managed" and entry["address"] not in replaced:
            yield {"address": entry["address"], "type": entry["type"], "values": entry["values"]}
    for change in current:
        if change["actions"] not in (["delete"], ["forget"]):
            values = unknown() if change.get("after") is None else change["after"]
            yield {"address": change["address"], "type": change["type"], "values": values}
