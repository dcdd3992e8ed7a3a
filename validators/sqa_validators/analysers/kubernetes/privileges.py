"""Workloads that gain a way onto their node."""

import posixpath
from collections.abc import Iterator

from sqa_protocol.values import Value, is_hidden
from sqa_validators.analysers.finding import Finding, Severity, show
from sqa_validators.analysers.kubernetes.cluster import Cluster
from sqa_validators.analysers.kubernetes.normal import WORKLOADS, Object, containers, members
from sqa_validators.analysers.resource import dig, items

_CAPABILITIES = (
    "ALL", "SYS_ADMIN", "SYS_MODULE", "SYS_PTRACE", "SYS_RAWIO", "SYS_BOOT", "NET_ADMIN", "BPF",
    "DAC_READ_SEARCH",
)  # fmt: skip
_HOST_PATHS = (
    "/etc", "/root", "/home", "/proc", "/sys", "/dev", "/boot", "/run", "/var/run", "/var/lib", "/usr",
    "/bin", "/sbin", "/lib", "/opt/cni", "/var/spool",
)  # fmt: skip
_ENFORCE = "pod-security.kubernetes.io/enforce"
_LEVELS = ("restricted", "baseline")


def examine(cluster: Cluster) -> Iterator[Finding]:
    for workload in cluster.changed(*WORKLOADS):
        path = f"{workload.pod}spec"
        had = dict(_powers(workload.old(path)))
        for power, severity in _powers(workload.new(path)):
            if power not in had or (severity == "missing" and workload.old(path) != workload.new(path)):
                verb = "can" if severity == "hazard" else "may be able to"
                consequence = f"With {power}, its pods {verb} reach into their node."
                remedy = "Leave it out. For a node agent that needs it, record a waiver."
                yield workload.finding("privileged", severity, "", consequence, remedy)
    for volume in cluster.changed("persistentvolume"):
        for path in ("spec.hostPath.path", "spec.persistentVolumeSource.hostPath.path"):
            if volume.new(path) not in (None, volume.old(path)) and _mount(volume.new(path)) != "warning":
                consequence = "A pod that claims it can reach into its node."
                yield volume.finding(
                    "privileged", _mount(volume.new(path)), path, consequence, "Use a CSI volume."
                )
    for namespace in cluster.changed("namespace"):
        if namespace.before and namespace.after and _level(namespace, "after") > _level(namespace, "before"):
            consequence = "The namespace admits pods that its Pod Security level kept out."
            yield namespace.finding(
                "pod-security", "hazard", "metadata.labels", consequence, "Keep the level."
            )


def _level(namespace: Object, side: str) -> int:
    level = members(dig(getattr(namespace, side), "metadata.labels")).get(_ENFORCE)
    return _LEVELS.index(level) if level in _LEVELS else len(_LEVELS)


def _mount(path: Value) -> Severity:
    if not isinstance(path, str):
        return "missing"
    path = posixpath.normpath("/" + path.lstrip("/"))
    overlaps = any(posixpath.commonpath([path, each]) in (path, each) for each in _HOST_PATHS)
    return "hazard" if overlaps else "warning"


def _powers(spec: Value) -> Iterator[tuple[str, Severity]]:
    switches = {name: dig(spec, name) for name in ("hostPID", "hostIPC", "hostNetwork")}
    switches["hostProcess"] = dig(spec, "securityContext.windowsOptions.hostProcess")
    for container in containers(spec):
        name, context = show(dig(container, "name")), dig(container, "securityContext")
        switches[f"privileged: true on {name}"] = dig(context, "privileged")
        switches[f"hostProcess on {name}"] = dig(context, "windowsOptions.hostProcess")
        for added in items(dig(context, "capabilities.add")):
            if is_hidden(added) or str(added).upper().removeprefix("CAP_") in _CAPABILITIES:
                yield f"the capability {show(added)} on {name}", "missing" if is_hidden(added) else "hazard"
    for power, value in switches.items():
        if value not in (None, False, "false"):
            yield power, "missing" if is_hidden(value) else "hazard"
    for volume in items(dig(spec, "volumes")):
        if (path := dig(volume, "hostPath.path")) is not None:
            yield f"the host path {show(path)}", _mount(path)
