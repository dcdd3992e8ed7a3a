"""Taking pods away: draining or deleting nodes, and evicting or deleting pods."""

from collections import defaultdict
from collections.abc import Iterator

from sqa_validators.analysers.finding import Finding, Severity
from sqa_validators.analysers.kubernetes.capacity import floor_of
from sqa_validators.analysers.kubernetes.cluster import Cluster, named
from sqa_validators.analysers.kubernetes.normal import Object, containers, members, quantity, selects
from sqa_validators.analysers.kubernetes.scheduling import Placement, requests
from sqa_validators.analysers.kubernetes.traffic import services_of
from sqa_validators.analysers.resource import dig, items

_PER_POD_LABELS = ("hash", "pod-name", "pod-index")
_KEEP = (("cluster-autoscaler.kubernetes.io/safe-to-evict", "false"), ("karpenter.sh/do-not-disrupt", "true"))
_GIVE = "List the nodes with their status.allocatable, and the pods' claims and volumes."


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
    moves = _moves(cluster, causes)
    yield from _stranded(cluster, moves, causes)
    yield from _singletons(cluster, running, causes, moves)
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


def _moves(cluster: Cluster, causes: dict[Object, Object]) -> dict[Object, bool | None]:
    """Whether each evicted pod finds another node. The largest go first, as they have the fewest choices."""
    evicted = [pod for pod, cause in causes.items() if cause is not pod]
    if not evicted:
        return {}
    staying = [pod for pod in cluster.of_kind("pod") if pod not in causes]
    placement = Placement(cluster, list(filter(_is_open, cluster.of_kind("node"))), staying)
    evicted.sort(key=lambda pod: [-requests(pod.old("spec")).get(name, 0) for name in ("memory", "cpu")])
    return {pod: placement.move(pod) for pod in evicted}


def _stranded(
    cluster: Cluster, moves: dict[Object, bool | None], causes: dict[Object, Object]
) -> Iterator[Finding]:
    outcomes: list[tuple[bool | None, Severity, str, str]] = [
        (False, "hazard", "No other node can take", "Add a node that suits them first."),
        (None, "missing", "It is not known whether another node can take", _GIVE),
    ]
    for answer, severity, words, remedy in outcomes:
        if pods := [pod for pod in moves if moves[pod] is answer]:
            finding = causes[pods[0]].finding(
                "unschedulable", severity, "", f"{words} {named(pods)}.", remedy
            )
            yield cluster.weighed(next((p for p in pods if not cluster.is_expendable(p)), pods[0]), finding)


def _can_pause(cluster: Cluster, pod: Object) -> bool:
    """A background worker that starts again: nothing calls it, and it keeps nothing on the node."""
    labels = pod.old("metadata.labels")
    listens = any(dig(each, "ports") for each in containers(pod.old("spec"))) or pod.old("spec.hostNetwork")
    is_called = not cluster.lists("service") or services_of(cluster, pod.namespace, labels) or listens
    is_vital = pod.namespace == "kube-system" or pod.old("spec.priorityClassName")
    may_control = pod.old("spec.serviceAccountName") not in (None, "default")
    is_pinned = any(mark in members(pod.old("metadata.annotations")).items() for mark in _KEEP)
    volumes = items(pod.old("spec.volumes"))
    is_rooted = any(kind in members(each) for each in volumes for kind in ("hostPath", "emptyDir"))
    return _owner(pod)[0] == "ReplicaSet" and not (
        is_called or is_vital or may_control or is_pinned or is_rooted
    )


def _singletons(
    cluster: Cluster, running: list[Object], causes: dict[Object, Object], moves: dict[Object, bool | None]
) -> Iterator[Finding]:
    groups = defaultdict(list)
    for pod in running:
        groups[str(pod.namespace), _owner(pod)].append(pod)
    for pods in groups.values():
        if all(pod in causes for pod in pods):
            first = pods[0]
            has_room = moves.get(first) and all(n.old("status.allocatable") for n in cluster.of_kind("node"))
            only_pauses = len(pods) == 1 and has_room and _can_pause(cluster, first)
            severity: Severity = "warning" if only_pauses else "hazard"
            consequence = f"Every ready pod of a workload stops at once: {named(pods)}."
            remedy = "Run a replica on another node first."
            yield cluster.weighed(
                first, causes[first].finding("singleton", severity, "", consequence, remedy)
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
