"""docs/tour.md, run as it is written."""

import os
import re
import subprocess
import sys
from pathlib import Path

from support.cli import sqa

TOUR = Path(__file__).parents[2] / "docs/tour.md"


def test_the_tour(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", TOUR.read_text(), re.DOTALL)
    second_stack = "(cd ../.. && sqa local up) || true\n"
    script = "".join([blocks[0], second_stack, *blocks[1:], "sqa log || true\n"])
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    try:
        done = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    finally:
        sqa("local", "down", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    # The rejection is shown to the proposer and to each operator.
    assert [done.stdout.count(mark) for mark in ("✓ APPROVED", "✗ REJECTED", "✓ VALID")] == [2, 3, 1]
    assert "4 added" in done.stdout and "is at epoch 3" in done.stdout
    for said in ("already running", "stale_epoch", "did not answer"):
        assert said in done.stderr
    assert "backup_retention_period" in (tmp_path / "sqa-local/example/review.html").read_text()
