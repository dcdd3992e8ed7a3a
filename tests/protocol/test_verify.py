import copy

import pytest

from sqa_protocol.errors import FormatError, Refusal
from sqa_protocol.evidence import Proposal, seal_evidence
from sqa_protocol.verify import NotApproved, pose, verify
from sqa_protocol.votes import Approval, Finding, Opinion
from sqa_router.dispatch import assemble_proof
from support.protocol import (
    DATABASE_DELETE,
    NOW,
    QUEUE_UPDATE,
    SEQ,
    YES,
    key_of,
    make_proof,
    make_proposal,
    make_trust,
    sign_votes,
)

TRUST = make_trust()
PROPOSAL = make_proposal(QUEUE_UPDATE)
QUESTION = pose(PROPOSAL, TRUST, seq=SEQ, now=NOW)
PROOF = make_proof(PROPOSAL)


def refusal(proposal=PROPOSAL, proof=PROOF, trust=TRUST, seq=SEQ, now=NOW):
    with pytest.raises(Refusal) as caught:
        verify(proposal, proof, trust, seq=seq, now=now)
    return caught.value.code


def test_a_unanimous_quorum_is_verified():
    verified = verify(PROPOSAL, PROOF, TRUST, seq=SEQ, now=NOW)
    assert (verified.tally.decision, len(verified.question.quorum.members)) == ("approved", 2)


def single_edits(value):
    """Every document that differs from this one in one leaf, key or list item."""
    if isinstance(value, dict):
        yield value | {"extra": 1}
        for key, item in value.items():
            yield {other: kept for other, kept in value.items() if other != key}
            yield from (value | {key: edited} for edited in single_edits(item))
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield value[:index] + value[index + 1 :]
            yield [*value, item]
            yield from ([*value[:index], edited, *value[index + 1 :]] for edited in single_edits(item))
        yield value[::-1]
    elif isinstance(value, bool):
        yield not value
    elif isinstance(value, int):
        yield from (value + 1, value - 1)
    else:
        yield value[:-1] + ("0" if value[-1:] != "0" else "1")
        yield from {"approve": ["reject"], "warning": ["waived"], "note": ["file"]}.get(value, [])


def test_every_single_field_change_to_a_valid_proof_is_refused():
    warning = Finding(rule="r", severity="warning", address="a", consequence="c")
    proof = make_proof(PROPOSAL, opinions={QUESTION.quorum.ids[0]: YES.replace(findings=[warning])})
    genuine = Approval(proposal=PROPOSAL, proof=proof)
    verify(PROPOSAL, proof, TRUST, seq=SEQ, now=NOW)
    refused = 0
    for edited in single_edits(copy.deepcopy(genuine.to_json())):
        try:
            approval = Approval.from_json(edited)
        except FormatError:
            continue
        if approval != genuine:  # leaving out a field that has its default is the same document
            refused += bool(refusal(approval.proposal, approval.proof))
    assert refused > 100


def test_a_proof_is_bound_to_its_place_and_time():
    assert refusal(seq=SEQ + 1) == "stale_epoch"
    assert refusal(now=PROPOSAL.contract.expires_at) == "expired"
    assert refusal(now=NOW - 1000) == "bad_lifetime"
    assert refusal(make_proposal(QUEUE_UPDATE, expires_at=NOW + 10**6)) == "bad_lifetime"
    assert refusal(trust=TRUST.replace(deployment="other")) == "wrong_workspace"
    assert refusal(trust=TRUST.replace(workspace=TRUST.workspace.replace(name="other"))) == "wrong_workspace"


def test_a_proof_made_under_a_laxer_configuration_is_refused():
    lax = TRUST.replace(predicate=TRUST.predicate.replace(veto_confidence=10_000))
    assert refusal(proof=make_proof(PROPOSAL, lax)) == "wrong_configuration"


def test_the_workspaces_invariants_cannot_be_left_out():
    assert refusal(make_proposal(QUEUE_UPDATE, invariants=[])) == "invariant_missing"


