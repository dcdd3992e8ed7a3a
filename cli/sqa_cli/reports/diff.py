"""A change as lines that say what is added, removed and altered, down to a policy's single actions."""

import json
from collections import Counter
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from sqa_cli.reports.wording import cut
from sqa_protocol.contract import Change
from sqa_protocol.values import MARK, Value, escape_key, is_masked, is_unknown, unknown

_MAX_DEPTH, _MAX_LINE = 12, 600
_SHORT = 70  # an old and a new value of this length together share a line
_WHOLE = 200  # a longer list item is never shown whole where its fields can be compared


class Line(NamedTuple):
    sign: str  # "+", "-" or "~"
    text: str


def lines_of(change: Change) -> Iterator[Line]:
    """What forces a replacement comes first. What the provider will fill in is left out."""
    before, after = change.before or {}, change.after or {}
    names = before.keys() | after.keys()
    if before.get("tags") != after.get("tags"):
        names.discard("tags_all")
    for name in sorted(names, key=lambda name: (name not in change.replace_paths, name)):
        old, new = before.get(name), after.get(name)
        forces = name in change.replace_paths
        if not forces and _is_left_to_the_provider(change, name, old, new):
            continue
        for sign, text in _compare(name, old, new, 0):
            yield Line(sign, cut(text, _MAX_LINE) + (" (forces replacement)" if forces else ""))


def _is_left_to_the_provider(change: Change, name: str, old: Value, new: Value) -> bool:
    if name in (change.configured or ()):
        return False
    if "create" in change.actions:
        return new == unknown() or (new is None and old in (False, 0))
    return new == unknown() and change.configured is not None


def _is_empty(value: Value) -> bool:
    return value in (None, "", [], {})


def _is_map(value: Value) -> bool:
    return isinstance(value, dict) and MARK not in value


def _unambiguous(pairs: list[tuple[str, Value]]) -> dict[str, Value]:
    members = {escape_key(key): value for key, value in pairs}
    if len(members) < len(pairs):
        raise ValueError("a repeated key would hide one of its values")
    return members


def _opened(value: Value) -> Value:
    """The structure in a JSON document, such as a policy. Any other value as it is."""
    if is_unknown(value):
        return value.get("document", value)
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        try:
            return json.loads(value, object_pairs_hook=_unambiguous)
        except (ValueError, RecursionError):
            pass
    return value


def _shown(value: Value, depth: int = 0) -> str:
    value = _opened(value)
    if depth > _MAX_DEPTH:
        return "…"
    if is_masked(value):
        return "(sensitive, changed)" if value.get("changed") else "(sensitive)"
    if is_unknown(value):
        if parts := value.get("parts"):
            return "".join(part if isinstance(part, str) else _shown(part, depth + 1) for part in parts)
        return f"({value.get('source', 'known after apply')})"
    if _is_map(value):
        fields = (f"{key} = {_shown(item, depth + 1)}" for key, item in value.items() if not _is_empty(item))
        return "{" + ", ".join(fields) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_shown(item, depth + 1) for item in value) + "]"
    return str(value.get("text")) if isinstance(value, dict) else json.dumps(value, ensure_ascii=False)


def _compare(path: str, was: Value, becomes: Value, depth: int) -> Iterator[Line]:
    if was == becomes or (_is_empty(was) and _is_empty(becomes)):
        return
    old, new = _opened(was), _opened(becomes)
    present = [value for value in (old, new) if not _is_empty(value)]
    if old == new or not present:
        yield Line("~", f"{path}: the same document, written differently")
    elif depth > _MAX_DEPTH:
        yield Line("~", f"{path}: differs deeper down")
    elif all(map(_is_map, present)):
        old, new = old or {}, new or {}
        for key in sorted(old.keys() | new.keys()):
            yield from _compare(f"{path}.{key}", old.get(key), new.get(key), depth + 1)
    elif isinstance(old, list) or isinstance(new, list):
        # A policy may write a list of one as the item alone.
        items = [
            value if isinstance(value, list) else [value] * (not _is_empty(value)) for value in (old, new)
        ]
        yield from _compare_lists(path, items[0], items[1], depth)
    elif all(isinstance(value, str) for value in present) and any("\n" in value for value in present):
        yield from _compare_lists(path, (old or "").split("\n"), (new or "").split("\n"), depth)
    elif len(present) == 1:
        yield Line("+" if _is_empty(old) else "-", f"{path}: {_shown(present[0])}")
    else:
        yield from _compare_texts(path, _shown(old), _shown(new))


def _compare_texts(path: str, old: str, new: str) -> Iterator[Line]:
    if len(old) + len(new) <= _SHORT:
        yield Line("~", f"{path}: {old} → {new}")
        return
    shared = sum(1 for _ in takewhile(bool, map(str.__eq__, old, new)))
    if shared > _WHOLE:  # or the line could be cut before the first difference
        old, new = ("…" + text[shared - 20 :] for text in (old, new))
    yield Line("-", f"{path}: {old}")
    yield Line("+", f"{path}: {new}")


def _only_in(items: list[Value], others: list[Value]) -> list[tuple[int, Value]]:
    unmatched = Counter(json.dumps(item, sort_keys=True) for item in others)
    found = []
    for position, item in enumerate(items):
        key = json.dumps(item, sort_keys=True)
        unmatched[key] -= 1
        if unmatched[key] < 0:
            found.append((position, item))
    return found


def _is_an_edit(old: Value, new: Value) -> bool:
    """A rule or a statement that changes in many fields reads better whole."""
    if not (_is_map(old) and _is_map(new)):
        return False
    different = sum(old.get(key) != new.get(key) for key in old.keys() | new.keys())
    return different == 1 or max(len(_shown(old)), len(_shown(new))) > _WHOLE


def _compare_lists(path: str, old: list[Value], new: list[Value], depth: int) -> Iterator[Line]:
    removed, added = _only_in(old, new), _only_in(new, old)
    if not removed and not added:
        yield Line("~", f"{path}: the same items, arranged differently")
    elif len(removed) == len(added) == 1 and _is_an_edit(removed[0][1], added[0][1]):
        yield from _compare(f"{path}[{added[0][0]}]", removed[0][1], added[0][1], depth + 1)
    else:
        yield from (Line("-", f"{path}: {_shown(item)}") for _, item in removed)
        yield from (Line("+", f"{path}: {_shown(item)}") for _, item in added)
