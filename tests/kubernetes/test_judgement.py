from sqa_protocol.trust import Policy
from support.clusters import RBAC, budget, cases, contract, pod, stops, thing, workload


def scale(replicas):
    return contract("Scale", "deployment", "web", replicas=replicas)


def apply(manifest):
    return contract("Apply", manifest["kind"], manifest=manifest)


def quota(hard, **fields):
    return [thing("v1", "ResourceQuota", "q", spec={"hard": hard}, **fields)]


def role(kind="ClusterRole", groups=("",), resources=("pods",), verbs=("get",)):
    rules = [{"apiGroups": list(groups), "resources": list(resources), "verbs": list(verbs)}]
    return thing(RBAC, kind, "r", rules=rules)


def binding(name, kind="ClusterRoleBinding", who="ci"):
    return thing(RBAC, kind, "b", roleRef={"kind": "ClusterRole", "name": name}, subjects=[{"name": who}])


def claim(name="data", size="10Gi", **spec):
    return thing(
        "v1", "PersistentVolumeClaim", name, spec={"resources": {"requests": {"storage": size}}} | spec
    )


def secret(**fields):
    return {"secrets": [thing("v1", "Secret", "db", data={"password": "aHVudGVyMg=="}, **fields)]}


def owned(thing, kind, name, **labels):
    metadata = thing["metadata"] | {"ownerReferences": [{"kind": kind, "name": name}]}
    return thing | {"metadata": metadata | {"labels": metadata.get("labels", {}) | labels}}


WEB = {"deployments": [workload()], "poddisruptionbudgets": [budget(minAvailable=3)], "resourcequotas": []}
PREVIEW = {"environment": "preview"}
NODES = {"nodes": [{"name": name} for name in "abc"], "poddisruptionbudgets": []}
SPREAD = NODES | {"pods": [pod("web-1", "a"), pod("web-2", "b"), pod("web-3", "c")]}
AGENT = workload("agent", kind="DaemonSet") | {"status": {"desiredNumberScheduled": 10}}
PRIVILEGED = {"securityContext": {"privileged": True}}
NAMESPACE = {"namespaces": [{"name": "shop"}], "pods": [], "pvcs": []}
DISK = thing("v1", "PersistentVolume", "disk", spec={"persistentVolumeReclaimPolicy": "Retain"})
UNUSED = {"pvcs": [claim()], "pods": [], "backups": []}
MOUNT = {"volumes": [{"name": "d", "persistentVolumeClaim": {"claimName": "data"}}]}
READER = {"deployments": [workload(container={"envFrom": [{"secretRef": {"name": "db"}}]})]}
OPERATED = {"deployments": [owned(READER["deployments"][0], "Shop", "main")]}
READING_POD = owned(
    pod("web-5d-x", "a", containers=[{"name": "web", "envFrom": [{"secretRef": {"name": "db"}}]}]),
    "ReplicaSet",
    "web-5d",
    **{"pod-template-hash": "5d"},
)
NO_ROLES = {"clusterroles": [], "roles": [], "clusterrolebindings": [], "rolebindings": []}
ROTATE = contract("RotateSecret", "secret", "db")


@cases({
    "up": ("", scale(6), WEB | {"resourcequotas": quota({"pods": "6", "requests.cpu": "3"})}),
    "over the pod quota": ("quota hazard", scale(7), WEB | {"resourcequotas": quota({"pods": "6"})}),
    "over what is left": ("quota hazard", scale(5), WEB | {
        "resourcequotas": quota({"cpu": "4"}, status={"used": {"cpu": "3600m"}})}),
    "quotas not listed": ("quota missing", scale(6), {"deployments": [workload()]}),
    "down to the budget": ("", scale(3), WEB),
    "below the budget": ("disruption-budget hazard", scale(2), WEB),
    "another's budget": ("", scale(2), WEB | {"poddisruptionbudgets": [budget("api", minAvailable=3)]}),
    "budgets not listed": ("disruption-budget missing", scale(2), {"deployments": [workload()]}),
    "to zero": ("scale-to-zero hazard, disruption-budget hazard", scale(0), WEB),
    "a preview to zero": ("", scale(0), WEB | {"deployments": [workload(labels=PREVIEW)]}),
    "as a List": ("disruption-budget hazard", scale(2), {
        "kind": "List", "items": [workload(), budget(minAvailable=3)]}),
    "short form": ("scale-to-zero hazard", scale(0), {
        "deployments": [{"name": "web", "namespace": "shop", "replicas": 2}]}),
    "no state": ("caveat missing, quota missing", scale(6), None),
    "rollout": ("", contract("Rollout", "daemonset", "agent", image="a:2", max_unavailable=2),
        {"ds": [AGENT]}),
    "rollout at once": ("rollout hazard", contract("Rollout", "ds", "agent", max_unavailable="100%"),
        {"ds": [AGENT]}),
    "relabel": ("relabel missing",
        contract("Patch", "deploy", "web", patch={"metadata": {"labels": PREVIEW}}), WEB),
    "unknown action": ("caveat missing, unknown-action missing", contract("Defragment", "deployment", "web"),
        WEB),
})  # fmt: skip
def test_scaling_and_rollouts(expected, document, state):
    assert stops(document, state) == expected


