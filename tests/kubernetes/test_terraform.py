"""Terraform's kubernetes_* resources meet the same rules as manifests."""

import pytest

from support.builders import UNKNOWN, Secret, create, delete, findings, keep, plan, update
from support.clusters import stopping, workload


def blocks(name, spec=None, **fields):
    return {"metadata": [{"name": name, "namespace": "shop", "labels": {}}], "spec": [spec or {}]} | fields


def deployment(replicas="4", privileged=False):
    container = {"name": "web", "security_context": [{"privileged": privileged}]}
    template = {
        "metadata": [{"labels": {"my_app": "web"}}],
        "spec": [{"container": [container], "host_pid": False}],
    }
    return blocks("web", {"replicas": replicas, "template": [template]})


WEB = "kubernetes_deployment_v1.web"
BUDGET = blocks("web", {"min_available": "3", "selector": [{"match_labels": {"my_app": "web"}}]})
ADMIN = blocks("b", role_ref=[{"kind": "ClusterRole", "name": "cluster-admin"}], subject=[{"name": "ci"}])
ANYTHING = blocks("r", rule=[{"api_groups": ["*"], "resources": ["*"], "verbs": ["*"]}])
CUSTOM = {"manifest": workload() | {"apiVersion": "example.com/v1"}}


@pytest.mark.parametrize(("expected", "changes"), [
    (None, [create(WEB, deployment())]),
    (None, [update(WEB, deployment(), deployment("2"))]),
    ("disruption-budget hazard", [
        update(WEB, deployment(), deployment("2")), keep("kubernetes_pod_disruption_budget.web", BUDGET)]),
    ("privileged hazard", [create("kubernetes_daemonset.web", deployment(privileged=True))]),
    ("privileged missing", [create(WEB, deployment(privileged=Secret(True)))]),
    ("privileged missing",
        [create(WEB, deployment(privileged=UNKNOWN), refs={"spec": ["aws_ssm_parameter.p"]})]),
    ("privileged hazard", [create("kubernetes_manifest.web", {"manifest": workload(pod={"hostPID": True})})]),
    ("unknown-kind missing", [create("kubernetes_manifest.web", {"manifest": Secret(workload())})]),
    ("unknown-kind missing", [delete("kubernetes_manifest.web", CUSTOM)]),
    ("rbac-escalation hazard", [create("kubernetes_cluster_role_binding_v1.b", ADMIN)]),
    ("rbac-escalation hazard", [create("kubernetes_role.r", ANYTHING)]),
    ("volume-deletion hazard", [delete("kubernetes_persistent_volume_claim_v1.d", blocks("d"))]),
    ("namespace-deletion hazard",
        [delete("kubernetes_namespace.n", blocks("shop")), keep(WEB, deployment())]),
    (None, [delete("kubernetes_config_map.c", blocks("c"))]),
    ("secret-rotation missing", [
        update("kubernetes_secret.s", blocks("s", data=Secret({"k": "old"})),
            {"data": Secret({"k": "new"})})]),
])  # fmt: skip
def test_terraform(expected, changes):
    assert stopping(findings(plan(*changes))) == set(filter(None, [expected]))
