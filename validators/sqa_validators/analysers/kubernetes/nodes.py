"""Taking pods away: draining or deleting nodes, and evicting or deleting pods."""

from collections import defaultdict
from collections.abc import Iterator

from sqa_validators.analysers.finding import Finding
from sqa_validators.analysers.kubernetes.capacity import floor_of
from sqa_validators.analysers.kubernetes.cluster import Cluster, named
from sqa_validators.analysers.kubernetes.normal import Object, members, quantity, selects
from sqa_validators.analysers.resource import dig, items

_PER_POD_LABELS = ("hash", "pod-name", "pod-index")


def examine(cluster: Cluster) -> Iterator[Finding]:
    drained = [node for node in cluster.changed("node") if _is_emptied(node)]
    closed = [node for node in cluster.changed("node") if node.before and not _is_open(node)]
    if closed and not any(map(_is_open, cluster.of_kind("node"))):
        consequence = "No node that the state lists is left to run pods."
        yield closed[0].finding(
            "no-nodes-left", "hazard", "", consequence, "Add a node first, or go in steps."
        )
    if drained and not cluster.lists("pod"):
        yield cluster.unlisted(drained[0], "singleton", "pods", "what runs on the node")
    names = [node.name for node in drained]
    running = [pod for pod in cluster.of_kind("pod") if pod.before and _serves(pod)]
    causes = {pod: pod for pod in running if pod.resource.destroyed and not pod.is_cascaded}
    for pod in running:
        if pod.old("spec.nodeName") in names and _owner(pod)[0] not in ("DaemonSet", "Node"):
            causes[pod] = drained[names.index(pod.old("spec.nodeName"))]
    if not causes:
        return
    if cluster.lacks(first := next(iter(causes.values())), "poddisruptionbudget"):
        yield cluster.unlisted(first, "disruption-budget", "poddisruptionbudgets", "how many pods may go")
    yield from _singletons(cluster, running, causes)
    yield from _budgets(cluster, running, causes)


def _is_emptied(node: Object) -> bool:
    new_taints = [
        each for each in items(node.new("spec.taints")) if each not in items(node.old("spec.taints"))
    ]
    evicts = any(dig(taint, "effect") == "NoExecute" for taint in new_taints)
    return node.resource.destroyed or node.resource.change.get("reason") == "drain" or evicts


def _is_ready(subject: Object) -> bool:
    conditions = items(subject.old("status.conditions"))
    return all(dig(each, "status") == "True" for each in conditions if dig(each, "type") == "Ready")


def _is_open(node: Object) -> bool:
    return not (_is_emptied(node) or node.new("spec.unschedulable")) and _is_ready(node)


def _serves(pod: Object) -> bool:
    return pod.old("status.phase") in (None, "Running") and _is_ready(pod) and _owner(pod)[0] != "Job"


def _owner(pod: Object) -> tuple[str, str]:
    """Its controller. The ReplicaSets of one Deployment count as one, and so do pods with equal labels."""
    labels = members(pod.old("metadata.labels"))
    if pod.old("metadata.ownerReferences"):
        name = str(pod.old("metadata.ownerReferences.name"))
        kind = str(pod.old("metadata.ownerReferences.kind"))
        return kind, name.removesuffix(f"-{labels.get('pod-template-hash')}")
    shared = sorted(f"{key}={value}" for key, value in labels.items() if not key.endswith(_PER_POD_LABELS))
    return "", ",".join(shared) or str(pod.name)


def _singletons(cluster: Cluster, running: list[Object], causes: dict[Object, Object]) -> Iterator[Finding]:
    groups = defaultdict(list)
    for pod in running:
        groups[str(pod.namespace), _owner(pod)].append(pod)
    for pods in groups.values():
        if all(pod in causes for pod in pods):
            consequence = f"Every ready pod of a workload stops at once: {named(pods)}."
            remedy = "Run a replica on another node first."
            yield cluster.weighed(
                pods[0], causes[pods[0]].finding("singleton", "hazard", "", consequence, remedy)
            )


def _budgets(cluster: Cluster, running: list[Object], causes: dict[Object, Object]) -> Iterator[Finding]:
    for budget in cluster.remaining("poddisruptionbudget"):
        covered = [
            pod
            for pod in cluster.of_kind("pod", namespace=budget.namespace)
            if selects(budget.new("spec.selector"), pod.old("metadata.labels"))
        ]
        if not (lost := [pod for pod in covered if pod in causes]):
            continue
        allowed = quantity(budget.new("status.disruptionsAllowed"))
        if allowed is None:
            needed = floor_of(budget, len(covered))
            allowed = 0 if needed is None else max(0, len(set(covered).intersection(running)) - needed)
        if len(lost) > allowed:
            consequence = (
                f"{budget.resource.address} allows {allowed:g} pods to go, and this takes {len(lost)}."
            )
            remedy = "Add replicas elsewhere, or take fewer at a time."
            finding = causes[lost[0]].finding("disruption-budget", "hazard", "", consequence, remedy)
            yield cluster.weighed(lost[0], finding)
