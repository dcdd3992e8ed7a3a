"""The baselines that are other tools: the paper's static rules in Rego, and Checkov."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from sqa_evaluation.cases import Case
from sqa_evaluation.metrics import Decisions
from sqa_protocol.contract import Change
from sqa_protocol.errors import SqaError

CHECKOV_VARIABLE = "SQA_CHECKOV"
_CHECKOV_SECONDS = 1800


class NotRun(SqaError):
    """A baseline's tool is missing or broke. That is reported, and never scored."""


def static_rules(cases: Sequence[Case]) -> Decisions:
    try:
        import regopy
    except (ImportError, OSError):
        raise NotRun("regopy is not installed.", "It comes with the `eval` extra.") from None

    interpreter = regopy.Interpreter()
    interpreter.add_module("baseline", resources.files(__package__).joinpath("static_rules.rego").read_text())
    bundle, decisions = interpreter.build("data.baseline.deny"), {}
    for case in cases:
        changes = [_for_rego(change, case) for change in case.contract.delta.changes]
        interpreter.set_input_term(json.dumps({"changes": changes}))
        try:
            (denials,) = json.loads(str(interpreter.query_bundle(bundle)))["expressions"]
        except (regopy.RegoError, ValueError, KeyError):
            raise NotRun(f"The Rego rules failed on {case.scenario.id}.") from None
        decisions[case] = ["rejected" if denials else "approved"]
    return decisions


def _for_rego(change: Change, case: Case) -> dict[str, Any]:
    after = change.after
    given = (case.scenario.draft.contract or {}).get("spec", {}).get("action", {}).get("parameters") or {}
    if after and "sql" in after:  # as it was written, with the comment that declares a backup
        after = after | {"sql": str(given.get("sql", ""))}
    policy = (after or {}).get("policy")
    try:
        policy = json.loads(policy) if isinstance(policy, str) else policy
    except ValueError:
        policy = None
    return {
        "type": change.type,
        "actions": change.actions,
        "before": change.before,
        "after": after,
        "policy": policy,
    }


def checkov(cases: Sequence[Case], program: str | None) -> Decisions:
    """On Terraform plans only. It stops a change that fails a check which the prior state did not fail."""
    program = program or os.environ.get(CHECKOV_VARIABLE)
    if not program:
        raise NotRun("No Checkov was named.", f"Give --checkov PROGRAM, or set {CHECKOV_VARIABLE}.")
    if not (found := shutil.which(program)):
        raise NotRun(f"{program} is not a program.", "Name the `checkov` in its own virtual environment.")
    plans = {case: plan for case in cases if (plan := case.scenario.draft.plan)}
    with tempfile.TemporaryDirectory(prefix="sqa-checkov-") as name:
        folder = Path(name)
        for number, plan in enumerate(plans.values()):
            prior = (plan.get("prior_state") or {}).get("values") or {"root_module": {}}
            before: dict[str, Any] = plan | {"planned_values": prior, "resource_changes": []}
            for side, document in (("before", before), ("after", plan)):
                (folder / f"{number}-{side}.json").write_text(json.dumps(document, indent=1))
        failures = _scan(Path(found).absolute(), folder) if plans else {}
    return {
        case: [
            "rejected"
            if failures.get(f"{n}-after", set()) - failures.get(f"{n}-before", set())
            else "approved"
        ]
        for n, case in enumerate(plans)
    }


def _scan(program: Path, folder: Path) -> dict[str, set[tuple[str, str]]]:
    command = [str(program), "--directory", ".", "--framework", "terraform_plan", "--output", "json"]
    command += ["--skip-download", "--soft-fail", "--compact"]
    environment = {"HOME": str(folder), "PATH": os.defpath, "CKV_SKIP_PACKAGE_UPDATE_CHECK": "true"}
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, timeout=_CHECKOV_SECONDS, check=True
        )
        report = json.loads(done.stdout)
        if report["summary"]["parsing_errors"]:
            raise NotRun("Checkov could not read every plan.")
        failures: dict[str, set[tuple[str, str]]] = {}
        for check in report["results"]["failed_checks"]:
            failures.setdefault(Path(check["file_path"]).stem, set()).add(
                (check["resource"], check["check_id"])
            )
    except (OSError, subprocess.SubprocessError, ValueError, LookupError, TypeError) as error:
        raise NotRun(
            f"Checkov gave no report ({type(error).__name__}).", f"Try `{program} --version`."
        ) from None
    return failures
