from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sqa_protocol.contract import Change
from sqa_protocol.errors import FormatError
from sqa_protocol.profiles import DOMAINS, starter_predicate
from sqa_protocol.risk import assess
from sqa_protocol.selection import requirements, select_quorum
from sqa_protocol.values import masked
from support.protocol import DATABASE_DELETE, NOW, QUEUE_UPDATE, make_contract, make_observations, make_trust

CONFIG = starter_predicate()
ROLE_UPDATE = QUEUE_UPDATE.replace(address="aws_iam_role.app", type="aws_iam_role")
changes = st.builds(
    Change,
    address=st.just("a.b"),
    type=st.sampled_from(["aws_s3_bucket", "aws_iam_role", "aws_sqs_queue", "aws_route", "other_thing"]),
    actions=st.sampled_from([["create"], ["update"], ["delete"], ["delete", "create"], ["forget"], ["odd"]]),
    before=st.sampled_from([None, {}, {"tags": {"DataClass": "confidential"}}]),
)


def risk_of(*listed, tier="production", observations=None, **fields):
    seen = make_observations() if observations is None else observations
    return assess(make_contract(*listed, **fields), seen, tier, CONFIG.risk)


@pytest.mark.parametrize(("change", "size"), [(QUEUE_UPDATE, 2), (ROLE_UPDATE, 4), (DATABASE_DELETE, 7)])
def test_the_quorum_grows_with_the_risk(change, size):
    assert requirements(risk_of(change), CONFIG).band.size == size


@given(st.lists(changes, max_size=6), st.booleans())
def test_the_score_is_the_papers_formula_rounded_up(listed, with_evidence):
    risk, model = risk_of(*listed, observations=None if with_evidence else []), CONFIG.risk

    def product(a, b):
        return Fraction(a * b, 10**8)

    base = max(
        product(risk.blast_radius, risk.privilege),
        product(model.irreversibility_scale, risk.irreversibility),
        product(model.data_scale, risk.data_sensitivity),
    )
    exact = 10_000 * (1 - (1 - base) * (1 - product(model.uncertainty_scale, risk.uncertainty)))
    assert exact <= risk.score <= min(10_000, exact + 3)


@given(st.lists(changes, max_size=6), changes)
def test_one_more_change_never_lowers_the_risk(listed, extra):
    assert risk_of(*listed, extra).score >= risk_of(*listed).score


@given(st.integers(0, 10_000), st.integers(0, 10_000), st.sets(st.sampled_from(DOMAINS), min_size=1))
def test_tau_rises_and_epsilon_falls_with_risk(a, b, domains):
    bands = [band.replace(max_correlation=8000 - 2000 * i) for i, band in enumerate(CONFIG.bands)]
    low, high = (
        requirements(
            replace(risk_of(), score=score, domains=tuple(domains)), CONFIG.replace(bands=bands)
        ).band
        for score in sorted((a, b))
    )
    assert low.threshold <= high.threshold
    assert low.max_correlation >= high.max_correlation
    assert low.size <= high.size


@pytest.mark.parametrize(
    "flaw", [{"threshold": 1}, {"size": 1}, {"max_risk": 9000}, {"max_correlation": 9000}]
)
def test_a_configuration_that_loosens_with_risk_is_refused(flaw):
    bands = [band.replace(max_correlation=5000) for band in CONFIG.bands]
    with pytest.raises(FormatError):
        CONFIG.replace(bands=[*bands[:-1], bands[-1].replace(**flaw)])


@given(st.integers(0, 10_000), st.lists(st.sampled_from(DOMAINS), min_size=1, unique=True))
def test_the_starter_registry_always_has_a_quorum_that_can_reach_its_threshold(score, domains):
    needs = requirements(replace(risk_of(), score=score, domain=domains[0], domains=tuple(domains)), CONFIG)
    members = select_quorum(needs, make_trust().registry, CONFIG, "00").members
    assert needs.veto_archetypes <= {member.archetype for member in members}
    assert (
        sum(m.weights[needs.domain] * m.calibrate(10_000) for m in members) >= needs.band.threshold * 10_000
    )


def test_each_dimension_follows_its_own_input():
    plain = risk_of(QUEUE_UPDATE)
    assert risk_of(QUEUE_UPDATE, tier="development").blast_radius < plain.blast_radius
    assert risk_of(QUEUE_UPDATE, tier=None).blast_radius == plain.blast_radius
    assert risk_of(ROLE_UPDATE).privilege > plain.privilege
    assert risk_of(QUEUE_UPDATE.replace(actions=["create", "delete"])).irreversibility == 10_000
    assert risk_of(QUEUE_UPDATE.replace(before={"tags": {"data-class": "PII"}})).data_sensitivity == 10_000
    assert plain.uncertainty == 0


def test_retagging_or_masking_cannot_lower_the_data_class():
    retagged = QUEUE_UPDATE.replace(
        before={"tags": {"DataClass": "pii"}}, after={"tags": {"DataClass": "public"}}
    )
    assert risk_of(retagged).data_sensitivity == 10_000
    assert risk_of(QUEUE_UPDATE.replace(before={"tags": masked()})).data_sensitivity == 10_000


def test_gaps_raise_the_uncertainty():
    assert risk_of(QUEUE_UPDATE, observations=[], intent=" ").gaps == (
        "no_intent",
        "no_commit",
        "no_observation",
    )
    old = [seen.replace(at=NOW - 200_000) for seen in make_observations()]
    assert risk_of(QUEUE_UPDATE, observations=old).gaps == ("stale_evidence",)
    assert risk_of(QUEUE_UPDATE.replace(type="aws_novelty")).gaps == ("unknown_type",)
    assert risk_of(QUEUE_UPDATE.replace(after={"token": masked(changed=True)})).gaps == ("hidden_value",)
