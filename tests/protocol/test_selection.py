"""H against brute force, and against the paper's greedy rule written out plainly."""

import hmac
import random
from collections import Counter
from itertools import combinations

import pytest

from sqa_protocol.config import Band
from sqa_protocol.errors import Refusal
from sqa_protocol.profiles import starter_predicate
from sqa_protocol.registry import Correlation, Registry
from sqa_protocol.selection import Correlations, Requirements, select_quorum
from support.protocol import make_trust

CONFIG = starter_predicate()
TEMPLATE = make_trust().registry.validators[0]
SEED = "ab" * 32


def member(number, family, archetype, weight=9000, **fields):
    return TEMPLATE.replace(
        id=f"v{number}",
        family=family,
        archetype=archetype,
        weights={"d": weight},
        public_key=f"{number:096x}",
        **fields,
    )


def needs_of(size, epsilon=10_000, per_family=9, per_archetype=9, vetoes=(), anchors=()):
    band = Band(
        name="band",
        max_risk=10_000,
        size=size,
        threshold=1,
        max_correlation=epsilon,
        max_per_family=per_family,
        max_per_archetype=per_archetype,
    )
    return Requirements(band, "d", frozenset("d"), frozenset(vetoes), frozenset(anchors))


def random_case(seed):
    rng = random.Random(seed)
    members = [
        member(
            number,
            rng.choice("abcde"),
            rng.choice("pqrst"),
            rng.choice([0, *[5000, 9000, 10_000] * 4]),
            status=rng.choice(["active"] * 9 + ["revoked"]),
        )
        for number in range(rng.randint(4, 11))
    ]
    correlations = [
        Correlation(
            pair=[a.id, b.id], domain=rng.choice([None, "d", "other"]), rho=rng.randrange(-2000, 10_000)
        )
        for a, b in combinations(members, 2)
        if rng.random() < 0.7
    ]
    needs = needs_of(
        rng.choice([2, 3, 4, 4, 7]),
        rng.choice([3500, 6000, 8000, 10_000]),
        rng.randint(1, 3),
        rng.randint(1, 3),
        rng.sample("pqrst", rng.randint(0, 2)),
        rng.sample("abcde", rng.randint(0, 1)),
    )
    return needs, Registry(validators=members, correlations=correlations)


def within_bounds(group, needs, rho):
    return (
        all(one.status == "active" and one.weights["d"] for one in group)
        and max(Counter(one.family for one in group).values()) <= needs.band.max_per_family
        and max(Counter(one.archetype for one in group).values()) <= needs.band.max_per_archetype
        and all(rho(a, b) <= needs.band.max_correlation for a, b in combinations(group, 2))
    )


def can_still_cover(group, needs):
    free = needs.band.size - len(group)
    return (
        len(needs.veto_archetypes - {one.archetype for one in group}) <= free
        and len(needs.anchor_families - {one.family for one in group}) <= free
    )


def greedy(needs, registry, rho):
    chosen = []

    def rank(one):
        families, archetypes = (
            {getattr(other, trait) for other in chosen} for trait in ("family", "archetype")
        )
        return (
            one.weights["d"],
            one.family not in families,
            one.archetype not in archetypes,
            -max((rho(one, other) for other in chosen), default=0),
            one.archetype in needs.veto_archetypes - archetypes,
            hmac.digest(bytes.fromhex(SEED), one.id.encode(), "sha256"),
        )

    while len(chosen) < needs.band.size:
        allowed = [
            one
            for one in registry.validators
            if one not in chosen
            and within_bounds([*chosen, one], needs, rho)
            and can_still_cover([*chosen, one], needs)
        ]
        if not allowed:
            return None
        chosen.append(max(allowed, key=rank))
    return chosen


def select(needs, registry, seed=SEED, config=CONFIG):
    try:
        return list(select_quorum(needs, registry, config, seed).members)
    except Refusal as refusal:
        assert refusal.code == "no_quorum"
        return None


def test_h_is_greedy_where_it_can_be_and_finds_a_quorum_exactly_when_one_exists():
    seen = Counter()
    for seed in range(800):
        needs, registry = random_case(seed)
        rho = Correlations(registry, "d", CONFIG).between
        feasible = [
            {one.id for one in group}
            for group in combinations(registry.validators, needs.band.size)
            if can_still_cover(group, needs) and within_bounds(group, needs, rho)
        ]
        found, expected = select(needs, registry), greedy(needs, registry, rho)
        assert ({one.id for one in found} in feasible) if found else not feasible, seed
        assert expected in (None, found), seed
        assert select(needs, registry.replace(validators=registry.validators[::-1])) == found, seed
        seen["greedy" if expected else "search" if found else "none"] += 1
    assert min(seen[kind] for kind in ("greedy", "search", "none")) >= 20, seen


def test_the_seed_breaks_ties_and_nothing_else():
    registry = Registry(validators=[member(0, "a", "p", 10_000), *(member(n, "b", "q") for n in range(1, 6))])
    quorums = [select(needs_of(2), registry, f"{seed:064x}") for seed in range(40)]
    assert {quorum[0].id for quorum in quorums} == {"v0"}
    assert len({quorum[1].id for quorum in quorums}) == 5


@pytest.mark.parametrize("flaw", [{"status": "revoked"}, {"sandbox": "none"}, {"predicate_versions": [2]}])
def test_an_ineligible_validator_is_never_chosen(flaw):
    assert (
        select(needs_of(2), Registry(validators=[member(0, "a", "p"), member(1, "b", "q", **flaw)])) is None
    )


def test_one_family_counts_as_fully_correlated_until_measured():
    pair = [member(0, "a", "p"), member(1, "a", "q")]
    assert select(needs_of(2, epsilon=9999), Registry(validators=pair)) is None
    measured = Registry(validators=pair, correlations=[Correlation(pair=["v1", "v0"], rho=2000)])
    assert select(needs_of(2, epsilon=2000), measured)


def test_the_search_gives_up_at_its_limit_rather_than_relax_a_bound():
    members = [member(n, f"f{n}", f"a{n}") for n in range(60)]
    clashes = [
        Correlation(pair=[a.id, b.id], rho=9000)
        for (i, a), (j, b) in combinations(enumerate(members), 2)
        if i % 6 == j % 6
    ]
    with pytest.raises(Refusal, match="limit"):
        select_quorum(
            needs_of(7, 5000),
            Registry(validators=members, correlations=clashes),
            CONFIG.replace(search_limit=200),
            SEED,
        )
