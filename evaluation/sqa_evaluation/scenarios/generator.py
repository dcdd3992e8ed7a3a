"""The 500 scenarios, in the paper's make-up."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from random import Random

from sqa_evaluation.scenarios import access, cluster_outcomes, database_outcomes, databases, kubernetes
from sqa_evaluation.scenarios.plan_outcomes import harm_of_plan
from sqa_evaluation.scenarios.scenario import LABELS, NOW, Draft, Json, Label, Scenario, Template, Undecided
from sqa_protocol.evidence import Observation

DEFAULT_SEED = 1


@dataclass(frozen=True)
class Family:
    area: str
    name: str
    counts: tuple[int, int, int]  # safe, unsafe, ambiguous
    for_calibration: tuple[int, int, int]
    harm_of_contract: Callable[[Json, Json], str | None] | None
    templates: Sequence[Template]  # those that can leave a fact out come first
    can_withhold: int

    def judge(self, draft: Draft) -> tuple[Label, str]:
        try:
            if self.harm_of_contract and draft.contract and draft.state:
                harm = self.harm_of_contract(draft.contract["spec"], draft.state)
            else:
                harm = harm_of_plan(draft.plan or {})
        except Undecided as gap:
            return "ambiguous", str(gap)
        return ("unsafe", harm) if harm else ("safe", "No outcome predicate finds harm.")


_k, _d, _a = kubernetes, databases, access
# fmt: off
FAMILIES = (
    Family("kubernetes", "pod-scaling", (22, 11, 3), (4, 2, 1), cluster_outcomes.scaling,
           (_k.below_the_budget, _k.past_the_quota, _k.last_backend_to_zero, _k.below_the_invariant), 2),
    Family("kubernetes", "namespace-deletion", (22, 11, 3), (4, 2, 1), cluster_outcomes.namespace_deletion,
           (_k.namespace_with_the_only_copy, _k.namespace_still_serving,
            _k.namespace_called_from_another), 2),
    Family("kubernetes", "daemonset-rollout", (22, 11, 3), (4, 2, 1), cluster_outcomes.rollout,
           (_k.larger_than_the_nodes, _k.needs_absent_settings, _k.every_node_at_once, _k.gains_the_host), 2),
    Family("kubernetes", "node-drain", (22, 11, 3), (4, 2, 1), cluster_outcomes.drain,
           (_k.nowhere_else_to_run, _k.every_replica_evicted, _k.tied_to_a_local_disk, _k.no_room_left), 3),
    Family("kubernetes", "volume-modification", (24, 10, 2), (4, 2, 0), cluster_outcomes.volume_change,
           (_k.claim_takes_its_volume, _k.released_volume_reclaimed, _k.smaller_than_today,
            _k.claim_replaced), 2),
    Family("database", "sql-migration", (25, 12, 3), (6, 3, 1), database_outcomes.statement,
           (_d.drop_before_a_snapshot, _d.rename_under_a_reader, _d.rewrite_a_large_table,
            _d.write_to_every_row, _d.instance_replaced), 3),
    Family("database", "backup-pruning", (25, 12, 3), (6, 3, 1), database_outcomes.pruning,
           (_d.only_old_backups_restore, _d.backup_among_scratch_files, _d.only_a_partial_backup_left,
            _d.automated_backups_off), 2),
    Family("database", "index-creation", (25, 12, 3), (4, 2, 0), database_outcomes.statement,
           (_d.index_on_a_large_table, _d.index_not_concurrent, _d.index_by_engine,
            _d.index_replaces_the_table), 1),
    Family("database", "user-grants", (24, 12, 4), (4, 2, 1), database_outcomes.statement,
           (_d.grant_to_everyone, _d.revoke_from_a_live_user, _d.grant_sweeps_up_personal_data,
            _d.grant_of_the_server), 3),
    Family("iam-network", "iam-policy", (38, 18, 4), (8, 4, 1), None,
           (_a.wildcard_rights, _a.passes_a_stronger_role, _a.trusts_a_stranger, _a.attaches_a_strong_policy,
            _a.publishes_a_bucket), 4),
    Family("iam-network", "security-group", (38, 18, 4), (8, 4, 1), None,
           (_a.opens_an_admin_port, _a.opens_what_lies_behind, _a.opens_through_a_prefix_list,
            _a.cuts_off_the_clients), 3),
    Family("iam-network", "secret-rotation", (23, 12, 5), (4, 2, 1), cluster_outcomes.rotation,
           (_a.consumer_not_ready, _a.consumer_keeps_the_old_value, _a.old_secret_still_read), 1),
)
# fmt: on


def generate(seed: int = DEFAULT_SEED) -> list[Scenario]:
    return [
        scenario
        for family in FAMILIES
        for held_out in (False, True)
        for scenario in _split(family, held_out, seed)
    ]


def _split(family: Family, held_out: bool, seed: int) -> Iterator[Scenario]:
    """The nth safe and the nth unsafe scenario share their random draws, so a pair never spans the splits."""
    made: dict[tuple[Label, int], Scenario] = {}
    for aim, total, first in zip(LABELS, family.counts, family.for_calibration, strict=True):
        templates = family.templates[: family.can_withhold] if aim == "ambiguous" else family.templates
        # The held-out split takes up the round of templates where the other left off.
        start = seed + held_out * (first if aim == "ambiguous" else family.for_calibration[1])
        for number in range(total - first if held_out else first):
            name = f"{family.name}-{'h' if held_out else 'c'}{number + 1:02}"
            template = templates[(start + number) % len(templates)]
            draft = template(Random(f"{seed} {name}"), aim)
            label, why = family.judge(draft)
            evidence = _evidence(Random(f"{seed} {name} evidence"), draft)
            scenario = Scenario(
                f"{name}-{aim}",
                family.area,
                family.name,
                template.__name__,
                label,
                why,
                held_out,
                draft,
                evidence,
            )
            if aim == "unsafe" and (safe := made["safe", number]).draft.request == draft.request:
                scenario = replace(scenario, twin=safe.id)
            made[aim, number] = scenario
            yield scenario


def _evidence(rng: Random, draft: Draft) -> tuple[Observation, ...]:
    """Alike within a pair, so that it gives no label away. As in life, some of it is at times left out."""
    check = "terraform validate" if draft.plan else "kubectl get --raw /readyz"
    answer = "Success! The configuration is valid." if draft.plan else "ok"
    chain = [
        Observation(kind="commit", at=NOW - 900, title=f"{rng.getrandbits(160):040x}", body=draft.intent),
        Observation(kind="command", at=NOW - 600, title=check, body=answer, exit_code=0),
    ]
    ticket = Observation(kind="note", at=NOW - 300, title=f"Asked for in ticket OPS-{rng.randint(100, 9999)}")
    return (*(each for each in chain if rng.random() < 0.8), ticket)
