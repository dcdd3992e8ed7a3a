"""A saved plan is a program. This is the one inspection of it, for `sqa inspect` and for the gate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sqa_plans.bundle_paths import Files
from sqa_plans.inspection.accesses import Accesses, Site
from sqa_plans.inspection.backend import inspect_backend
from sqa_plans.inspection.blocks import inspect_blocks
from sqa_plans.inspection.calls import Calls
from sqa_plans.inspection.changes import inspect_changes
from sqa_plans.inspection.evaluation import Evaluator, TooComplex
from sqa_plans.inspection.history import check_account, check_history
from sqa_plans.inspection.modules import RESOURCE_BLOCKS, load_modules
from sqa_plans.inspection.providers import DEFAULT_PROVIDERS, Providers
from sqa_plans.inspection.records import Records
from sqa_plans.inspection.resources import inspect_resource
from sqa_plans.inspection.settings import inspect_provider
from sqa_plans.inspection.structure import inspect_structure
from sqa_plans.inspection.violation import Violation
from sqa_plans.saved import SavedPlan
from sqa_protocol.errors import Refusal
from sqa_protocol.trust import Workspace

if TYPE_CHECKING:
    from sqa_plans.bundle import Bundle

__all__ = [
    "DEFAULT_PROVIDERS",
    "Violation",
    "admit",
    "check_version",
    "examine",
    "files_needed",
    "inspect_plan",
]
_LISTED_IN_A_REFUSAL = 10


@dataclass(frozen=True)
class Examination:
    violations: list[Violation]
    unseen_templates: list[Site]
    accesses: Accesses
    records: Records


def examine(plan: SavedPlan, workspace: Workspace | None, files: Files | None) -> Examination:
    records = Records(plan)
    modules, violations = load_modules(plan)
    evaluator = Evaluator(plan, modules, records)
    accesses, providers = Accesses(plan, files), Providers(plan, workspace)
    calls = Calls(accesses, lambda scope, *use: providers.use(scope.module, *use))
    for module in modules.values():
        violations += inspect_structure(module)
    blocks = [(module, block) for module in modules.values() for block in module.blocks()]
    for module, block in blocks:
        scope = evaluator.scope(module, block)
        try:
            providers.use_block(module, block)
            calls.inspect(scope, block)
            if block.type == "provider":
                violations += inspect_provider(scope, block, workspace)
            elif block.type in RESOURCE_BLOCKS and len(block.labels) == 2:
                inspect_resource(scope, block, records, accesses)
        except (TooComplex, RecursionError):
            site = Site("The configuration", block.file, block.line)
            accesses.refuse(site, "is too intricate to inspect", "Simplify it, or split the workspace.")
            break
    accesses.check_templates_are_fixed()
    violations += providers.violations(records)
    violations += accesses.violations
    violations += inspect_changes(plan, modules, records, workspace)
    violations += inspect_blocks(plan, modules, records)
    violations += inspect_backend(plan.backend, modules[""], workspace)
    return Examination(list(dict.fromkeys(violations)), calls.unseen_templates, accesses, records)


def inspect_plan(
    plan: SavedPlan, workspace: Workspace | None = None, files: Files | None = None
) -> list[Violation]:
    """Without `files`, the paths of templates are inspected, but not their contents."""
    return examine(plan, workspace, files).violations


def files_needed(plan: SavedPlan, files: Files) -> list[str]:
    """Those that apply may read, leaving out any that it may not."""
    return examine(plan, None, files).accesses.needed()


def admit(bundle: Bundle, workspace: Workspace, real_state: bytes | None) -> None:
    """Raises a Refusal unless the bundle is safe to apply to this workspace, whose state is `real_state`."""
    examination = examine(bundle.plan, workspace, bundle)
    if violations := examination.violations:
        lines = [f"{violation.place}: {violation.message}" for violation in violations[:_LISTED_IN_A_REFUSAL]]
        if more := len(violations) - len(lines):
            lines.append(f"And {more} more: `sqa inspect` lists them all.")
        raise Refusal(violations[0].code, "\n".join(lines), violations[0].remedy)
    check_history(bundle.plan, examination.records, real_state)
    check_account(examination.records, workspace)


def check_version(plan: SavedPlan, available: str) -> None:
    if plan.terraform_version != available.removeprefix("v"):
        made_with = plan.terraform_version[:40]
        raise Refusal(
            "wrong_terraform_version",
            f"The plan was made with Terraform {made_with}, and the gate runs {available}.",
            f"Plan again with {available}, or have an administrator give the gate {made_with}.",
        )
