"""The evidence chain E: a hash-linked JSON-LD document, signed by the proposer."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from sqa_protocol.bls import Backend, SecretKey
from sqa_protocol.canonical import canonical_bytes
from sqa_protocol.contract import Contract
from sqa_protocol.errors import Refusal
from sqa_protocol.model import Digest, Model, PublicKey, Signature, Timestamp, VersionOne

GENESIS = "0" * 64
MAX_BODY = 65_536
MAX_ENTRIES = 200


class Observation(Model):
    """One claim. `plan` is the plan command itself and `command` any other."""

    kind: Literal["commit", "plan", "command", "note", "file"]
    at: Timestamp
    title: Annotated[str, Field(max_length=4096)]
    body: Annotated[str, Field(max_length=MAX_BODY)] = ""
    exit_code: int | None = None


class Link(Model):
    previous: Digest
    observation: Observation


class LinkedDataContext(Model):
    vocabulary: Literal["urn:sqa:evidence:"] = Field(default="urn:sqa:evidence:", alias="@vocab")
    type: Literal["@type"] = "@type"


class Evidence(Model):
    context: LinkedDataContext = Field(default_factory=LinkedDataContext, alias="@context")
    type: Literal["sqa.evidence"] = "sqa.evidence"
    version: VersionOne = 1
    bundle_digest: Digest
    chain: Annotated[list[Link], Field(max_length=MAX_ENTRIES)]
    proposer_key: PublicKey
    signature: Signature

    @property
    def observations(self) -> list[Observation]:
        return [link.observation for link in self.chain]


class Proposal(Model):
    """What a proposer puts to the vote."""

    type: Literal["sqa.proposal"] = "sqa.proposal"
    version: VersionOne = 1
    contract: Contract
    evidence: Evidence


def _signed_bytes(bundle_digest: str, head: str) -> bytes:
    return canonical_bytes(
        {"type": "sqa.evidence-head", "version": 1, "bundle_digest": bundle_digest, "head": head}
    )


def seal_evidence(observations: Sequence[Observation], bundle_digest: str, key: SecretKey) -> Evidence:
    chain, head = [], GENESIS
    for observation in observations:
        chain.append(Link(previous=head, observation=observation))
        head = chain[-1].digest()
    return Evidence(
        bundle_digest=bundle_digest,
        chain=chain,
        proposer_key=key.public_key(),
        signature=key.sign(_signed_bytes(bundle_digest, head)),
    )


def check_evidence(proposal: Proposal, bls: Backend) -> None:
    def refuse(why: str) -> Refusal:
        return Refusal("bad_evidence", f"The evidence chain {why}.", "Run `sqa plan` again.")

    contract, evidence = proposal.contract, proposal.evidence
    if (evidence.bundle_digest, evidence.proposer_key) != (contract.bundle_digest, contract.proposer_key):
        raise refuse("belongs to another plan or proposer")
    head = GENESIS
    for position, link in enumerate(evidence.chain, 1):
        if link.previous != head:
            raise refuse(f"is broken at entry {position}")
        head = link.digest()
    if not bls.verify(
        [evidence.proposer_key], [_signed_bytes(evidence.bundle_digest, head)], evidence.signature
    ):
        raise refuse("is not signed by its proposer")
