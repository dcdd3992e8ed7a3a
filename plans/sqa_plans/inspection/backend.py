"""The backend that apply will use: the one recorded in the plan, whatever the configuration says."""

import posixpath
from collections.abc import Iterator

from sqa_plans.inspection.modules import Module
from sqa_plans.inspection.settings import BACKEND_SETTINGS, objection
from sqa_plans.inspection.values import from_json
from sqa_plans.inspection.violation import Violation
from sqa_plans.saved_proto import Backend
from sqa_protocol.trust import Workspace

_PRIVATE_ACLS = (None, "", "private", "bucket-owner-full-control")


def state_key(backend: Backend) -> str:
    """The S3 key of the state, after Terraform workspaces."""
    key = str(backend.config.get("key"))
    if backend.workspace in ("", "default"):
        return key
    prefix = backend.config.get("workspace_key_prefix")
    steps = ["env:" if prefix is None else str(prefix), backend.workspace, key]
    return posixpath.normpath("/".join(filter(None, steps)))


def inspect_backend(backend: Backend, root: Module, workspace: Workspace | None) -> Iterator[Violation]:
    declared = [
        block for settings in root.find("terraform") for block in settings.blocks if block.type == "backend"
    ]
    file, line = (declared[-1].file, declared[-1].line) if declared else ("tfplan", 0)
    problems = list(_problems(backend, workspace))
    for message, remedy in problems:
        yield Violation("foreign_backend", file, line, message, remedy)
    for block in declared:
        if block.labels not in (["s3"], ["local"]) and not problems:
            message = "The configuration declares a backend other than s3."
            yield Violation("foreign_backend", block.file, block.line, message, "Use the s3 backend.")


def _problems(backend: Backend, workspace: Workspace | None) -> Iterator[tuple[str, str]]:
    config, state = backend.config, workspace.state if workspace else None
    remedy = "Use the s3 backend."
    if state:
        remedy = (
            f'Use backend "s3" with bucket "{state.bucket}", key "{state.key}" and region "{state.region}".'
        )
    if backend.type != "s3":
        if workspace or backend.type != "local":
            yield f"The plan keeps its state in a `{backend.type[:80]}` backend.", remedy
        return
    if state:
        found = {"bucket": config.get("bucket"), "key": state_key(backend), "region": config.get("region")}
        if wrong := [name for name, value in found.items() if value != getattr(state, name)]:
            selected = f" (Terraform workspace {backend.workspace})" if backend.workspace != "default" else ""
            yield (
                f"The plan's backend{selected} differs from the workspace's in {' and '.join(wrong)}.",
                remedy,
            )
    for name, value in config.items():
        compared = name in BACKEND_SETTINGS or (state and name == "region")
        if not compared and (problem := objection(name, [from_json(value)], workspace)):
            yield f"The backend setting {problem[0]}.", problem[1]
    if config.get("dynamodb_table"):
        yield (
            "The backend locks with a DynamoDB table, which the gate's session cannot reach.",
            "Replace `dynamodb_table` with `use_lockfile = true`.",
        )
    if config.get("acl") not in _PRIVATE_ACLS:
        yield "The backend's `acl` would let others read the state.", "Remove it."
    key_arn = str(config.get("kms_key_id") or "").split(":")
    if workspace and len(key_arn) > 4 and key_arn[4] != workspace.account:
        yield (
            "The backend would encrypt the state with another account's key.",
            "Use a key of the workspace's account.",
        )
