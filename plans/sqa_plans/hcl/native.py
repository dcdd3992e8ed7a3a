"""Bodies and expressions of the native syntax."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from unicodedata import normalize

from sqa_plans.hcl.cursor import IDENTIFIER, NEWLINES
from sqa_plans.hcl.templates import QUOTE, TemplateParser
from sqa_plans.hcl.tree import (
    OPAQUE,
    SPLAT,
    TUPLE,
    Attribute,
    Block,
    Call,
    Expression,
    For,
    HclError,
    Index,
    Literal,
    Name,
    Operation,
    Pairs,
)

_LEVELS = [["||"], ["&&"], ["==", "!="], ["<", ">", "<=", ">="], ["+", "-"], ["*", "/", "%"]]
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_CONSTANTS = {"true": True, "false": False, "null": None}
_LONE_RETURN = re.compile(r"\r(?!\n)")


def number(text: str) -> Expression:
    return Literal(int(text)) if text.isdigit() and len(text) < 19 else Operation(OPAQUE, [])


class _Parser(TemplateParser):
    @contextmanager
    def _inside(self, closer: str, skips_lines: bool = True) -> Iterator[None]:
        outer, self.skips_lines = self.skips_lines, skips_lines
        yield
        self.expect(closer)
        self.skips_lines = outer

    def body(self, block: Block, closer: str) -> Block:
        while self.peek() != closer:
            if self.accept(*NEWLINES):
                continue
            line, name = self.line, self.identifier()
            if self.accept("="):
                block.attributes.append(Attribute(name, self.expression(), line))
            else:
                labels = []
                while not self.accept("{"):
                    labels.append(self._label())
                block.blocks.append(self.body(Block(name, labels, block.file, line), "}"))
            if self.peek() not in (*NEWLINES, closer):
                self.fail("a new line was expected")
        self.take()
        return block

    def _label(self) -> str:
        if not self.accept(QUOTE):
            return self.identifier()
        label = self.template(QUOTE)
        if not isinstance(label, Literal) or not isinstance(label.value, str):
            self.fail("a label must be plain text")
        return label.value

    def expression(self) -> Expression:
        condition = self._binary(0)
        if not self.accept("?"):
            return condition
        chosen = self.expression()
        self.expect(":")
        return Operation("?", [condition, chosen, self.expression()])

    def _binary(self, lowest: int) -> Expression:
        left = self._operand()
        while (level := _PRECEDENCE.get(self.peek(), -1)) >= lowest:
            left = Operation(self.take(), [left, self._binary(level + 1)])
        return left

    def _operand(self) -> Expression:
        if self.peek() in ("!", "-"):
            return Operation(self.take(), [self._operand()])
        value = self._term()
        while self.peek() in (".", "["):
            key: Expression | None = None
            bracketed = self.take() == "["
            if bracketed:
                with self._inside("]"):
                    key = None if self.accept("*") else self.expression()
            elif self.peek()[:1].isdigit():
                key = self._term()
            elif not self.accept("*"):
                key = Literal(self.identifier())
            value = (
                Index(value, key, not bracketed)
                if key
                else Operation(OPAQUE, [value], SPLAT if bracketed else "")
            )
        return value

    def _term(self) -> Expression:
        token = self.peek()
        if IDENTIFIER.fullmatch(token):
            return self._name_or_call()
        if not (token in (QUOTE, "(", "[", "{") or token.startswith(("<<", *"0123456789"))):
            self.fail("an expression was expected")
        self.take()
        if token == QUOTE:
            return self.template(QUOTE)
        if token.startswith("<<"):
            return self.template(token.lstrip("<-").rstrip("\r\n"), indented=token[2] == "-")
        if token == "(":
            with self._inside(")"):
                return self.expression()
        if token == "[":
            with self._inside("]"):
                return self._loop(False) if self.accept("for") else Operation(TUPLE, self._list("]"))
        if token == "{":
            with self._inside("}"):
                return self._loop(True) if self.accept("for") else self._pairs()
        return number(token)

    def _name_or_call(self) -> Expression:
        line, name = self.line, self.take()
        if self.peek() not in ("(", "::"):
            return Literal(_CONSTANTS[name]) if name in _CONSTANTS else Name(name)
        while self.accept("::"):
            name += "::" + self.identifier()
        self.expect("(")
        with self._inside(")"):
            return Call(name.removeprefix("core::"), self._list(")"), line, self.accept("..."))

    def _list(self, closer: str) -> list[Expression]:
        items = []
        while self.peek() != closer:
            items.append(self.expression())
            if not self.accept(","):
                break
        return items

    def _pairs(self) -> Pairs:
        self.skips_lines = False
        pairs = []
        while (first := self.peek()) != "}":
            if self.accept(*NEWLINES):
                continue
            key = self.expression()
            if isinstance(key, Name | Literal) and IDENTIFIER.fullmatch(first):
                key = Literal(normalize("NFC", first))
            if not self.accept("=", ":"):
                self.fail("`=` was expected")
            pairs.append((key, self.expression()))
            if not self.accept(",", *NEWLINES):
                break
        return Pairs(pairs)

    def loop_head(self) -> tuple[str, str, Expression]:
        key_name, value_name = "", self.identifier()
        if self.accept(","):
            key_name, value_name = value_name, self.identifier()
        self.expect("in")
        return key_name, value_name, self.expression()

    def _loop(self, keyed: bool) -> For:
        head = self.loop_head()
        self.expect(":")
        loop = For(*head, self.expression())
        if keyed:
            self.expect("=>")
            loop.key, loop.value, loop.groups = loop.value, self.expression(), self.accept("...")
        if self.accept("if"):
            loop.condition = self.expression()
        return loop


def parse_native_file(name: str, text: str) -> Block:
    if lone := _LONE_RETURN.search(text):
        raise HclError("a carriage return stands alone", text.count("\n", 0, lone.start()) + 1)
    return _Parser(text).body(Block("", [], name, 1), "")


def parse_template(text: str, first_line: int = 1) -> Expression:
    # Terraform stops interpreting a template at a lone carriage return.
    return _Parser(text, first_line).template(None, exact=not _LONE_RETURN.search(text))


def parse_expression(text: str, first_line: int = 1) -> Expression:
    parser = _Parser(text, first_line)
    parser.skips_lines = True
    expression = parser.expression()
    if parser.peek():
        parser.fail("there is text after the expression")
    return expression
