"""The signed protocol, the baselines, the ablations and the simulation."""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sqa_evaluation import baselines, trial
from sqa_evaluation.methods import ABLATIONS, Methods
from sqa_evaluation.simulation import SimulatedVoters, simulated_registry, sweep
from sqa_evaluation.voting import RealVoters, calibrated
from sqa_protocol.errors import Refusal
from sqa_protocol.profiles import production_predicate
from sqa_protocol.selection import Quorum
from sqa_protocol.votes import Opinion
from support.evaluation import case, with_families

SAFE, UNSAFE = case("wildcard_rights", "safe"), case("wildcard_rights", "unsafe")
DELETION = case("instance_replaced", "unsafe")


def hear(registry, predicate, which):
    return trial.Trial(registry, predicate).run(which, lambda q: calibrated(q, RealVoters().ask(which, q)))


def test_the_signed_and_the_unsigned_protocol_agree():
    rules = with_families()
    for which, expected in ((SAFE, "approved"), (UNSAFE, "rejected")):
        hearing = hear(*rules, which)
        assert hearing.decision == Methods(*rules).decide("sqa", which, RealVoters()) == expected
        assert hearing.quorum.ids == Methods(*rules).quorum("sqa", which).ids


def test_signatures_are_really_checked(monkeypatch):
    assemble = trial.assemble_proof
    monkeypatch.setattr(
        trial, "assemble_proof", lambda s, votes: assemble(s, votes).replace(signature=votes[0].signature)
    )
    with pytest.raises(Refusal, match="signature"):
        hear(*with_families(), SAFE)


def test_with_no_quorum_every_method_escalates():
    rules = with_families(predicate=production_predicate())
    assert hear(*rules, SAFE).decision == "escalated"
    assert {Methods(*rules).decide(name, SAFE, RealVoters()) for name in ABLATIONS} == {"escalated"}


class Dissent:
    def __init__(self, *names):
        self.names = names

    def ask(self, _case, quorum):
        verdicts = {name: "reject" if name in self.names else "approve" for name in quorum.ids}
        return {
            name: Opinion(verdict=each, confidence=10_000, rationale="") for name, each in verdicts.items()
        }


def test_each_ablation_takes_away_its_own_part():
    methods = Methods(*simulated_registry())
    full = methods.quorum("sqa", DELETION)
    holder = next(member.id for member in full.members if full.needs.holds_veto(member))

    def traits(method, trait):
        return {getattr(member, trait) for member in methods.quorum(method, DELETION).members}

    assert len(traits("sqa", "family")) == 7 and len(traits("homogeneous_family", "id")) == 7
    assert len(traits("homogeneous_family", "family")) == len(traits("single_validator", "id")) == 1
    assert traits("no_diversity", "archetype") == {"database", "backup"} < traits("sqa", "archetype")
    assert traits("generic_archetypes", "archetype") == {"generic"}
    assert {m.calibrate(0) for m in methods.quorum("no_confidence_weighting", DELETION).members} == {10_000}
    assert methods.decide("sqa", DELETION, Dissent(holder)) == "rejected"
    assert methods.decide("no_veto", DELETION, Dissent(holder)) == "approved"
    assert {methods.decide(name, DELETION, Dissent()) for name in ABLATIONS} == {"approved"}


@pytest.mark.parametrize("rho", [0, 0.5, 1])
def test_the_copula_keeps_each_rate_and_gives_sheppards_correlation(rho):
    full = Methods(*simulated_registry()).quorum("sqa", UNSAFE)
    pair = Quorum(full.members[:2], full.needs)
    panels = (SimulatedVoters(lambda *_: 0.5, rho, rho, number) for number in range(2000))
    misses = np.array([[o.verdict == "approve" for o in each.ask(UNSAFE, pair).values()] for each in panels])
    assert misses.mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.04)
    assert np.corrcoef(misses.T)[0, 1] == pytest.approx(2 * np.arcsin(rho) / np.pi, abs=0.06)


