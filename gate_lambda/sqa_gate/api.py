"""What travels between the router, the hosts and the gate."""

from typing import Literal

from sqa_gate.ledger import BrokenGlass, Entry
from sqa_protocol.model import Count, Digest, Model, Name, VersionOne
from sqa_protocol.overrides import SignedOverride
from sqa_protocol.succession import SignedAdoption
from sqa_protocol.trust import Trust
from sqa_protocol.votes import Proof, Text


class Briefing(Model):
    """All that a proposer needs in order to propose. None of it is secret."""

    type: Literal["sqa.briefing"] = "sqa.briefing"
    version: VersionOne = 1
    trust: Trust
    seq: Count
    frozen: bool
    exchange_bucket: str
    host_queues: dict[Name, str]
    orders: Count | None = None
    unreviewed: list[BrokenGlass] | None = None


class Submission(Model):
    """The proposal and its bundle go through the exchange bucket, since a request is limited to 6 MB."""

    type: Literal["sqa.submission"] = "sqa.submission"
    version: VersionOne = 1
    proposal_digest: Digest
    proof: Proof | None = None  # absent when reporting that no full set of votes could be had
    override: SignedOverride | None = None


class Publication(Model):
    type: Literal["sqa.publication"] = "sqa.publication"
    version: VersionOne = 1
    trust: Trust
    signed: SignedAdoption


class Receipt(Model):
    type: Literal["sqa.receipt"] = "sqa.receipt"
    version: VersionOne = 1
    entry: Entry
    log: str = ""


class VoteRequest(Model):
    type: Literal["sqa.vote-request"] = "sqa.vote-request"
    version: VersionOne = 1
    workspace: Name
    proposal_digest: Digest


class Declined(Model):
    """A host's unsigned note of why it will not vote. It can only explain a missing proof."""

    type: Literal["sqa.declined"] = "sqa.declined"
    version: VersionOne = 1
    code: Name
    message: Text
    hint: Text