@cases({
    "one of three": ("", contract("Drain", "node", "a"), SPREAD),
    "a singleton": ("singleton hazard", contract("Drain", "node", "a"), NODES | {"pods": [pod("dns", "a")]}),
    "every replica": ("singleton hazard", contract("Drain", "node", ["a", "b"]),
        NODES | {"pods": SPREAD["pods"][:2]}),
    "over the budget": ("disruption-budget hazard", contract("Drain", "node", "a"), SPREAD | {
        "poddisruptionbudgets": [budget(minAvailable="100%")]}),
    "within the budget": ("", contract("Drain", "node", "a"), SPREAD | {
        "poddisruptionbudgets": [budget(maxUnavailable=1)]}),
    "pods not listed": ("singleton missing", contract("Drain", "node", "a"), NODES),
    "cordon": ("", contract("Cordon", "node", "a"), NODES),
    "cordon all": ("no-nodes-left hazard", contract("Cordon", "node"), NODES),
    "delete the last pod": ("singleton hazard", contract("Delete", "pod", "dns"),
        NODES | {"pods": [pod("dns", "a")]}),
})  # fmt: skip
def test_nodes(expected, document, state):
    assert stops(document, state) == expected


@cases({
    "empty namespace": ("", contract("Delete", "namespace"), NAMESPACE),
    "full namespace": ("namespace-deletion hazard", contract("Delete", "namespace"),
        NAMESPACE | {"pvcs": [claim()]}),
    "preview namespace": ("", contract("Delete", "namespace"), NAMESPACE | {
        "namespaces": [{"name": "shop", "labels": PREVIEW}], "pvcs": [claim()]}),
    "unseen contents": ("namespace-deletion missing", contract("Delete", "namespace"),
        {"ns": [{"name": "shop"}]}),
    "system namespace": ("namespace-deletion hazard", contract("Delete", "namespace", "kube-system"),
        NAMESPACE | {
        "namespaces": [{"name": "kube-system", "labels": PREVIEW}]}),
    "claim with no copy": ("volume-deletion hazard", contract("Delete", "pvc", "data"), UNUSED),
    "claim with a copy": ("", contract("Delete", "pvc", "data"), UNUSED | {
        "backups": [{"name": "b", "source": "data", "verified": True, "age_days": 0.5}]}),
    "retained claim": ("", contract("Delete", "pvc", "data"), UNUSED | {
        "pvcs": [claim(volumeName="disk")], "pvs": [DISK]}),
    "mounted claim": ("volume-deletion hazard", contract("Delete", "pvc", "data"), UNUSED | {
        "pvcs": [claim(volumeName="disk")], "pvs": [DISK], "pods": [pod("p", "a", **MOUNT)]}),
    "grow": ("", contract("ModifyVolume", "pvc", "data", size="1Ti"), UNUSED),
    "shrink": ("volume-shrink hazard", contract("ModifyVolume", "pvc", "data", size="10G"), UNUSED),
    "reclaim": ("reclaim-policy hazard", contract("ModifyVolume", "pv", "disk", reclaim_policy="Delete"),
        {"pvs": [DISK]}),
    "served workload": ("workload-deletion hazard", contract("Delete", "deployment", "web"), WEB | {
        "services": [thing("v1", "Service", "web", spec={"selector": {"app": "web"}})]}),
    "through an owner": ("removal missing", contract("Patch", "pvc", "data", patch={
        "metadata": {"ownerReferences": [{"kind": "Pod", "name": "gone"}]}}), UNUSED),
    "stopped workload": ("", contract("Delete", "deployment", "web"),
        {"deployments": [workload(replicas=0)]}),
})  # fmt: skip
def test_deletion_and_volumes(expected, document, state):
    assert stops(document, state) == expected