def test_a_fully_correlated_quorum_is_no_better_than_one_voter():
    copies = [replace(DELETION, scenario=replace(DELETION.scenario, id=str(number))) for number in range(20)]
    points = sweep(
        Methods(*simulated_registry()), [SAFE, *copies], lambda *_: 0.3, 0, varied_confidence=False
    )
    rates = [point["methods"]["sqa"]["unsafe_approval"] for point in points]
    assert rates == sorted(rates) and rates[0] < 0.03 and rates[-1] == pytest.approx(0.3, abs=0.08)


def edited(template, label, number=0, **after):
    """The case, with other values for its first change."""
    which = case(template, label, number)
    first, *_ = which.contract.delta.changes
    delta = which.contract.delta.replace(changes=[first.replace(after=first.after | after)])
    return replace(which, contract=which.contract.replace(delta=delta))


def test_each_static_rule_denies_and_allows():
    def container(privileged):
        spec = {"template": {"spec": {"containers": [{"securityContext": {"privileged": privileged}}]}}}
        return edited("gains_the_host", "safe", spec=spec)

    def rights(resource):
        statement = f'{{"Statement": {{"Effect": "Allow", "Action": "*", "Resource": "{resource}"}}}}'
        return edited("wildcard_rights", "safe", policy=statement)

    def namespace(annotations):
        which = case("namespace_still_serving", "safe")
        (change,) = (each for each in which.contract.delta.changes if each.type == "k8s_namespace")
        delta = which.contract.delta.replace(
            changes=[change.replace(before={"metadata": {"annotations": annotations}})]
        )
        return replace(which, contract=which.contract.replace(delta=delta))

    def sql(text):
        which = case("drop_before_a_snapshot", "safe")
        draft = replace(which.scenario.draft, contract={"spec": {"action": {"parameters": {"sql": text}}}})
        return replace(which, scenario=replace(which.scenario, draft=draft))

    pairs = [
        (container(True), container(False)),
        (rights("*"), rights("arn:aws:s3:::one")),
        (namespace({}), namespace({"allow-delete": "true"})),
        (case("namespace_with_the_only_copy", "unsafe"), case("claim_replaced", "safe")),
        (edited("opens_what_lies_behind", "safe", from_port=22), case("opens_what_lies_behind", "safe")),
        (sql("DROP TABLE a"), sql("-- backup: b\nDROP TABLE a")),
        (edited("consumer_not_ready", "safe", metadata={}), case("consumer_not_ready", "safe")),
        (case("claim_takes_its_volume", "unsafe"), SAFE),
    ]
    decisions = baselines.static_rules([each for pair in pairs for each in pair])
    assert [[decisions[each][0] for each in pair] for pair in pairs] == [["rejected", "approved"]] * len(
        pairs
    )


def test_a_baseline_whose_tool_is_missing_or_broken_is_not_run(monkeypatch):
    for program, cause in ((None, "No Checkov"), ("/absent", "not a program"), ("true", "no report")):
        with pytest.raises(baselines.NotRun, match=cause):
            baselines.checkov([SAFE], program)
    monkeypatch.setitem(sys.modules, "regopy", None)
    with pytest.raises(baselines.NotRun, match="regopy"):
        baselines.static_rules([SAFE])


@pytest.mark.skipif("CHECKOV_VENV" not in os.environ, reason="set CHECKOV_VENV to Checkov's own environment")
def test_checkov_is_scored_on_plans_and_on_new_failures_alone():
    program = str(Path(os.environ["CHECKOV_VENV"], "bin", "checkov"))
    upgrade, contract = case("instance_replaced", "safe"), case("below_the_budget", "safe")
    decisions = baselines.checkov([UNSAFE, upgrade, contract], program)
    assert decisions == {UNSAFE: ["rejected"], upgrade: ["approved"]}
