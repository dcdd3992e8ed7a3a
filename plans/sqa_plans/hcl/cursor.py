"""The tokens of the native syntax, outside strings."""

import re
from bisect import bisect_left
from typing import NoReturn

from sqa_plans.hcl.tree import HclError

IDENTIFIER = re.compile(r"[^\W\d][\w-]*")
_SPACE = re.compile(r"(?:[ \t]+|/\*.*?\*/|(?:#|//)[^\n]*)*+", re.DOTALL)
_SPACE_AND_LINES = re.compile(r"(?:[ \t\n]+|\r\n|/\*.*?\*/|(?:#|//)[^\n]*)*+", re.DOTALL)
_TOKEN = re.compile(
    rf"{IDENTIFIER.pattern}|[0-9](?:\.*(?:[0-9]|[eE][+-]?[0-9]))*+|<<-?{IDENTIFIER.pattern}\r?\n"
    r"|[=!<>]=|&&|\|\||::|\.\.\.|=>|~\}|/\*|\r\n|.|\Z",
    re.DOTALL,
)
NEWLINES = ("\n", "\r\n")


class Cursor:
    def __init__(self, text: str, first_line: int = 1) -> None:
        self.text = text.removeprefix("\ufeff")
        self.position = 0
        self.skips_lines = False
        self._first_line = first_line
        self._breaks = [match.start() for match in re.finditer("\n", self.text)]

    @property
    def line(self) -> int:
        return self._first_line + bisect_left(self._breaks, self.position)

    def fail(self, reason: str) -> NoReturn:
        raise HclError(reason, self.line)

    def peek(self) -> str:
        """The next token, or "" at the end."""
        space = (_SPACE_AND_LINES if self.skips_lines else _SPACE).match(self.text, self.position)
        assert space
        self.position = space.end()
        token = _TOKEN.match(self.text, self.position)
        assert token
        return token[0]

    def take(self) -> str:
        token = self.peek()
        self.position += len(token)
        return token

    def accept(self, *tokens: str) -> bool:
        token = self.peek()
        if token in tokens:
            self.position += len(token)
        return token in tokens

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.fail(f"`{token}` was expected")

    def identifier(self) -> str:
        if not IDENTIFIER.fullmatch(self.peek()):
            self.fail("a name was expected")
        return self.take()
