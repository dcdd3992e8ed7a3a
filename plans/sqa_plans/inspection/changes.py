"""Apply obeys the plan's changes as well as its configuration, and either can be edited alone."""

from collections.abc import Iterator

from sqa_plans.inspection.modules import Module
from sqa_plans.inspection.records import Records
from sqa_plans.inspection.settings import is_allowed_region
from sqa_plans.inspection.violation import UNSAFE, Violation
from sqa_plans.saved import SavedPlan
from sqa_plans.saved_proto import Action
from sqa_protocol.trust import Workspace


def inspect_changes(
    plan: SavedPlan, modules: dict[str, Module], records: Records, workspace: Workspace | None
) -> Iterator[Violation]:
    for feature in plan.features:
        message = f"The plan holds {feature}, which the gate does not apply."
        yield Violation(UNSAFE, "tfplan", 0, message, "Make a complete plan without them, or upgrade sqa.")
    for address, change in records.changes.items():
        key, *header = address.block
        blocks = modules[key].find(*header) if key in modules else []
        file, line = (blocks[0].file, blocks[0].line) if blocks else ("tfplan", 0)
        if address.mode == "resource" and change.action != Action.NO_OP and address.type.startswith("aws_"):
            # From version 6 of the AWS provider, a resource can choose a region of its own.
            regions = [(side or {}).get("region") for side in (change.before, change.after)]
            if not all(
                is_allowed_region(name, workspace) for name in regions if name and isinstance(name, str)
            ):
                message = f"{address} is in a region that the workspace does not allow."
                yield Violation(UNSAFE, file, line, message, "Move it to a workspace for that region.")
