import itertools

import pytest
from py_ecc.bls import G2ProofOfPossession
from py_ecc.bls.g2_primitives import G1_to_pubkey, G2_to_signature, pubkey_to_G1, signature_to_G2
from py_ecc.bls.hash_to_curve import map_to_curve_G2
from py_ecc.optimized_bls12_381 import FQ2, add, curve_order, is_inf, multiply

from sqa_protocol.bls import BACKENDS, BLST, SecretKey, aggregate
from sqa_protocol.errors import FormatError
from support.protocol import key_of

BACKENDS["py_ecc"].verify([], [], "")  # undoes the recursion limit that importing py_ecc sets
ALICE, BOB = key_of("a"), key_of("b")
both = pytest.mark.parametrize("bls", BACKENDS.values(), ids=BACKENDS)


def test_blst_and_py_ecc_make_the_same_bytes():
    scalar = int(ALICE.to_hex(), 16)
    assert ALICE.public_key() == G2ProofOfPossession.SkToPk(scalar).hex()
    assert ALICE.sign(b"vote") == G2ProofOfPossession.Sign(scalar, b"vote").hex()
    assert ALICE.prove_possession() == G2ProofOfPossession.PopProve(scalar).hex()
    signatures = [ALICE.sign(b"1"), BOB.sign(b"2")]
    assert (
        aggregate(signatures) == G2ProofOfPossession.Aggregate([bytes.fromhex(s) for s in signatures]).hex()
    )


@both
def test_an_aggregate_holds_for_its_own_messages_only(bls):
    keys, signature = [ALICE.public_key(), BOB.public_key()], aggregate([ALICE.sign(b"1"), BOB.sign(b"2")])
    assert bls.verify(keys, [b"1", b"2"], signature)
    assert not bls.verify(keys, [b"2", b"1"], signature)
    assert not bls.verify(keys, [b"1"], signature)
    assert not bls.verify([], [], signature)


@both
def test_a_signature_over_the_key_is_not_a_proof_of_possession(bls):
    key = ALICE.public_key()
    assert bls.verify_possession(key, ALICE.prove_possession())
    assert not bls.verify_possession(key, ALICE.sign(bytes.fromhex(key)))


@both
def test_the_point_at_infinity_signs_nothing(bls):
    key, signature = "c0" + "00" * 47, "c0" + "00" * 95
    assert not bls.verify([key], [b"anything"], signature)
    assert not bls.verify_possession(key, signature)
    assert not bls.verify([ALICE.public_key(), key], [b"1", b"2"], ALICE.sign(b"1"))


@both
def test_a_key_outside_the_subgroup_is_refused(bls):
    # A small-order point leaves the pairing as it was, so only a subgroup check can refuse this key.
    for x in itertools.count(1):
        try:
            torsion = multiply(pubkey_to_G1((x | 1 << 383).to_bytes(48)), curve_order)
        except ValueError:
            continue
        if not is_inf(torsion):
            break
    shifted = G1_to_pubkey(add(pubkey_to_G1(bytes.fromhex(ALICE.public_key())), torsion)).hex()
    assert not bls.verify([shifted], [b"vote"], ALICE.sign(b"vote"))


def test_a_signature_outside_the_subgroup_is_refused():
    torsion = multiply(map_to_curve_G2(FQ2([1, 2])), curve_order)
    assert not is_inf(torsion)
    shifted = G2_to_signature(add(signature_to_G2(bytes.fromhex(ALICE.sign(b"vote"))), torsion)).hex()
    assert not BLST.verify([ALICE.public_key()], [b"vote"], shifted)
    with pytest.raises(FormatError):
        aggregate([shifted])


@pytest.mark.parametrize("text", ["", "zz", "00" * 32, "ff" * 32, "01" * 31])
def test_bad_secret_keys_are_refused(text):
    with pytest.raises(FormatError):
        SecretKey.from_hex(text)


def test_a_generated_key_survives_storage():
    key = SecretKey.generate()
    assert SecretKey.from_hex(key.to_hex() + "\n").public_key() == key.public_key()
    assert key.to_hex() not in repr(key)
