"""Apply obeys the plan's changes as well as its configuration, and either can be edited alone."""

from collections.abc import Iterator

from sqa_plans.hcl.tree import Block, Literal
from sqa_plans.inspection.modules import Module
from sqa_plans.inspection.records import Records
from sqa_plans.inspection.settings import is_allowed_region
from sqa_plans.inspection.violation import UNSAFE, Violation
from sqa_plans.saved import SavedPlan
from sqa_plans.saved_proto import UNKNOWN, Action, Change
from sqa_protocol.trust import Workspace

_AGAIN = "Plan again, and do not edit the file."
_WITHOUT_CONFIGURATION = (Action.NO_OP, Action.DELETE, Action.FORGET)
_META_ARGUMENTS = ("count", "for_each", "provider")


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
        if change.action not in _WITHOUT_CONFIGURATION and (name := _hidden_literal(blocks, change)):
            message = f"The plan calls `{name}` of {address} unknown, but the configuration spells it out."
            yield Violation(UNSAFE, file, line, message, _AGAIN)


def _hidden_literal(blocks: list[Block], change: Change) -> str | None:
    """An unknown lets apply take any value, so it would keep a literal from the validators."""
    if change.action == Action.UPDATE or any(
        child.type == "lifecycle" for block in blocks for child in block.blocks
    ):
        return None  # Here a provider, or ignore_changes, may honestly set the configuration aside.
    for name, value in (change.after or {}).items():
        given = (
            [attribute.value for block in blocks for attribute in block.named(name)]
            if value is UNKNOWN
            else []
        )
        spelled = [isinstance(item, Literal) and item.value not in (None, "") for item in given]
        if spelled and all(spelled) and name not in _META_ARGUMENTS:
            return name
    return None
