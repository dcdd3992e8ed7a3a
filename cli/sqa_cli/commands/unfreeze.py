import argparse
import time
from pathlib import Path
from typing import Literal

from sqa_cli import status
from sqa_cli.operating.gates import add_gate_options
from sqa_cli.operating.keys import add_key_option, load_key, read_document, write_document
from sqa_cli.operating.ordering import for_each_workspace, sign_order
from sqa_cli.terminal import plain
from sqa_protocol.errors import SqaError
from sqa_protocol.model import Model, Name, VersionOne
from sqa_protocol.orders import SignedOrder
from sqa_protocol.overrides import operators_of
from sqa_protocol.people import endorse, signers
from sqa_router.gate_client import GateClient

_SAME_ORDER = ("action", "deployment", "workspace", "number", "reason")


class PendingOrders(Model):
    type: Literal["sqa.pending-orders"] = "sqa.pending-orders"
    version: VersionOne = 1
    by_workspace: dict[Name, SignedOrder] = {}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Where several operators are needed, each runs the same command with the same --request."
    parser.add_argument("--reason", required=True, metavar="TEXT", help="for the ledger")
    parser.add_argument("--request", type=Path, metavar="FILE", help="gathers the signatures")
    add_gate_options(parser, every=True)
    add_key_option(parser)


def run(arguments: argparse.Namespace) -> int:
    key, path, waiting = load_key(arguments), arguments.request, []
    pending = dict(read_document(PendingOrders, path).by_workspace) if path and path.exists() else {}

    def unfreeze(gate: GateClient) -> str:
        briefing = gate.briefing()
        if not briefing.frozen:
            return "was not frozen"
        operators = operators_of(briefing.trust)
        signed = sign_order(briefing, "unfreeze", arguments.reason, key)
        earlier = pending.get(gate.workspace)
        if earlier and earlier.order.number == signed.order.number and time.time() < earlier.order.expires_at:
            # The file came from someone else: sign only what this operator asked for.
            if any(getattr(earlier.order, field) != getattr(signed.order, field) for field in _SAME_ORDER):
                found = f"{earlier.order.action} {earlier.order.workspace}: {earlier.order.reason}"
                raise SqaError(f"{path} holds another order ({found}).", "Give its reason, or a new file.")
            signed = earlier.replace(signatures=endorse(earlier.order, key, earlier.signatures))
        missing = operators.unfreeze_threshold - len(
            signers(signed.order, signed.signatures, operators.members)
        )
        if missing <= 0 or operators.unfreeze_threshold == 1:
            gate.order(signed)
            return "unfrozen"
        if path is None:
            raise SqaError(f"It takes {operators.unfreeze_threshold} operators.", "Pass --request FILE.")
        pending[gate.workspace] = signed
        waiting.append(gate.workspace)
        write_document(path, PendingOrders(by_workspace=pending))
        return f"still frozen; {missing} more must run this command with {plain(str(path))}"

    return for_each_workspace(arguments, unfreeze) or (status.ESCALATED if waiting else status.OK)