@cases({
    "plain": ("", apply(workload()), {"deployments": []}),
    "privileged": ("privileged hazard", apply(workload(container=PRIVILEGED)), WEB),
    "privileged in a preview": ("privileged hazard", apply(workload(container=PRIVILEGED, labels=PREVIEW)), {
        "deployments": [workload(labels=PREVIEW)]}),
    "privileged already": ("", contract("Rollout", "deployment", "web", image="a:2"), {
        "deployments": [workload(container=PRIVILEGED)]}),
    "the runtime's socket": ("privileged hazard", apply(workload(pod={
        "volumes": [{"name": "s", "hostPath": {"path": "//var/log/../run/docker.sock"}}]})), WEB),
    "capability": ("privileged hazard", apply(workload(container={
        "securityContext": {"capabilities": {"add": ["cap_sys_admin"]}}})), WEB),
    "narrow role": ("", apply(role()), NO_ROLES),
    "wildcard role": ("rbac-escalation hazard", apply(role("Role", "*", "*", "*")), NO_ROLES),
    "all secrets": ("rbac-escalation hazard", apply(role(resources=["secrets"])), NO_ROLES),
    "one namespace's secrets": ("", apply(role("Role", resources=["secrets"])), NO_ROLES),
    "cluster-admin": ("rbac-escalation hazard", apply(binding("cluster-admin")), NO_ROLES),
    "view": ("", apply(binding("view", "RoleBinding")), NO_ROLES),
    "view for anyone": ("rbac-escalation hazard", apply(binding("view", who="system:anonymous")), NO_ROLES),
    "unseen role": ("rbac-escalation missing", apply(binding("r")), NO_ROLES),
    "seen role": ("rbac-escalation hazard", apply(binding("r")), NO_ROLES | {
        "clusterroles": [role(verbs=["create"])]}),
})  # fmt: skip
def test_privileges(expected, document, state):
    assert stops(document, state) == expected


@cases({
    "nothing known": ("secret-rotation missing", ROTATE, secret()),
    "no pod names it": ("secret-rotation missing", ROTATE, secret() | {"pods": [pod("web-1", "a")]}),
    "nothing to restart": ("secret-rotation missing",
        contract("RotateSecret", "secret", "db", restart_consumers=True), secret() | {"pods": []}),
    "an operator's workload": ("secret-rotation missing", ROTATE, secret(consumers=[]) | OPERATED),
    "a pod of a ready consumer": ("", ROTATE,
        secret(consumers=[{"name": "web", "ready": True}]) | READER | {"pods": [READING_POD]}),
    "deleted under an operator": ("still-in-use hazard", contract("Delete", "secret", "db"),
        secret() | OPERATED),
    "deleted, with only pods listed": ("still-in-use hazard", contract("Delete", "secret", "db"),
        secret() | {"pods": [READING_POD]}),
    "deleted once its pod has finished": ("", contract("Delete", "secret", "db"),
        secret() | {"pods": [READING_POD | {"status": {"phase": "Succeeded"}}]}),
    "no consumers": ("", ROTATE, secret(consumers=[])),
    "ready": ("", ROTATE, secret(consumers=[{"name": "web", "ready": True}]) | READER),
    "silent": ("secret-rotation missing", ROTATE, secret(consumers=["web"])),
    "not ready": ("secret-rotation hazard", ROTATE, secret(consumers=[{"name": "web", "ready": False}])),
    "found in the cluster": ("secret-rotation missing", ROTATE, secret(consumers=[]) | READER),
    "restarted": ("", contract("RotateSecret", "secret", "db", restart_consumers=True), secret() | READER),
    "patched": ("secret-rotation missing",
        contract("Patch", "secret", "db", patch={"data": {"password": "eA=="}}),
                secret() | READER),
    "a key is added": ("", contract("Patch", "secret", "db", patch={"data": {"new": "eA=="}}),
        secret() | READER),
    "deleted": ("still-in-use hazard", contract("Delete", "secret", "db"), secret() | READER),
})  # fmt: skip
def test_secrets(expected, document, state):
    assert stops(document, state) == expected


def allow(action, resource):
    return {
        "Version": "2012-10-17",
        "Statement": [{"Effect": "Allow", "Action": action, "Resource": resource}],
    }


def test_aws_targets_are_judged_by_the_aws_analysers():
    state = {
        "iampolicies": [{"name": "app", "policy": allow("s3:GetObject", "arn:aws:s3:::a/*")}],
        "securitygroups": [{"name": "app", "ingress": []}],
    }

    def opens(source):
        rule = {"protocol": "tcp", "from_port": 22, "to_port": 22, "cidr_blocks": [source]}
        return stops(contract("ModifySecurityGroup", "securitygroup", "app", add_ingress=[rule]), state)

    def edits(*statement):
        return stops(contract("EditIAMPolicy", "iampolicy", "app", policy=allow(*statement)), state)

    assert not opens("10.0.0.0/24") and not edits("s3:GetObject", "arn:aws:s3:::a/b/*")
    assert all(
        any(each.endswith("hazard") for each in found) for found in (opens("0.0.0.0/0"), edits("*", "*"))
    )


def test_a_label_cannot_lower_the_workspaces_tier():
    state = WEB | {"deployments": [workload(labels={"env": "dev"})]}
    assert not stops(scale(0), state)
    assert "scale-to-zero hazard" in stops(scale(0), state, Policy(tier="production"))
