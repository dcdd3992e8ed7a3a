"""The scheduler's filters: where a pod may run, and whether its requests fit there."""

from collections import defaultdict

from sqa_protocol.values import Value, hidden_within
from sqa_validators.analysers.kubernetes.cluster import Cluster
from sqa_validators.analysers.kubernetes.normal import Object, members, quantity, selects
from sqa_validators.analysers.resource import dig, items

Amounts = dict[str, float]
REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
_OPERATORS = ("In", "NotIn", "Exists", "DoesNotExist")


def requests(spec: Value) -> Amounts:
    """Containers and sidecars add up, and init containers run in turn. A limit stands in for a request."""
    running: Amounts = defaultdict(float, pods=1)
    peak: Amounts = defaultdict(float)
    for group in ("initContainers", "containers"):
        for container in items(dig(spec, group)):
            stays = group == "containers" or dig(container, "restartPolicy") == "Always"
            asked = members(dig(container, "resources.limits")) | members(
                dig(container, "resources.requests")
            )
            for name, text in asked.items():
                total = running[name] + (quantity(text) or 0)
                peak[name] = max(peak[name], total)
                if stays:
                    running[name] = total
    return {name: amount for name, amount in (peak | {"pods": 1.0}).items() if amount}


def all_of(answers: list[bool | None]) -> bool | None:
    return False if False in answers else None if None in answers else True


def any_of(answers: list[bool | None]) -> bool | None:
    return True if True in answers else None if None in answers else False


def _meets(node: Object, affinity: Value) -> bool | None:
    if affinity is None:
        return True
    if any(hidden_within(affinity)):
        return None
    answers: list[bool | None] = []
    for term in items(dig(affinity, "nodeSelectorTerms")):
        fields, labels = (items(dig(term, key)) for key in ("matchFields", "matchExpressions"))
        holds = selects({"matchExpressions": fields}, {"metadata.name": node.name})
        holds = holds and selects({"matchExpressions": labels}, node.get("metadata.labels"))
        is_understood = all(dig(each, "operator") in _OPERATORS for each in fields + labels)
        answers.append(bool(fields or labels) and holds and (is_understood or None))
    return any_of(answers)


def _tolerates(spec: Value, taint: Value) -> bool:
    for each in items(dig(spec, "tolerations")):
        is_any = dig(each, "operator") == "Exists"
        has_key = dig(each, "key") == dig(taint, "key") or (is_any and not dig(each, "key"))
        has_value = is_any or (dig(each, "value") or "") == (dig(taint, "value") or "")
        if has_key and has_value and dig(each, "effect") in (None, "", dig(taint, "effect")):
            return True
    return False


def admits(node: Object, spec: Value) -> bool | None:
    """By its node selector, its required node affinity and the node's taints."""
    taints = [each for each in items(node.get("spec.taints")) if dig(each, "effect") != "PreferNoSchedule"]
    return all_of(
        [
            selects({"matchLabels": dig(spec, "nodeSelector")}, node.get("metadata.labels")),
            _meets(node, dig(spec, f"affinity.nodeAffinity.{REQUIRED}")),
            all(_tolerates(spec, taint) for taint in taints),
        ]
    )


def holds(node: Object, asked: Amounts, used: Amounts | None = None) -> bool | None:
    room = members(node.old("status.allocatable"))
    answers: list[bool | None] = []
    for name, amount in asked.items():
        if (limit := quantity(room.get(name))) is not None:
            answers.append(round(amount + (used or {}).get(name, 0), 6) <= round(limit, 6))
        elif name != "pods":  # a node has none of a device that it does not list
            answers.append(False if room and "/" in name else None)
    return all_of(answers)


class Placement:
    """What runs on each node, as pods are moved one by one."""

    def __init__(self, cluster: Cluster, nodes: list[Object], pods: list[Object]) -> None:
        self.cluster, self.nodes = cluster, nodes
        self.used: dict[str, Amounts] = defaultdict(lambda: defaultdict(float))
        self._placed: list[tuple[Object, Object]] = []
        self._wary: list[tuple[Object, Object]] = []  # those with an anti-affinity
        by_name = {str(node.name): node for node in nodes}
        for pod in pods:
            node = by_name.get(str(pod.old("spec.nodeName")))
            if node and not pod.is_finished:
                self._put(pod, node)

    def move(self, pod: Object) -> bool | None:
        """Put it on the first node that takes it. None if the state cannot say whether one would."""
        spec = pod.old("spec")
        answers: list[bool | None] = []
        asked, disks = requests(spec), self._disks(pod)
        for node in self.nodes:
            answer = all_of([holds(node, asked, self.used[str(node.name)]), admits(node, spec)])
            if answer is not False:
                near = [_meets(node, d.get("spec.nodeAffinity.required")) if d else None for d in disks]
                answer = all_of([answer, *near, not self._clashes(pod, node)])
            if answer:
                self._put(pod, node)
                return True
            answers.append(answer)
        return any_of(answers)

    def _put(self, pod: Object, node: Object) -> None:
        self._placed.append((pod, node))
        if _avoided(pod):
            self._wary.append((pod, node))
        for name, amount in requests(pod.old("spec")).items():
            self.used[str(node.name)][name] += amount

    def _disks(self, pod: Object) -> list[Object | None]:
        """The volume behind each of its claims, or None where the state does not hold it."""
        disks = []
        for volume in items(pod.old("spec.volumes")):
            if name := dig(volume, "persistentVolumeClaim.claimName"):
                claim = self.cluster.find("persistentvolumeclaim", name, pod.namespace)
                disks.append(claim and self.cluster.find("persistentvolume", claim.get("spec.volumeName")))
        return disks

    def _clashes(self, pod: Object, node: Object) -> bool:
        """Required anti-affinity binds both the pod that states it and the pods that it names."""
        for other, home in self._placed if _avoided(pod) else self._wary:
            for one, two in ((pod, other), (other, pod)):
                for term in _avoided(one):
                    key = str(dig(term, "topologyKey"))
                    here, there = (members(each.get("metadata.labels")).get(key) for each in (node, home))
                    is_near = home is node or (here is not None and here == there)
                    is_wide = dig(term, "namespaceSelector") is not None
                    in_scope = is_wide or two.namespace in (items(dig(term, "namespaces")) or [one.namespace])
                    if (
                        is_near
                        and in_scope
                        and selects(dig(term, "labelSelector"), two.old("metadata.labels"))
                    ):
                        return True
        return False


def _avoided(pod: Object) -> list[Value]:
    return items(pod.old(f"spec.affinity.podAntiAffinity.{REQUIRED}"))