def test_evidence_from_another_key_or_plan_is_refused():
    contract, seen = PROPOSAL.contract, PROPOSAL.evidence.observations
    for evidence in (
        seal_evidence(seen, contract.bundle_digest, key_of("other")),
        seal_evidence(seen, "3" * 64, key_of("proposer")),
    ):
        assert refusal(Proposal(contract=contract, evidence=evidence)) == "bad_evidence"


def test_genuine_votes_of_validators_that_were_not_selected_are_refused():
    others = [member for member in TRUST.registry.validators if member not in QUESTION.quorum.members]
    assert (
        refusal(proof=assemble_proof(QUESTION.subject, sign_votes(QUESTION.subject, others[:2])))
        == "wrong_quorum"
    )


def test_a_genuine_vote_on_another_contract_is_refused():
    first, second = QUESTION.quorum.members
    elsewhere = QUESTION.subject.replace(contract_digest="4" * 64)
    votes = sign_votes(QUESTION.subject, [first]) + sign_votes(elsewhere, [second])
    assert refusal(proof=assemble_proof(QUESTION.subject, votes)) == "vote_unbound"


def test_a_registry_key_without_proof_of_possession_is_refused():
    stolen = key_of("other").prove_possession()
    members = [member.replace(proof_of_possession=stolen) for member in TRUST.registry.validators]
    trust = TRUST.replace(registry=TRUST.registry.replace(validators=members))
    assert refusal(proof=make_proof(PROPOSAL, trust), trust=trust) == "bad_key"


def test_rewording_does_not_draw_a_new_quorum():
    quorums = {
        tuple(pose(make_proposal(QUEUE_UPDATE, intent=f"Take {n}"), TRUST, seq=SEQ, now=NOW).quorum.ids)
        for n in range(12)
    }
    assert len(quorums) == 1


NO_ANCHORS = TRUST.replace(predicate=TRUST.predicate.replace(anchor_families=[]))


def opinion(verdict, confidence=9000):
    return Opinion(verdict=verdict, confidence=confidence, rationale="Because.")


@pytest.mark.parametrize(
    ("trust", "opinions", "decision", "code"),
    [
        (NO_ANCHORS, {"backup": opinion("reject")}, "rejected", "vetoed"),
        (NO_ANCHORS, {"backup": opinion("reject", 6000)}, "rejected", "vetoed"),
        (NO_ANCHORS, {"backup": opinion("reject", 5999)}, "approved", "approved"),
        (NO_ANCHORS, {"backup": opinion("failed", 0)}, "escalated", "validator_failed"),
        (NO_ANCHORS, {"backup": opinion("escalate")}, "escalated", "fact_missing"),
        (NO_ANCHORS, {"backup": opinion("failed"), "database": opinion("reject")}, "rejected", "vetoed"),
        (NO_ANCHORS, {"cost": opinion("reject")}, "approved", "approved"),
        (NO_ANCHORS, {"cost": opinion("reject"), "sre": opinion("reject")}, "rejected", "voted_down"),
        (NO_ANCHORS, {"cost": opinion("failed"), "sre": opinion("failed")}, "escalated", "below_threshold"),
        (TRUST, {"cost": opinion("reject")}, "rejected", "vetoed"),
        (TRUST, {"cost": opinion("failed")}, "escalated", "validator_failed"),
    ],
)
def test_vetoes_failures_and_the_threshold(trust, opinions, decision, code):
    proposal = make_proposal(DATABASE_DELETE)
    try:
        count = verify(proposal, make_proof(proposal, trust, opinions), trust, seq=SEQ, now=NOW).tally
    except NotApproved as outcome:
        count = outcome.tally
    assert (count.decision, count.code) == (decision, code)


def test_a_veto_cannot_be_dropped_even_when_the_rest_reach_the_threshold():
    proposal = make_proposal(DATABASE_DELETE)
    question = pose(proposal, TRUST, seq=SEQ, now=NOW)
    rest = [member for member in question.quorum.members if member.id != "backup"]
    proof = assemble_proof(question.subject, sign_votes(question.subject, rest)).replace(
        quorum=question.quorum.ids
    )
    assert refusal(proposal, proof) == "vote_missing"
