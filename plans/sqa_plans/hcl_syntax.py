"""Parse HCL with python-hcl2, into a tree that is small enough to evaluate."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sqa_plans.addresses import Steps, key_step
from sqa_protocol.values import number

MAX_DEPTH = 100
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|U([0-9a-fA-F]{8})|(.))", re.DOTALL)
_ESCAPED = {"n": "\n", "r": "\r", "t": "\t", '"': '"', "\\": "\\"}
_TEMPLATE_MARK = re.compile(r"\$\$\{|%%\{|\$\{|%\{")
_BRACE_OR_STRING = re.compile(r'"(?:[^"\\\n]|\\.)*+"|[{}]')
_LITERALS = {"true": True, "false": False, "null": None}


@dataclass(frozen=True, eq=False)
class Node:
    """An expression. The kind "opaque" stands for syntax that is not evaluated."""

    kind: str
    value: Any = None
    children: tuple["Node", ...] = ()


@dataclass(eq=False)
class Block:
    labels: Steps
    attributes: dict[str, Node] = field(default_factory=dict)
    blocks: list["Block"] = field(default_factory=list)


def parse(text: str) -> Block | None:
    """A file's body, or None if the parser does not take it."""
    from hcl2.parser import parser
    from lark.exceptions import LarkError

    try:
        tree = parser().parse(text.removeprefix("\ufeff").replace("\r\n", "\n") + "\n")
        return _block((), tree.children[0], 0)
    except (LarkError, ValueError, RecursionError):
        return None


def named_in(node: Node, bound: frozenset[str] = frozenset()) -> Iterator[Steps]:
    """The references in an expression, each as far as it is spelled out."""
    if node.kind == "path" and node.children[0].kind == "name":
        root, *keys = node.children
        steps = [root.value]
        for key in keys:
            if key.kind not in ("attribute", "literal"):
                break
            steps.append(key.value if key.kind == "attribute" else key_step(key.value))
        if root.value not in bound:
            yield tuple(steps)
    for child in node.children:
        yield from named_in(child, bound | set(node.value) if node.kind == "for" else bound)


def _parts(tree: Any) -> list[Any]:
    return [
        child for child in tree.children if getattr(child, "data", None) not in (None, "new_line_or_comment")
    ]


def _word(tree: Any) -> str:
    return str(tree.children[0])


def _block(labels: Steps, body: Any, depth: int) -> Block:
    if depth > MAX_DEPTH:
        raise ValueError("nested too deeply")
    block = Block(labels)
    for item in _parts(body):
        *heads, last = _parts(item)
        if item.data == "attribute":
            block.attributes[_word(heads[0])] = _node(last, depth)
        else:
            names = (
                str(_node(head, depth).value) if head.data == "string" else _word(head) for head in heads
            )
            block.blocks.append(_block(tuple(names), last, depth + 1))
    return block


