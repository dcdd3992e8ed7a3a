"""Match Terraform addresses against the patterns of bounds and waivers."""

import re

from sqa_protocol.patterns import matches

_KEY = r'\[(?:"(?:[^"\\]|\\.)*"|[^\]"]*)\]'
_KEYS = re.compile(_KEY)
_STEPS = re.compile(rf"{_KEY}|\.?[^.\[]+")


def without_keys(address: str) -> str:
    """The block in the configuration that an instance comes from."""
    return _KEYS.sub("", address)


def enclosing(address: str) -> set[str]:
    """The address, and those of the resource and modules around it. A key's text is never split."""
    forms = (address, without_keys(address))
    return {address} | {form[: step.end()] for form in forms for step in _STEPS.finditer(form)}


def covers(pattern: str, address: str) -> bool:
    return any(matches(pattern, name) for name in enclosing(address))
