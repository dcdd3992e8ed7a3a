"""The runner: the only place where Terraform runs. Its own role can do nothing.

It is called twice for a plan. `derive` gets no credentials and reports what the plan's bytes would change.
`apply` gets the contract's session.
"""

import json
import os
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sqa_gate.workdir import Workdir
from sqa_plans.bundle import Bundle
from sqa_plans.delta import derive_delta
from sqa_plans.masking import scrub, secrets_in
from sqa_plans.reader import read_plan
from sqa_plans.terraform import TerraformError
from sqa_protocol.canonical import sha256
from sqa_protocol.errors import Refusal, SqaError

_LOG_CHARACTERS = 200_000


def handler(event: dict[str, Any], _context: object = None) -> dict[str, Any]:
    """Answers {"refusal": ...} only when Terraform's apply was never started."""
    try:
        with tempfile.TemporaryDirectory(prefix="sqa-run-") as scratch:
            bundle = _download(event["bundle_url"], event["bundle_digest"])
            workdir = Workdir.prepare(bundle, Path(scratch), os.environ, event.get("emulator"))
            plan = read_plan(workdir.show())
            if event["action"] == "derive":
                return {"delta_digest": derive_delta(plan, bundle.plan.sources).digest()}
            return _apply(workdir, event["credentials"], secrets_in(plan))
    except SqaError as error:
        fallback = "unreadable_plan" if isinstance(error, TerraformError) else "runner_failed"
        code = error.code if isinstance(error, Refusal) else fallback
        return {"refusal": {"code": code, "message": scrub(error.message, set()), "hint": error.hint}}


def _download(url: str, digest: str) -> Bundle:
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            data = response.read()
    except OSError:
        raise SqaError("The runner could not fetch the bundle.", "Try again.") from None
    if sha256(data) != digest:
        raise Refusal(
            "upload_altered", "The bundle changed after the gate checked it.", "Run `sqa plan` again."
        )
    return Bundle.read(data)


def _apply(workdir: Workdir, credentials: Mapping[str, str], secrets: set[str]) -> dict[str, Any]:
    result: subprocess.CompletedProcess[bytes] = workdir.apply(credentials)
    log = (result.stdout + result.stderr).decode(errors="replace")
    return {
        "exit_code": result.returncode,
        "log": scrub(log, secrets | set(credentials.values()))[-_LOG_CHARACTERS:],
    }


if __name__ == "__main__":
    json.dump(handler(json.load(sys.stdin)), sys.stdout)
