import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from sqa_cli.main import main
from support.api_server import ApiServer
from support.cli import sqa
from support.clusters import budget, contract, thing, workload
from support.webhook import Guarded, running

ROOT = Path(__file__).parents[2]


def test_the_manuals_example_is_rejected(tmp_path):
    document, state = re.findall(
        r"```(?:yaml|json)\n(.*?)```", (ROOT / "docs/contracts.md").read_text(), re.DOTALL
    )
    (tmp_path / "state.json").write_text(state)
    done = sqa(
        "check", "-", "--state", "state.json", "--format", "json", cwd=tmp_path, stdin=document.encode()
    )
    assert done.returncode == 3
    assert [each["rule"] for each in json.loads(done.stdout)["findings"]] == ["operations.last-backup"]


def test_sql_is_parsed_inside_the_sandbox(tmp_path):
    (tmp_path / "c.yaml").write_text(
        yaml.dump(contract("Grant", "database", "d", sql="GRANT ALL ON t TO PUBLIC"))
    )
    done = sqa("check", "c.yaml", "--sandbox", "bubblewrap", cwd=tmp_path)
    assert done.returncode == 3 and "operations.grant" in done.stdout


@pytest.mark.skipif(not shutil.which("kubectl"), reason="kubectl is not installed")
def test_a_manifest_goes_through_the_quorum_and_kubectl(stack, tmp_path, monkeypatch, capsys):
    shop = Guarded(stack, tmp_path)
    cluster = ApiServer(shop)
    (tmp_path / "kubeconfig").write_text(cluster.kubeconfig())
    own = {"KUBECONFIG": str(tmp_path / "kubeconfig"), "KUBECACHEDIR": str(tmp_path / "cache")}
    for name, value in (stack.environment(shop.name) | own).items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)

    def annotate(manifests, *flags):
        Path("app.yaml").write_text(yaml.dump_all(manifests))
        return main(["annotate", "app.yaml", *flags]), *capsys.readouterr()

    def kubectl(verb, text):
        return subprocess.run(["kubectl", verb, "-f", "-"], input=text, text=True, capture_output=True)

    settings = thing("v1", "ConfigMap", "settings", namespace=None, data={"y": "n", "size": "1e3"})
    with running(shop.server), running(cluster):
        assert "no_proof" in kubectl("apply", json.dumps(workload())).stderr

        status, printed, report = annotate([workload(), budget(minAvailable=3), settings])
        assert status == 0, report
        assert (done := kubectl("apply", printed)).returncode == 0, done.stderr
        assert cluster.objects["configmaps", "settings"]["data"] == settings["data"]
        assert (len(cluster.objects), shop.ledger.position().seq) == (3, 1)

        status, printed, report = annotate([workload(replicas=2)])
        assert (status, printed) == (3, "") and "kubernetes.disruption-budget" in report

        status, printed, report = annotate([workload(replicas=3), settings])
        assert (done := kubectl("apply", printed)).returncode == 0, done.stderr + report
        assert cluster.objects["deployments", "web"]["spec"]["replicas"] == 3

        status, printed, report = annotate([settings], "--delete")
        assert (done := kubectl("delete", printed)).returncode == 0, done.stderr + report
        assert (len(cluster.objects), shop.ledger.position().seq) == (2, 3)