def _node(tree: Any, depth: int) -> Node:
    if depth > MAX_DEPTH:
        raise ValueError("nested too deeply")
    kind, parts = str(tree.data), _parts(tree)

    def each(trees: list[Any]) -> tuple[Node, ...]:
        return tuple(_node(item, depth + 1) for item in trees)

    match kind:
        case "expr_term" | "interpolation":
            return _node(parts[0], depth + 1)
        case "identifier":
            return Node("name", _word(tree))
        case "literal_value":
            return Node("literal", _LITERALS[_word(tree)])
        case "int_lit":
            return Node("literal", number(int(_word(tree))))
        case "string":
            return _template([_string_part(part, depth + 1) for part in parts])
        case "heredoc_template" | "heredoc_template_trim":
            body = "".join(f"{line}\n" for line in _word(tree).split("\n")[1:-2])
            return _template(list(_heredoc(textwrap.dedent(body) if kind.endswith("trim") else body)))
        case "tuple" | "conditional":
            return Node(kind, None, each(parts))
        case "object":
            pairs = [_parts(element) for element in parts]
            return Node(
                kind, None, tuple(n for key, item in pairs for n in (_key(key, depth), *each([item])))
            )
        case "function_call" if len(parts) == 2 and parts[1].data == "arguments":
            spread = any(getattr(token, "type", "") == "ELLIPSIS" for token in parts[1].children)
            return Node("opaque" if spread else "call", _word(parts[0]), each(_parts(parts[1])))
        case "get_attr_expr_term" | "index_expr_term":
            return _path(*each(parts))
        case "get_attr":
            return Node("attribute", _word(parts[0]))
        case "short_index":
            return Node("literal", int(tree.children[1]))
        case "braces_index":
            return _node(parts[0], depth + 1)
        case "full_splat_expr_term":
            return Node("splat", None, each([parts[0], *_parts(parts[1])]))
        case "unary_op":
            return Node("operator", _word(tree), each(parts))
        case "binary_op":
            operator, right = _parts(parts[1])
            return Node("operator", _word(operator), each([parts[0], right]))
        case "for_tuple_expr" | "for_object_expr":
            *names, collection = _parts(parts[0])
            conditions = [_parts(part)[0] for part in parts if part.data == "for_cond"]
            results = each([part for part in parts[1:] if part.data != "for_cond"])
            grouped = any(getattr(token, "type", "") == "ELLIPSIS" for token in tree.children)
            condition = each(conditions) or (Node("literal", True),)
            if grouped:
                condition = (Node("opaque", None, condition),)
            return Node("for", tuple(map(_word, names)), (*each([collection]), *condition, *results))
    return Node("opaque", None, each(parts))


def _path(base: Node, key: Node) -> Node:
    return Node("path", None, (*base.children, key) if base.kind == "path" else (base, key))


def _key(tree: Any, depth: int) -> Node:
    """A bare word is the key itself, and one in brackets is a reference."""
    inner = _parts(tree)[0]
    if inner.data == "keyword":
        return Node("literal", _word(inner))
    if inner.data == "expr_term" and getattr(inner.children[0], "data", "") == "identifier":
        return Node("literal", _word(inner.children[0]))
    return _node(inner, depth + 1)


def _template(pieces: list[Node]) -> Node:
    if any(piece.kind == "directive" for piece in pieces):
        return Node("opaque", None, tuple(pieces))
    if all(piece.kind == "text" for piece in pieces):
        return Node("literal", "".join(piece.value for piece in pieces))
    return pieces[0] if len(pieces) == 1 else Node("template", None, tuple(pieces))


def _string_part(tree: Any, depth: int) -> Node:
    part = tree.children[0]
    if hasattr(part, "data"):
        inner = _node(part, depth)
        return inner if part.data == "interpolation" else Node("directive", None, (inner,))
    if part.type == "STRING_CHARS":
        return Node("text", _ESCAPE.sub(_unescape, str(part)))
    # The parser takes all up to the next brace as escaped, where Terraform takes the opening mark alone.
    return Node("directive") if re.search(r'[{"\\]', part[3:]) else Node("text", str(part)[1:])


def _unescape(match: re.Match[str]) -> str:
    if code := match[1] or match[2]:
        return chr(min(int(code, 16), 0x110000)).encode().decode()  # refuses what is not a character
    return _ESCAPED.get(match[3], match[0])


def _heredoc(body: str) -> Iterator[Node]:
    """The parser leaves a heredoc as text, so its interpolations are parsed one by one."""
    position = 0
    while mark := _TEMPLATE_MARK.search(body, position):
        yield Node("text", body[position : mark.start()])
        position = mark.end()
        if len(mark[0]) == 3:
            yield Node("text", mark[0][1:])
            continue
        end = _closing_brace(body, position)
        inner = body[position:end]
        parsed = parse(f"value = ({inner})") if mark[0] == "${" and "<<" not in inner else None
        yield parsed.attributes["value"] if parsed else Node("directive")
        position = end + 1
    yield Node("text", body[position:])


def _closing_brace(body: str, position: int) -> int:
    depth = 1
    for match in _BRACE_OR_STRING.finditer(body, position):
        depth += (match[0] == "{") - (match[0] == "}")
        if depth == 0:
            return match.start()
    raise ValueError("an interpolation does not end")
