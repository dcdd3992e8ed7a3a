import re

import pytest
import rfc8785
from hypothesis import given
from hypothesis import strategies as st

from sqa_protocol.canonical import canonical_bytes, parse_json
from sqa_protocol.contract import Contract
from sqa_protocol.errors import FormatError
from sqa_protocol.patterns import matches
from sqa_protocol.values import MAX_INTEGER
from support.protocol import QUEUE_UPDATE, make_contract

texts = st.text() | st.text("a\ufb33\U0001f600\x7f\n", max_size=3)
documents = st.recursive(
    st.none() | st.booleans() | st.integers(-MAX_INTEGER, MAX_INTEGER) | texts,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(texts, inner, max_size=4),
    max_leaves=15,
)


@given(documents)
def test_bytes_are_those_of_rfc_8785_and_read_back(value):
    data = canonical_bytes(value)
    assert data == rfc8785.dumps(value)
    assert parse_json(data) == value


def test_keys_sort_by_utf16_units():
    assert canonical_bytes({"\ufb33": 1, "\U0001f600": 2}) == '{"\U0001f600":2,"\ufb33":1}'.encode()


@pytest.mark.parametrize("value", [0.5, 1.0, float("nan"), 2**53, "\ud800", b"bytes", {"a": [1e3]}])
def test_values_with_no_single_encoding_are_refused(value):
    with pytest.raises(FormatError):
        canonical_bytes(value)


@pytest.mark.parametrize(
    "data",
    [b'{"a":1,"a":2}', b"1.0", b"1e2", b"NaN", b"9007199254740992", b"\xff", b"{", b"", b"[" * 100_000],
)
def test_ambiguous_or_broken_json_is_refused(data):
    with pytest.raises(FormatError):
        parse_json(data)


@pytest.mark.parametrize(
    "edit",
    [
        {"extra": 1},
        {"seq": "7"},
        {"seq": True},
        {"version": True},
        {"type": "sqa.vote"},
        {"workspace": "shop\n"},
    ],
)
def test_unknown_fields_and_loose_types_are_refused(edit):
    with pytest.raises(FormatError):
        Contract.from_json(make_contract().to_json() | edit)


def test_a_newer_format_asks_for_an_upgrade():
    with pytest.raises(FormatError, match="Upgrade sqa"):
        Contract.from_json(make_contract().to_json() | {"version": 2, "new": 1})


def test_null_attributes_survive_though_absent_fields_are_left_out():
    contract = make_contract(QUEUE_UPDATE.replace(after={"policy": None}))
    assert b'"after":{"policy":null}' in contract.to_bytes()
    assert b"deposed" not in contract.to_bytes()
    assert Contract.from_bytes(contract.to_bytes()) == contract


@given(st.text("ab*[.", max_size=6), st.text("ab[.", max_size=8))
def test_only_the_star_is_special_in_a_pattern(pattern, text):
    assert matches(pattern, text) == bool(re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), text))
