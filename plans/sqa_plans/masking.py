"""Encode Terraform's values for a contract, with every secret masked.

A string that holds a secret is masked whole. With only the secret cut out, a proposer could hide part
of a policy by calling it sensitive, and what remained would look harmless.
"""

import re
from collections.abc import Iterable
from typing import Any

from sqa_plans import credentials
from sqa_plans.addresses import QUOTED_KEY
from sqa_plans.credentials import credential_spans, is_secret_name
from sqa_plans.entries import Entries
from sqa_plans.finder import Finder
from sqa_plans.secrets import NOT_SECRET_BLOCK, Secrets, collect
from sqa_plans.shapes import Json, any_marked, walking_json
from sqa_protocol.values import Value, escape_key, masked, number, unknown

REDACTED = "(sensitive)"
_ITSELF = object()


def secrets_in(plan: Json) -> set[str]:
    with walking_json():
        return collect(plan, Entries(plan)).values


def scrub(text: str, secrets: Iterable[str]) -> str:
    """Free text without the known secrets, and without anything shaped like a credential."""
    pieces, position = [], 0
    for start, end in sorted([*Finder(secrets).spans(text), *credential_spans(text)]):
        if start >= position:
            pieces += [text[position:start], REDACTED]
        position = max(position, end)
    return "".join(pieces) + text[position:]


class Masker:
    def __init__(self, secrets: Secrets, addresses: Iterable[str]) -> None:
        self._secrets = secrets
        self._verdicts: dict[str, bool] = {}
        self._aliases: dict[str, str] = {}
        for address in addresses:  # so that the state and the changes number masked keys alike
            self.address(address)

    @classmethod
    def for_plan(cls, plan: Json, entries: Entries) -> "Masker":
        addresses = [item.address for item in entries.prior] + [item.address for item in entries.changes]
        return cls(collect(plan, entries), addresses)

    def address(self, address: str) -> str:
        return QUOTED_KEY.sub(self._alias, address) if '["' in address else address

    def resource(
        self,
        kind: str,
        values: Json,
        marks: Iterable[Any],
        unknowns: Any = None,
        before: Any = _ITSELF,
    ) -> Json:
        """Encode a resource's attributes. Give `before` when they are the after-values of a change."""
        trees = [tree for tree in marks if tree]
        trees = [
            tree if isinstance(tree, dict) else dict.fromkeys(values, any_marked(tree)) for tree in trees
        ]
        trees.append(dict.fromkeys(credentials.secret_attributes(kind, values), True))
        if unknowns is True:
            unknowns = dict.fromkeys(values, True)
        return self._members(values, trees, unknowns or {}, values if before is _ITSELF else before, "")

    def value(self, value: Any, name: str = "") -> Value:
        return self._encode(value, [], None, value, name)

    def is_secret(self, text: str, name: str = "") -> bool:
        if text and is_secret_name(name) and not credentials.is_public(text):
            return True
        verdict = self._verdicts.get(text)
        if verdict is None:
            verdict = self._verdicts[text] = self._secrets.found_in(text) or any(credential_spans(text))
        return verdict

    def is_secret_key(self, key: str) -> bool:
        return self._secrets.found_inside(key) or any(credential_spans(key))

    def _alias(self, match: re.Match[str]) -> str:
        key = match[0]
        if key not in self._aliases and self.is_secret_key(key):
            self._aliases[key] = f'["(sensitive {len(self._aliases) + 1})"]'
        return self._aliases.get(key, key)

    def _encode(self, value: Any, marks: list[Any], unknowns: Any, old: Any, name: str) -> Value:
        if unknowns is True or (unknowns and type(unknowns) is not type(value) and any_marked(unknowns)):
            return unknown()
        if value is None:
            return None
        if marks and self._is_marked(value, marks):
            return masked(changed=value != old or any_marked(unknowns))
        if isinstance(value, str):
            return masked(changed=value != old) if self.is_secret(value, name) else value
        if isinstance(value, dict):
            if any(self.is_secret(key) and self.is_secret_key(key) for key in value):
                return masked(changed=value != old or any_marked(unknowns))
            if "value" in value and credentials.holds_secret_value(value):
                marks = [*marks, {"value": not credentials.is_public(str(value["value"]))}]
            return self._members(value, marks, unknowns if isinstance(unknowns, dict) else {}, old, name)
        if isinstance(value, list):
            size = max(
                len(value), len(unknowns) if isinstance(unknowns, list) and any_marked(unknowns) else 0
            )
            return [
                self._encode(
                    _at(value, index),
                    [mark for tree in marks if (mark := _at(tree, index))],
                    _at(unknowns, index),
                    _at(old, index),
                    name,
                )
                for index in range(size)
            ]
        return value if isinstance(value, bool) else number(value)

    def _members(self, value: Json, marks: list[Any], unknowns: Json, old: Any, name: str) -> Json:
        old = old if isinstance(old, dict) else {}
        marks = [tree for tree in marks if tree and isinstance(tree, dict)]
        encoded = {
            escape_key(key): self._encode(
                item,
                [tree[key] for tree in marks if tree.get(key)] if marks else marks,
                unknowns.get(key),
                old.get(key),
                "" if name == NOT_SECRET_BLOCK else key,
            )
            for key, item in value.items()
        }
        for key, tree in unknowns.items():
            if key not in value and any_marked(tree):
                encoded[REDACTED if self.is_secret_key(key) else escape_key(key)] = unknown()
        return encoded

    @staticmethod
    def _is_marked(value: Any, marks: list[Any]) -> bool:
        """Marks that do not fit the value's shape cover all of it. An empty value hides nothing."""
        if value in ("", [], {}):
            return False
        return any(tree is True or (type(tree) is not type(value) and any_marked(tree)) for tree in marks)


def _at(items: Any, index: int) -> Any:
    return items[index] if isinstance(items, list) and index < len(items) else None
