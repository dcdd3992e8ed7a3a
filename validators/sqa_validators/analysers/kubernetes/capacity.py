"""Scaling against disruption budgets and quotas, and rollouts that take too many pods at once."""

import math
from collections.abc import Iterator

from sqa_protocol.values import is_hidden
from sqa_validators.analysers.finding import Finding, Severity
from sqa_validators.analysers.kubernetes.cluster import Cluster, pod_labels
from sqa_validators.analysers.kubernetes.normal import (
    REPLICATED,
    Object,
    members,
    quantity,
    replicas,
    selects,
    share,
)
from sqa_validators.analysers.kubernetes.traffic import is_superseded
from sqa_validators.analysers.resource import Values, dig, items

_REPLICAS = "spec.replicas"


def examine(cluster: Cluster) -> Iterator[Finding]:
    for workload in cluster.changed(*REPLICATED):
        if workload.after is None:
            continue
        was, becomes = replicas(workload.before), replicas(workload.after)
        if was is None or becomes is None:
            if workload.before and workload.old(_REPLICAS) != workload.new(_REPLICAS):
                yield cluster.weighed(workload, workload.hidden("scale-to-zero", _REPLICAS))
            continue
        if becomes < was:
            yield from (cluster.weighed(workload, each) for each in _fewer(cluster, workload, becomes))
        if 0 < was < becomes and cluster.lacks(workload, "resourcequota"):
            yield cluster.unlisted(workload, "quota", "resourcequotas", "whether the new pods fit")
        yield from _quotas(cluster, workload)
    for workload in cluster.changed("deployment", "statefulset", "daemonset"):
        if (
            workload.before
            and workload.after
            and workload.old("spec.template") != workload.new("spec.template")
        ):
            yield from (cluster.weighed(workload, each) for each in _rollout(workload))


def floor_of(budget: Object, total: float) -> int | None:
    """How many of `total` pods must stay up. Kubernetes rounds both kinds of percentage up."""
    is_minimum = budget.new("spec.minAvailable") is not None
    count = share(budget.new("spec.minAvailable" if is_minimum else "spec.maxUnavailable"), total)
    return None if count is None else math.ceil(count) if is_minimum else int(total) - math.ceil(count)


def _fewer(cluster: Cluster, workload: Object, becomes: float) -> Iterator[Finding]:
    if becomes == 0 and is_superseded(cluster, workload):
        consequence = "Its pods stop, and another release has as many ready pods behind each of its Services."
        yield workload.finding("scale-to-zero", "warning", _REPLICAS, consequence, "Check the cut-over.")
    elif becomes == 0:
        remedy = "Keep a replica, or move its traffic first and record a waiver."
        yield workload.finding("scale-to-zero", "hazard", _REPLICAS, "Every one of its pods stops.", remedy)
    elif cluster.lacks(workload, "poddisruptionbudget"):
        yield cluster.unlisted(
            workload, "disruption-budget", "poddisruptionbudgets", "how many pods it needs"
        )
    for budget in cluster.budgets(workload.namespace, pod_labels(workload)):
        total = sum(
            replicas(each.after) or 0
            for each in _owners(cluster, workload)
            if each.after and selects(budget.new("spec.selector"), pod_labels(each))
        )
        needed = floor_of(budget, total)
        if needed is None or total < needed:
            yield workload.finding(
                "disruption-budget",
                "missing" if needed is None else "hazard",
                _REPLICAS,
                f"{budget.resource.address} needs {needed or 'an unknown number of'} pods, "
                f"and {total:g} would be left. Kubernetes does not hold scaling to a budget.",
                "Keep enough replicas, or change the budget first.",
            )


def _owners(cluster: Cluster, workload: Object) -> list[Object]:
    """A Deployment's ReplicaSets are not counted a second time."""
    found = cluster.of_kind(*REPLICATED, namespace=workload.namespace)
    return [each for each in found if each is workload or not cluster.is_represented(each)]


def _demand(body: Values | None, name: str) -> float:
    """What a workload's pods count against one line of a quota."""
    count = replicas(body) or 0
    if name in ("pods", "count/pods"):
        return count
    side, _, what = (
        name.partition(".") if name.startswith(("limits.", "requests.")) else ("requests", "", name)
    )
    total = 0.0
    for container in items(dig(body, "spec.template.spec.containers")):
        given = members(dig(container, f"resources.{side}")).get(what)
        total += quantity(given or members(dig(container, "resources.limits")).get(what)) or 0
    return count * total


def _quotas(cluster: Cluster, workload: Object) -> Iterator[Finding]:
    peers = _owners(cluster, workload)
    for quota in cluster.remaining("resourcequota", namespace=workload.namespace):
        is_scoped = quota.new("spec.scopes") or quota.new("spec.scopeSelector")
        for name, text in members(quota.new("spec.hard") or quota.new("status.hard")).items():
            if _demand(workload.after, name) <= _demand(workload.before, name):
                continue
            before, after = (
                sum(_demand(getattr(each, side), name) for each in peers) for side in ("before", "after")
            )
            used = quantity(members(quota.new("status.used")).get(name))
            total, limit = after - before + (before if used is None else used), quantity(text)
            if limit is not None and round(total, 6) > round(limit, 6):
                yield workload.finding(
                    "quota",
                    "warning" if is_scoped or cluster.is_expendable(workload) else "hazard",
                    _REPLICAS,
                    f"{quota.resource.address} allows {text} of {name}, and this needs "
                    f"{total:,.10g}. New pods in the namespace would be refused.",
                    "Ask for less, or raise the quota first.",
                )


def _rollout(workload: Object) -> Iterator[Finding]:
    strategy = "spec.strategy" if workload.new("spec.strategy") else "spec.updateStrategy"
    path, is_daemon = f"{strategy}.rollingUpdate.maxUnavailable", workload.kind == "daemonset"
    if workload.new(f"{strategy}.type") == "Recreate":
        is_new = workload.old(f"{strategy}.type") != "Recreate"
        consequence = "Every pod stops before a new one starts."
        severity: Severity = "hazard" if is_new else "warning"
        yield workload.finding("rollout", severity, f"{strategy}.type", consequence, "Use RollingUpdate.")
    if (allowed := workload.new(path)) is None or workload.new(f"{strategy}.type") == "OnDelete":
        return
    total = quantity(workload.old("status.desiredNumberScheduled")) if is_daemon else replicas(workload.after)
    is_percentage = isinstance(allowed, str) and allowed.endswith("%")
    total = 100 if total is None and is_percentage else total
    down = share(allowed, total or 0)
    if is_hidden(allowed) or down is None:
        yield workload.hidden("rollout", path)
    elif down > 1 and total is None:
        consequence = "The state does not say on how many nodes it runs, so this may be all of them."
        yield workload.finding("rollout", "missing", path, consequence, "Give its status, or a percentage.")
    elif down > 1 and total and down > total / 2:
        consequence = "More than half of its pods are replaced at once, so a bad version takes it down."
        yield workload.finding("rollout", "hazard", path, consequence, "Lower maxUnavailable.")
