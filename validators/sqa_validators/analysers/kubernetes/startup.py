"""A new template whose pods could not start: no node takes them, or what they name does not exist."""

from collections.abc import Iterator

from sqa_protocol.values import Value, is_hidden
from sqa_validators.analysers.finding import Finding, Severity, show
from sqa_validators.analysers.kubernetes.cluster import Cluster, named
from sqa_validators.analysers.kubernetes.normal import (
    WORKLOADS,
    Object,
    containers,
    members,
    replicas,
    selects,
)
from sqa_validators.analysers.kubernetes.scheduling import Placement, admits, all_of, any_of, holds, requests
from sqa_validators.analysers.resource import dig, items

_PLACING = ("nodeSelector", "affinity.nodeAffinity", "tolerations")
_FIT = "Ask for less, correct where it may run, or add such nodes first."
Need = tuple[str, Value, Value]  # a kind, a name, and a key or None


def examine(cluster: Cluster) -> Iterator[Finding]:
    for workload in cluster.changed(*WORKLOADS):
        if workload.before and replicas(workload.after) != 0:
            old, new = (side(f"{workload.pod}spec") for side in (workload.old, workload.new))
            for finding in (*_fit(cluster, workload, old, new), *_references(cluster, workload, old, new)):
                yield cluster.weighed(workload, finding)
    for settings in cluster.changed("configmap"):
        dropped = _keys(settings.before) - _keys(settings.after) if settings.after else set()
        if dropped and not is_hidden(settings.new("data")):
            yield from _dropped_keys(cluster, settings, dropped)


def _keys(body: Value) -> set[str]:
    return {key for field in ("data", "stringData", "binaryData") for key in members(dig(body, field))}


def _dropped_keys(cluster: Cluster, settings: Object, dropped: set[str]) -> Iterator[Finding]:
    users = [
        each
        for each in cluster.workloads(settings.namespace)
        for kind, name, key in _needs(each.new(f"{each.pod}spec"))
        if (kind, name) == ("configmap", settings.name) and str(key) in dropped
    ]
    if users:
        consequence = f"It loses a key without which the next pod of {named(users)} cannot start."
        finding = settings.finding("missing-reference", "hazard", "", consequence, "Change those first.")
        yield cluster.weighed(settings, finding)


def _fit(cluster: Cluster, workload: Object, old: Value, new: Value) -> Iterator[Finding]:
    asked, had = requests(new), requests(old)
    grown = {name: amount for name, amount in asked.items() if amount > had.get(name, 0)}
    if not grown and all(dig(old, path) == dig(new, path) for path in _PLACING):
        return
    # A Deployment's rolling update only stalls. The others stop a pod before they find that out.
    stops_first = (
        workload.kind in ("daemonset", "statefulset") or workload.new("spec.strategy.type") == "Recreate"
    )
    if not cluster.lists("node"):
        if stops_first and cluster.lacks(workload, "node"):
            yield cluster.unlisted(workload, "unschedulable", "nodes", "whether the new pods fit")
        return
    nodes = cluster.remaining("node")
    fits = any_of([all_of([admits(node, new), holds(node, asked)]) for node in nodes])
    consequence = "No listed node can take one of the new pods."
    if fits and workload.kind == "daemonset":
        others = [
            pod
            for pod in cluster.remaining("pod")
            if pod.namespace != workload.namespace
            or not selects(workload.old("spec.selector"), pod.old("metadata.labels"))
        ]
        # With a priority it pushes other pods out, so only the node's size can stop it.
        used = Placement(cluster, nodes, [] if dig(new, "priorityClassName") else others).used
        answers = {
            node: holds(node, grown, used[str(node.name)]) for node in nodes if admits(node, new) is not False
        }
        fits = all_of(list(answers.values()))
        consequence = f"Its new pod has no room on {named([n for n in answers if answers[n] is False])}."
    if fits is False:
        severity: Severity = "hazard" if stops_first else "missing"
        yield workload.finding("unschedulable", severity, "", consequence, _FIT)
    elif fits is None and stops_first:
        consequence = "The state does not say enough of the nodes to tell whether the new pods fit."
        yield workload.finding("unschedulable", "missing", "", consequence, "Give their status.allocatable.")


def _needs(spec: Value) -> list[Need]:
    """What the kubelet waits for before it starts the pod."""
    found: list[tuple[str, Value]] = [("serviceaccount", {"name": dig(spec, "serviceAccountName")})]
    for volume in items(dig(spec, "volumes")):
        found.append(("persistentvolumeclaim", {"name": dig(volume, "persistentVolumeClaim.claimName")}))
        for source in (volume, *items(dig(volume, "projected.sources"))):
            found += [("configmap", dig(source, "configMap")), ("secret", dig(source, "secret"))]
    for container in containers(spec):
        for word in ("configMap", "secret"):
            found += [(word.lower(), dig(e, f"valueFrom.{word}KeyRef")) for e in items(dig(container, "env"))]
            found += [(word.lower(), dig(e, f"{word}Ref")) for e in items(dig(container, "envFrom"))]
    return [
        (kind, name, key)
        for kind, reference in found
        if (name := dig(reference, "name") or dig(reference, "secretName"))
        if dig(reference, "optional") is not True and (kind, name) != ("serviceaccount", "default")
        for key in [dig(each, "key") for each in items(dig(reference, "items")) or [reference]]
    ]


def _references(cluster: Cluster, workload: Object, old: Value, new: Value) -> Iterator[Finding]:
    if workload.resource.type.startswith("kubernetes_"):
        return  # Terraform's state holds only what Terraform manages
    had, remedy = _needs(old), "Create it first, or in the same change."
    for kind, name, key in (need for need in _needs(new) if need not in had):
        found, what = cluster.find(kind, name, workload.namespace), f"the {kind} {show(name)}"
        if is_hidden(name):
            yield workload.hidden("missing-reference", f"{workload.pod}spec")
        elif found and found.after:
            if isinstance(key, str) and (keys := _keys(found.after)) and key not in keys:
                consequence = f"Its new pods cannot start: {what} has no key {show(key)}."
                yield workload.finding("missing-reference", "hazard", "", consequence, remedy)
        elif found or cluster.lists(kind):
            consequence = f"Its new pods cannot start: {what} does not exist."
            yield workload.finding("missing-reference", "hazard", "", consequence, remedy)
        elif cluster.estate.advisory:
            yield cluster.unlisted(workload, "missing-reference", f"{kind}s", f"whether {what} exists")
        else:
            consequence = f"Its new pods need {what}, and validator hosts may not list that kind."
            yield workload.finding("missing-reference", "warning", "", consequence, "Check that it exists.")
