"""Canonical JSON (RFC 8785) over integers, and the strict reader for signed documents."""

import hashlib
import json
import re
from typing import Any, NoReturn

from sqa_protocol.errors import FormatError
from sqa_protocol.values import MAX_INTEGER

MAX_DOCUMENT_BYTES = 256 * 2**20
_FOUR_BYTE_CHARACTER = re.compile(rb"[\xf0-\xf4]")


def _refuse_fraction(_text: str) -> NoReturn:
    raise ValueError("it holds a number that is not an integer")


def _safe_integer(text: str) -> int:
    if len(text) > 17 or abs(value := int(text)) > MAX_INTEGER:
        raise ValueError("it holds an integer beyond 2^53")
    return value


def _refuse_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) != len(pairs):
        raise ValueError("an object has a duplicate key")
    return members


def parse_json(data: bytes, what: str = "The document") -> Any:
    """Parse JSON that has one meaning only: UTF-8, safe integers, no duplicate keys."""
    if len(data) > MAX_DOCUMENT_BYTES:
        raise FormatError(f"{what} is larger than {MAX_DOCUMENT_BYTES >> 20} MiB.", "Split the change.")
    try:
        return json.loads(
            data.decode(),
            parse_float=_refuse_fraction,
            parse_constant=_refuse_fraction,
            parse_int=_safe_integer,
            object_pairs_hook=_refuse_duplicates,
        )
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{what} is not valid: {error}.", "Use the file as sqa wrote it.") from None


_ENCODER = json.JSONEncoder(sort_keys=True, ensure_ascii=False, separators=(",", ":"))
_NUMBER_CHECK = json.JSONDecoder(
    parse_float=_refuse_fraction, parse_constant=_refuse_fraction, parse_int=_safe_integer
)


def canonical_bytes(value: Any) -> bytes:
    try:
        text = _ENCODER.encode(value)
        _NUMBER_CHECK.raw_decode(text)
        data = text.encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise FormatError(f"The value has no canonical form: {error}.") from None
    if data.isascii() or not _FOUR_BYTE_CHARACTER.search(data):
        return data
    # The fast encoder above sorts by code point and RFC 8785 by UTF-16 unit. They differ only here.
    import rfc8785

    return rfc8785.dumps(value)


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def digest_of(value: Any) -> str:
    return sha256(canonical_bytes(value))
