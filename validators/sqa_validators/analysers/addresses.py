"""Match Terraform addresses against the patterns of bounds and waivers."""

import re

from sqa_protocol.patterns import matches
from sqa_validators.analysers.resource import block_of

_STEPS = re.compile(r'\[(?:"(?:[^"\\]|\\.)*"|[^\]"]*)\]|\.?[^.\[]+')


def enclosing(address: str) -> set[str]:
    """The address, and those of the resource and modules around it. A key's text is never split."""
    forms = (address, block_of(address))
    return {address} | {form[: step.end()] for form in forms for step in _STEPS.finditer(form)}


def covers(pattern: str, address: str) -> bool:
    return any(matches(pattern, name) for name in enclosing(address))
