"""The vectors are frozen: a release that changes one of these results has broken stored proofs."""

import json
from pathlib import Path

import jsonschema
import pytest

from sqa_protocol.bls import BACKENDS, SecretKey
from sqa_protocol.canonical import canonical_bytes
from sqa_protocol.errors import Refusal
from sqa_protocol.trust import Trust
from sqa_protocol.verify import verify
from sqa_protocol.votes import Approval
from support.schemas import FOLDER, schemas

VECTORS = Path(__file__).parents[2] / "spec" / "vectors" / "v1"
EXPECTED = json.loads((VECTORS / "expected.json").read_text())
TRUST = Trust.from_bytes((VECTORS / "trust.json").read_bytes())


def check(name, bls="blst"):
    approval = Approval.from_bytes((VECTORS / name).read_bytes())
    return verify(
        approval.proposal, approval.proof, TRUST, seq=EXPECTED["seq"], now=EXPECTED["now"], bls=BACKENDS[bls]
    )


@pytest.mark.parametrize(("name", "expected"), EXPECTED["valid"].items())
def test_valid_proofs_verify_with_the_same_digests_risk_and_quorum(name, expected):
    verified = check(name)
    assert expected == {
        "proof_digest": verified.proof.digest(),
        "change_digest": verified.question.proposal.contract.change_digest(),
        "risk": verified.question.risk.score,
        "quorum": verified.question.quorum.ids,
        "weight": verified.tally.weight,
    }


@pytest.mark.parametrize(("name", "code"), EXPECTED["refused"].items())
def test_invalid_proofs_are_refused_for_the_same_reason(name, code):
    with pytest.raises(Refusal) as caught:
        check(name)
    assert caught.value.code == code


def test_py_ecc_accepts_the_same_proof():
    assert check("low-risk.json", "py_ecc").proof == check("low-risk.json").proof


def test_canonical_bytes_and_signatures():
    for case in EXPECTED["canonical"]:
        assert canonical_bytes(case["value"]).hex() == case["bytes"]
    signing = EXPECTED["bls"]
    key = SecretKey.from_hex(signing["secret_key"])
    assert key.public_key() == signing["public_key"]
    assert key.prove_possession() == signing["proof_of_possession"]
    assert key.sign(bytes.fromhex(signing["message"])) == signing["signature"]


def test_the_published_schemas_are_current():
    published = {path.name: json.loads(path.read_text()) for path in FOLDER.iterdir()}
    assert published == schemas(), "run `make schemas`"


@pytest.mark.parametrize(
    ("vector", "schema"), [("high-risk.json", "approval.json"), ("trust.json", "trust.json")]
)
def test_the_schemas_accept_the_vectors_and_refuse_unknown_fields(vector, schema):
    validator = jsonschema.Draft202012Validator(json.loads((FOLDER / schema).read_text()))
    document = json.loads((VECTORS / vector).read_text())
    validator.validate(document)
    assert not validator.is_valid(document | {"extra": 1})
