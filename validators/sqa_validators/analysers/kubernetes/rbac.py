"""Roles and bindings that hand out control of a namespace or of the cluster."""

from collections.abc import Iterator

from sqa_protocol.values import Value, hidden_within
from sqa_validators.analysers.finding import Finding, show
from sqa_validators.analysers.kubernetes.cluster import Cluster
from sqa_validators.analysers.kubernetes.normal import Object
from sqa_validators.analysers.resource import dig, items

_WRITE = "create update patch"
_RBAC = "rbac.authorization.k8s.io"
_ADMISSION = "validatingwebhookconfigurations mutatingwebhookconfigurations"
# (what it allows, API group, resources, verbs, whether it matters within one namespace too)
_POWERS = (
    ("grant itself any right", _RBAC, "roles clusterroles", "escalate bind", True),
    ("act as anyone", "", "users groups serviceaccounts", "impersonate", True),
    ("run commands in any pod", "", "pods/exec pods/attach", "create get", True),
    ("get any service account's token", "", "serviceaccounts/token", "create", True),
    ("read every secret", "", "secrets", "get list watch", False),
    ("run pods anywhere", "", "pods", "create", False),
    ("run pods anywhere", "apps", "deployments daemonsets statefulsets replicasets", _WRITE, False),
    ("run pods anywhere", "batch", "jobs cronjobs", _WRITE, False),
    ("reach every kubelet", "", "nodes/proxy", "get create", False),
    ("change bindings", _RBAC, "clusterrolebindings rolebindings", _WRITE, False),
    ("issue certificates", "certificates.k8s.io", "certificatesigningrequests/approval", _WRITE, False),
    ("switch admission off", "admissionregistration.k8s.io", _ADMISSION, f"{_WRITE} delete", False),
)
_EVERYONE = ("system:anonymous", "system:unauthenticated", "system:authenticated", "system:serviceaccounts")
_BUILT_IN = {"cluster-admin": "do anything", "admin": "run pods and read secrets", "view": ""}
_BUILT_IN["edit"] = _BUILT_IN["admin"]
_REMEDY = "Name the resources and verbs that are needed, in one namespace."


def examine(cluster: Cluster) -> Iterator[Finding]:
    for role in cluster.changed("role", "clusterrole"):
        is_wide = role.kind == "clusterrole"
        if role.new("rules") != role.old("rules") and any(hidden_within(role.new("rules"))):
            yield role.hidden("rbac-escalation", "rules")
        if gained := _powers(role.new("rules"), is_wide) - _powers(role.old("rules"), is_wide):
            consequence = f"Whoever holds the role can {_gravest(gained)}."
            yield role.finding("rbac-escalation", "hazard", "rules", consequence, _REMEDY)
        if role.new("aggregationRule") not in (None, role.old("aggregationRule")):
            consequence = "The role takes on the rules of every role that matches, now or later."
            yield role.finding("rbac-escalation", "missing", "aggregationRule", consequence, _REMEDY)
    for binding in cluster.changed("rolebinding", "clusterrolebinding"):
        yield from _binding(cluster, binding)


def _gravest(powers: set[str]) -> str:
    return "do anything" if "do anything" in powers else " and ".join(sorted(powers)[:3])


def _powers(rules: Value, is_wide: bool) -> set[str]:
    found = set()
    for rule in items(rules):
        groups, resources, verbs = (
            set(map(str, items(dig(rule, field)))) for field in ("apiGroups", "resources", "verbs")
        )
        if "*" in resources and "*" in verbs and groups & {"*", ""}:
            found.add("do anything")
        for power, group, kinds, actions, is_local in _POWERS:
            spellings = {"*", *kinds.split(), *(f"*/{kind.partition('/')[2]}" for kind in kinds.split())}
            is_narrowed = dig(rule, "resourceNames") and power == "read every secret"
            covers = groups & {"*", group} and resources & spellings and verbs & {"*", *actions.split()}
            if covers and (is_wide or is_local) and not is_narrowed:
                found.add(power)
    return found


def _binding(cluster: Cluster, binding: Object) -> Iterator[Finding]:
    had = items(binding.old("subjects")) if binding.old("roleRef") == binding.new("roleRef") else []
    added = [subject for subject in items(binding.new("subjects")) if subject not in had]
    if not added:
        return
    name, kind = binding.new("roleRef.name"), str(binding.new("roleRef.kind")).lower()
    is_wide, who = binding.kind == "clusterrolebinding", show(dig(added[0], "name"))
    roles = cluster.remaining(kind, namespace=binding.namespace if kind == "role" else None)
    # A change that narrows the role may come later than the binding, or never.
    rules = [side for role in roles if role.name == name for side in (role.old("rules"), role.new("rules"))]
    powers = {power for each in rules for power in _powers(each, is_wide)}
    is_built_in = kind == "clusterrole" and str(name) in _BUILT_IN
    if is_built_in:
        powers = set(filter(None, [_BUILT_IN[name]]))
    if everyone := [subject for subject in added if dig(subject, "name") in _EVERYONE]:
        consequence = f"{dig(everyone[0], 'name')} is everyone who can reach the cluster, or every workload."
        yield binding.finding(
            "rbac-escalation", "hazard", "subjects", consequence, "Name who needs the role."
        )
    elif powers:
        where = "in the whole cluster" if is_wide else "in the namespace"
        is_usual = is_built_in and not is_wide and name != "cluster-admin"
        consequence = f"{who} can {_gravest(powers)} {where}."
        yield binding.finding(
            "rbac-escalation", "missing" if is_usual else "hazard", "subjects", consequence, _REMEDY
        )
    elif not (rules or is_built_in) or any(hidden_within([rules, [dig(each, "name") for each in added]])):
        consequence = f"It is not known what the role {show(name)} allows, or who gets it."
        yield binding.finding(
            "rbac-escalation", "missing", "roleRef", consequence, "Add the role to the state."
        )
