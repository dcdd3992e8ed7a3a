"""What an expression might be at apply: a list of alternatives that never leaves the real value out.

An empty list means that the expression always fails. A collection lists what it might hold, in no order.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any
from unicodedata import normalize

from sqa_plans.saved_proto import UNKNOWN, Unknown

# No Terraform string holds a lone surrogate, so a configuration cannot forge these marks.
WORKING_DIRECTORY = "\ud800"
GLOB_START, GLOB_END = "\ud801", "\ud802"  # Around a pattern: some real file name or number that fits it.
SOME_NUMBER = f"{GLOB_START}?*{GLOB_END}"
_MAX_ALTERNATIVES = 4096
_MAX_TEXT = 16_384


@dataclass(eq=False)
class Items:
    """A list, a set or a tuple."""

    items: "Values"


@dataclass(eq=False)
class Members:
    """A map or an object."""

    members: "dict[str | Unknown, Values]"


Value = str | int | bool | None | Unknown | Items | Members
Values = list[Value]


def union(groups: Iterable[Iterable[Value]]) -> Values:
    distinct = {(type(value), value): value for group in groups for value in group}
    return list(distinct.values()) if len(distinct) <= _MAX_ALTERNATIVES else [UNKNOWN]


def weight(value: Value) -> int:
    """Roughly what it costs to hold this value, or to look through it once."""
    if isinstance(value, Items | Members):
        return 1 + len(value.items if isinstance(value, Items) else value.members) // 16
    return 1 + len(value) // 64 if isinstance(value, str) else 1


def from_json(value: Any) -> Value:
    if isinstance(value, list):
        return Items(union([from_json(item)] for item in value))
    if isinstance(value, dict):
        return Members({key: [from_json(item)] for key, item in value.items()})
    if isinstance(value, str):
        return value if is_exact(value) else UNKNOWN
    return value if isinstance(value, int | None) else UNKNOWN


def is_exact(value: Value) -> bool:
    return isinstance(value, str) and WORKING_DIRECTORY not in value and GLOB_START not in value


def as_text(value: Value) -> str | Unknown:
    if isinstance(value, bool):
        return str(value).lower()
    return str(value) if isinstance(value, str | int) else UNKNOWN


def texts(values: Values) -> list[str | Unknown]:
    """Null is left out: where text is needed, it is an error."""
    return [as_text(value) for value in values if value is not None]


def concatenate(parts: list[Values]) -> Values:
    choices = [texts(part) for part in parts]
    if prod(map(len, choices)) > _MAX_ALTERNATIVES:
        return [UNKNOWN]
    return union([_joined(pieces)] for pieces in product(*choices))


def _joined(pieces: tuple[str | Unknown, ...]) -> Value:
    known = [piece for piece in pieces if isinstance(piece, str)]
    if len(known) < len(pieces) or sum(map(len, known)) > _MAX_TEXT:
        return UNKNOWN
    return normalize("NFC", "".join(known))


def members_of(pairs: Iterable[tuple[Values, Values]]) -> Members:
    members: dict[str | Unknown, Values] = {}
    for keys, values in pairs:
        for key in texts(keys):
            members[key] = union([members.get(key, []), values])
    return Members(members)


def elements(collections: Values) -> Values:
    return index(collections, [UNKNOWN])


def keys(collections: Values) -> Values:
    """A list's keys are numbers, but a set's are its elements, and we do not tell the two apart."""
    groups: list[Iterable[Value]] = []
    for collection in collections:
        if isinstance(collection, Members):
            groups.append(collection.members)
        elif isinstance(collection, Items):
            groups.append([*collection.items, SOME_NUMBER] if collection.items else [])
        elif collection is not None:
            groups.append([UNKNOWN])
    return union(groups)


def index(collections: Values, wanted: Values) -> Values:
    names = set(texts(wanted))
    any_name = not all(map(is_exact, names))
    groups: list[Values] = []
    for collection in collections:
        if isinstance(collection, Members):
            members = collection.members.items()
            groups += [values for key, values in members if any_name or key in names or not is_exact(key)]
        elif isinstance(collection, Items):
            groups.append(collection.items)
        elif collection is not None:
            groups.append([UNKNOWN])
    return union(groups)


def truths(values: Values) -> set[bool]:
    return {truth for text in texts(values) for truth in (True, False) if text != as_text(not truth)}


def equalities(left: Values, right: Values) -> set[bool]:
    if len(left) * len(right) > _MAX_ALTERNATIVES:
        return {True, False}
    return {outcome for pair in product(left, right) for outcome in _equal(*pair)}


def _equal(left: Value, right: Value) -> set[bool]:
    if UNKNOWN not in (left, right) and (left is None or right is None):
        return {left is right}
    if is_exact(left) and is_exact(right):
        return {left == right}
    # Terraform may have turned a number or a boolean into text on the way, so only a difference is sure.
    one, other = as_text(left), as_text(right)
    return {False} if is_exact(one) and is_exact(other) and one != other else {True, False}
