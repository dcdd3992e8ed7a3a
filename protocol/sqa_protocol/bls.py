"""BLS12-381 signatures: the IETF proof-of-possession scheme, public keys in G1.

Keys and signatures are hex. blst does the curve work by default; py_ecc is an independent second
implementation of the whole scheme. Both are imported on first use, to keep start-up quick.
"""

import functools
import operator
import secrets
import sys
from collections.abc import Hashable, Sequence
from typing import Any, Protocol, Self

from sqa_protocol.errors import FormatError

_SIGNATURE_TAG = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_"
_POSSESSION_TAG = b"BLS_POP_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_"
_GROUP_ORDER = 0x73EDA753299D7D483339D80809A1D80553BDA402FFFE5BFEFFFFFFFF00000001
_G1_GENERATOR = (
    "97f1d3a73197d7942695638c4fa9ac0fc3688c4f9774b905a14e3a3f171bac586c55e83ff97a1aeffb3af00adb22c6bb"
)
_INFINITY_FLAG = 0x40
_RECURSION_LIMIT = 3000


class Backend(Hashable, Protocol):
    def verify(self, keys: Sequence[str], messages: Sequence[bytes], signature: str) -> bool:
        """AggregateVerify. One key and one message is the plain Verify."""

    def verify_possession(self, key: str, proof: str) -> bool: ...


def _blst() -> Any:
    import pyblst

    return pyblst


def _point(group: Any, encoded: str, size: int) -> Any:
    """Decode a point. `uncompress` refuses one that is off the curve or outside the subgroup."""
    data = bytes.fromhex(encoded)
    if len(data) != size or data[0] & _INFINITY_FLAG:
        raise ValueError("not a finite point")
    return group.uncompress(data)


@functools.lru_cache(maxsize=1024)
def _g1(encoded: str) -> Any:
    return _point(_blst().BlstP1Element, encoded, 48)


def _g2(encoded: str) -> Any:
    return _point(_blst().BlstP2Element, encoded, 96)


def _hash(message: bytes, tag: bytes) -> Any:
    return _blst().BlstP2Element.hash_to_group(message, tag)


def _pairings_agree(keys: Sequence[str], messages: Sequence[bytes], signature: str, tag: bytes) -> bool:
    if not keys or len(keys) != len(messages):
        return False
    blst = _blst()
    try:
        points, signed = [_g1(key) for key in keys], _g2(signature)
    except ValueError:
        return False
    loops = (blst.miller_loop(key, _hash(text, tag)) for key, text in zip(points, messages, strict=True))
    return bool(
        blst.final_verify(functools.reduce(operator.mul, loops), blst.miller_loop(_g1(_G1_GENERATOR), signed))
    )


class _Blst:
    def verify(self, keys: Sequence[str], messages: Sequence[bytes], signature: str) -> bool:
        return _pairings_agree(keys, messages, signature, _SIGNATURE_TAG)

    def verify_possession(self, key: str, proof: str) -> bool:
        return _pairings_agree([key], [bytes.fromhex(key)], proof, _POSSESSION_TAG)


class _PyEcc:
    @property
    def _scheme(self) -> Any:
        from py_ecc.bls.ciphersuites import G2ProofOfPossession

        # py_ecc lifts the limit so far that deeply nested JSON would crash the process instead of raising.
        sys.setrecursionlimit(min(sys.getrecursionlimit(), _RECURSION_LIMIT))
        return G2ProofOfPossession

    def verify(self, keys: Sequence[str], messages: Sequence[bytes], signature: str) -> bool:
        encoded = [bytes.fromhex(key) for key in keys]
        return bool(self._scheme.AggregateVerify(encoded, messages, bytes.fromhex(signature)))

    def verify_possession(self, key: str, proof: str) -> bool:
        return bool(self._scheme.PopVerify(bytes.fromhex(key), bytes.fromhex(proof)))


BLST: Backend = _Blst()
BACKENDS: dict[str, Backend] = {"blst": BLST, "py_ecc": _PyEcc()}


class SecretKey:
    def __init__(self, scalar: int) -> None:
        if not 0 < scalar < _GROUP_ORDER:
            raise FormatError("The secret key is out of range.", "Restore the key, or generate a new one.")
        self._scalar = scalar

    @classmethod
    def generate(cls) -> Self:
        return cls(1 + secrets.randbelow(_GROUP_ORDER - 1))

    @classmethod
    def from_hex(cls, text: str) -> Self:
        try:
            data = bytes.fromhex(text.strip())
        except ValueError:
            data = b""
        if len(data) != 32:
            raise FormatError(
                "The secret key is not 64 hex digits.", "Restore the key, or generate a new one."
            )
        return cls(int.from_bytes(data))

    def to_hex(self) -> str:
        return f"{self._scalar:064x}"

    def public_key(self) -> str:
        return bytes(_g1(_G1_GENERATOR).scalar_mul(self._scalar).compress()).hex()

    def sign(self, message: bytes) -> str:
        return self._sign(message, _SIGNATURE_TAG)

    def prove_possession(self) -> str:
        return self._sign(bytes.fromhex(self.public_key()), _POSSESSION_TAG)

    def _sign(self, message: bytes, tag: bytes) -> str:
        return bytes(_hash(message, tag).scalar_mul(self._scalar).compress()).hex()


def aggregate(signatures: Sequence[str]) -> str:
    try:
        return bytes(functools.reduce(operator.add, map(_g2, signatures)).compress()).hex()
    except (ValueError, TypeError):
        raise FormatError(
            "A signature is missing or is not a point of G2.", "Ask for the votes again."
        ) from None
