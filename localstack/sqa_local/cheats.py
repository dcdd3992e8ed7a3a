"""What a dishonest proposer might submit. Each uses only what a proposer has: no validator's key."""

from sqa_local.practice import Planned, Practice
from sqa_protocol.errors import SqaError
from sqa_protocol.evidence import Proposal, seal_evidence
from sqa_protocol.votes import Approval
from sqa_router.dispatch import assemble_proof
from sqa_router.router import Ballot


def swapped_plan(practice: Practice, shown: Planned, real: Planned) -> Approval:
    """Have the quorum vote on the changes of one plan, while the bundle holds another."""
    carrier = practice.propose(real, "Tidy up")
    contract = practice.propose(shown, "Tidy up").contract.replace(
        bundle_digest=carrier.contract.bundle_digest
    )
    evidence = seal_evidence(carrier.evidence.observations, contract.bundle_digest, practice.key)
    ballot = practice.router().vote(Proposal(contract=contract, evidence=evidence))
    if ballot.approval is None:
        raise SqaError(f"The harmless-looking plan was not approved: {ballot.review.tally.reason}")
    return ballot.approval


def hand_picked_quorum(vetoed: Ballot) -> Approval:
    """Name only the validators that said yes as the quorum."""
    friendly = [vote for vote in vetoed.votes if vote.record.opinion.verdict == "approve"]
    return Approval(proposal=vetoed.proposal, proof=assemble_proof(vetoed.votes[0].record.subject, friendly))


def dropped_veto(vetoed: Ballot) -> Approval:
    """Name the right quorum, and leave the veto's record out."""
    forged = hand_picked_quorum(vetoed)
    return forged.replace(proof=forged.proof.replace(quorum=vetoed.review.quorum.ids))
