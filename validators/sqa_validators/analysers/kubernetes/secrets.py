"""Secrets that change or go before their consumers are ready."""

from collections.abc import Iterator

from sqa_protocol.values import Value, hidden_within, is_unknown
from sqa_validators.analysers.finding import Finding, show
from sqa_validators.analysers.kubernetes.cluster import Cluster, named
from sqa_validators.analysers.kubernetes.normal import Object, containers, members
from sqa_validators.analysers.resource import dig, items

_HOLDERS = ("data", "stringData", "binaryData", "value")
_RELOADER = "reloader.stakater.com/auto"
_REMEDY = "Keep the old value valid until every consumer has the new one, or restart them in the same change."


def examine(cluster: Cluster) -> Iterator[Finding]:
    for subject in cluster.changed("secret", "configmap"):
        users = [
            workload
            for workload in cluster.workloads(subject.namespace)
            if subject.name in _names(workload.new(f"{workload.pod}spec"), subject.kind)
        ]
        if subject.resource.removed:
            if who := named(users) or ", ".join(map(_name, items(subject.old("consumers")))):
                consequence = f"It is still read by {who}."
                finding = subject.finding("still-in-use", "hazard", "", consequence, "Change those first.")
                yield cluster.weighed(subject, finding)
            elif cluster.lacks(subject, "pod", "deployment") and subject.old("consumers") is None:
                yield cluster.unlisted(subject, "still-in-use", "pods", "what reads it")
        elif subject.kind == "secret" and subject.before and _is_rotated(subject):
            yield from (cluster.weighed(subject, each) for each in _rotation(subject, users))


def _name(consumer: Value) -> str:
    return show(dig(consumer, "name") or consumer)


def _names(spec: Value, kind: str) -> list[Value]:
    word = "secret" if kind == "secret" else "configMap"
    found = [dig(each, "name") for each in items(dig(spec, "imagePullSecrets")) if kind == "secret"]
    for volume in items(dig(spec, "volumes")):
        found += [dig(volume, f"{word}.secretName"), dig(volume, f"{word}.name")]
        found += [dig(source, f"{word}.name") for source in items(dig(volume, "projected.sources"))]
    for container in containers(spec):
        found += [dig(each, f"valueFrom.{word}KeyRef.name") for each in items(dig(container, "env"))]
        found += [dig(each, f"{word}Ref.name") for each in items(dig(container, "envFrom"))]
    return found


def _is_rotated(secret: Object) -> bool:
    """A key that is only added locks nobody out."""
    if secret.resource.change.get("reason") == "rotate":
        return True
    for holder in _HOLDERS:
        old, new = members(secret.old(holder)), secret.new(holder)
        kept = [members(new).get(key) for key in old] if members(new) and old else [new]
        if old and None in kept:
            return True
        if any(marker.get("changed") or is_unknown(marker) for marker in hidden_within(kept)):
            return True
    return False


def _rotation(secret: Object, users: list[Object]) -> Iterator[Finding]:
    if secret.new("rotation.keep_previous") is True:
        consequence = "The contract says that the old value stays valid. Retire it once consumers have moved."
        yield secret.finding("secret-rotation", "warning", "", consequence, _REMEDY)
        return
    restarts = secret.new("rotation.restart_consumers") is True
    consumers = items(secret.old("consumers"))
    behind = [each for each in consumers if dig(each, "ready") is False]
    reported = [_name(each) for each in consumers]
    silent = [_name(each) for each in consumers if dig(each, "ready") is not True]
    if not restarts:
        silent += [
            each.resource.address for each in users if not _reloads(each) and each.name not in reported
        ]
    if behind:
        consequence = f"{', '.join(map(_name, behind))} cannot take the new value, and would be locked out."
        yield secret.finding("secret-rotation", "hazard", "", consequence, _REMEDY)
    elif silent:
        consequence = f"Nothing shows that {', '.join(silent)} will have the new value."
        yield secret.finding("secret-rotation", "missing", "", consequence, _REMEDY)
    elif secret.old("consumers") is None and not users:
        # That no pod names it proves nothing: controllers, and copies kept elsewhere, need no mount.
        consequence = "Nothing shows who reads it, or that they will have the new value."
        yield secret.finding("secret-rotation", "missing", "", consequence, f"List its consumers. {_REMEDY}")


def _reloads(workload: Object) -> bool:
    """It starts afresh anyway, is rolled by this change, or is rolled by Reloader."""
    is_rolled = workload.old("spec.template") != workload.new("spec.template")
    is_watched = members(workload.new("metadata.annotations")).get(_RELOADER) == "true"
    return workload.kind in ("job", "cronjob") or workload.before is None or is_rolled or is_watched
