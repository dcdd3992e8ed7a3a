import re
from pathlib import Path

import pytest

from sqa_cli.operating.drafts import first_revision
from sqa_protocol.errors import Refusal


def test_the_manuals_workspace_is_signed_revised_and_keeps_its_namespace(stack, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/kubernetes.md").read_text()
    draft = re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]
    draft = draft.replace("the public half", "ab" * 32).replace("acme", stack.deployment)
    (tmp_path / "draft.toml").write_text(draft)
    (tmp_path / "network.json").write_bytes(stack.add_workspace("beside-a-cluster").to_bytes())
    trust = first_revision(tmp_path / "draft.toml")
    stack.publish(trust)
    stack.publish(trust.replace(revision=2))
    assert stack.gate.store.current("prod-shop")[0].revision == 2
    with pytest.raises(Refusal, match="belongs to another workspace"):
        stack.publish(trust.replace(workspace=trust.workspace.replace(name="rival")))
