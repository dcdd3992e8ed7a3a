"""Persistent volumes and their claims: deleting, shrinking and giving up their retention."""

from collections.abc import Iterator

from sqa_validators.analysers.finding import Finding
from sqa_validators.analysers.kubernetes.cluster import Cluster, named
from sqa_validators.analysers.kubernetes.normal import WORKLOADS, Object, quantity
from sqa_validators.analysers.operations.backups import recent_copy
from sqa_validators.analysers.resource import dig, items

_CLAIM, _VOLUME = "persistentvolumeclaim", "persistentvolume"
_SIZES = {_CLAIM: "spec.resources.requests.storage", _VOLUME: "spec.capacity.storage"}
_POLICY = "spec.persistentVolumeReclaimPolicy"


def examine(cluster: Cluster) -> Iterator[Finding]:
    for volume in cluster.changed(_CLAIM, _VOLUME):
        found = _deleted(cluster, volume) if volume.resource.destroyed else _modified(cluster, volume)
        yield from (cluster.weighed(volume, finding) for finding in found)
    path = "spec.persistentVolumeClaimRetentionPolicy"
    for owner in cluster.changed("statefulset"):
        for event in (f"{path}.whenDeleted", f"{path}.whenScaled"):
            if owner.before and owner.new(event) == "Delete" != owner.old(event):
                consequence = "Its claims, and their data, go when it is scaled down or deleted."
                yield cluster.weighed(
                    owner, owner.finding("reclaim-policy", "hazard", event, consequence, "Use Retain.")
                )


def outlives_namespace(cluster: Cluster, claim: Object) -> bool:
    """A snapshot does not count, as it is deleted with the namespace."""
    disk = cluster.find(_VOLUME, claim.old("spec.volumeName"))
    return bool((disk and disk.new(_POLICY) == "Retain") or _copied(cluster, claim))


def _copied(cluster: Cluster, volume: Object) -> bool | None:
    """Backups go by a claim's name, which another namespace, or a later claim, may use too."""
    name, namespace = volume.name, volume.namespace
    if volume.kind == _VOLUME:
        name, namespace = (volume.old(f"spec.claimRef.{field}") for field in ("name", "namespace"))
        claim = cluster.find(_CLAIM, name, namespace)
        if not name or not cluster.lists(_CLAIM) or (claim and claim.get("spec.volumeName") != volume.name):
            return recent_copy(cluster.estate, volume.name)
        if recent_copy(cluster.estate, volume.name):
            return True
    is_shared = any(each.name == name and each.namespace != namespace for each in cluster.of_kind(_CLAIM))
    return recent_copy(cluster.estate, name, namespaces=[namespace] if is_shared else [namespace, None])


def _modified(cluster: Cluster, volume: Object) -> Iterator[Finding]:
    path = _SIZES[volume.kind]
    was, becomes = quantity(volume.old(path)), quantity(volume.new(path))
    if volume.before and volume.old(path) != volume.new(path):
        if was is None or becomes is None:
            yield volume.hidden("volume-shrink", path)
        elif becomes < was:
            consequence = "A volume cannot shrink in place: this fails, or loses data."
            yield volume.finding(
                "volume-shrink", "hazard", path, consequence, "Copy to a new, smaller volume."
            )
    if (
        volume.before
        and volume.old(_POLICY) in (None, "Retain")
        and volume.new(_POLICY) not in (None, "Retain")
    ):
        is_released = volume.old("status.phase") == "Released"
        if is_released and _copied(cluster, volume):
            consequence = "It is released, so its data is erased at once. A recent verified backup holds it."
            yield volume.finding("reclaim-policy", "warning", _POLICY, consequence, "Keep that backup.")
        else:
            consequence = (
                f"Its data is erased {'at once' if is_released else 'as soon as its claim is gone'}."
            )
            yield volume.finding("reclaim-policy", "hazard", _POLICY, consequence, "Keep Retain.")


def _deleted(cluster: Cluster, volume: Object) -> Iterator[Finding]:
    is_claim = volume.kind == _CLAIM
    if is_claim:
        users = [
            workload
            for workload in cluster.remaining(*WORKLOADS, namespace=volume.namespace)
            for each in items(workload.new(f"{workload.pod}spec.volumes"))
            if dig(each, "persistentVolumeClaim.claimName") == volume.name
        ]
        disks = [each for each in cluster.of_kind(_VOLUME) if each.name == volume.old("spec.volumeName")]
    else:
        users = [claim for claim in cluster.remaining(_CLAIM) if claim.new("spec.volumeName") == volume.name]
        disks = [volume]
    if users or (not is_claim and volume.old("status.phase") == "Bound" and not cluster.lists(_CLAIM)):
        consequence = f"It is in use by {named(users) or 'a claim'}."
        yield volume.finding("volume-deletion", "hazard", "", consequence, "Stop what uses it first.")
        return
    if is_claim and cluster.lacks(volume, "pod", "deployment", "statefulset"):
        yield cluster.unlisted(volume, "volume-deletion", "pods", "whether it is in use")
    snapshots = cluster.remaining("volumesnapshot", namespace=volume.namespace) if is_claim else []
    has_snapshot = any(
        each.old("spec.source.persistentVolumeClaimName") == volume.name
        and each.old("status.readyToUse") is True
        for each in snapshots
    )
    is_retained = any(disk.get(_POLICY) == "Retain" for disk in disks)
    copied = _copied(cluster, volume)
    if is_retained or has_snapshot or copied or volume.old("status.phase") == "Pending":
        return
    if cluster.lacks(volume, "backup", "volumesnapshot"):
        yield cluster.unlisted(volume, "volume-deletion", "backups", "whether its data has a copy")
    else:
        consequence = "Its data is erased, and no ready snapshot or recent verified backup is known."
        remedy = "Take a snapshot, or set the volume's reclaim policy to Retain, first."
        yield volume.finding(
            "volume-deletion", "missing" if copied is None else "hazard", "", consequence, remedy
        )
