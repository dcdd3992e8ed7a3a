"""What a contract covers beyond its masked changes: who may make them, and their values in clear.

The values are bound by a digest that is encrypted to the webhook, so nobody else can test a guess against it.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from pydantic import Field

from sqa_plans.contracts.manifests import Transition
from sqa_protocol.canonical import sha256
from sqa_protocol.errors import FormatError, Refusal
from sqa_protocol.evidence import Proposal
from sqa_protocol.model import Model, VersionOne

ANNOTATE_AGAIN = "Run `sqa annotate` again."
_SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)
_INFO = b"sqa.seal/1"


class Coverage(Model):
    """It stands where a plan's bundle does: the contract holds its digest, and the evidence its text."""

    type: Literal["sqa.coverage"] = "sqa.coverage"
    version: VersionOne = 1
    user: Annotated[str, Field(min_length=1)]
    seals: dict[str, Annotated[str, Field(pattern=r"^[0-9a-f]{160}$")]]  # by address

    @classmethod
    def seal(cls, user: str, transitions: Sequence[Transition], sealing_key: str) -> "Coverage":
        key = X25519PublicKey.from_public_bytes(bytes.fromhex(sealing_key))
        seals = {
            each.subject.address: _SUITE.encrypt(each.fingerprint(), key, _INFO).hex() for each in transitions
        }
        return cls.from_json({"user": user, "seals": seals})

    @classmethod
    def of(cls, proposal: Proposal) -> "Coverage":
        for seen in proposal.evidence.observations:
            if seen.kind == "plan" and sha256(seen.body.encode()) == proposal.contract.bundle_digest:
                return cls.from_bytes(seen.body.encode())
        raise Refusal("not_covered", "The contract is not one for Kubernetes requests.", ANNOTATE_AGAIN)


class SealingKey:
    def __init__(self, text: str | None = None) -> None:
        try:
            secret = None if text is None else bytes.fromhex(text.strip())
            self._key = (
                X25519PrivateKey.generate() if secret is None else X25519PrivateKey.from_private_bytes(secret)
            )
        except ValueError:
            raise FormatError(
                "The sealing key is not 64 hex digits.", "`sqa webhook keygen` makes one."
            ) from None
        self.public = self._key.public_key().public_bytes_raw().hex()

    def to_hex(self) -> str:
        return self._key.private_bytes_raw().hex()

    def finds(self, transition: Transition, coverage: Coverage) -> bool:
        """Whether these very values were sealed."""
        try:
            seal = bytes.fromhex(coverage.seals[transition.subject.address])
            return _SUITE.decrypt(seal, self._key, _INFO) == transition.fingerprint()
        except (KeyError, ValueError, InvalidTag):
            return False
