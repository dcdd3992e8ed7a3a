import argparse

from sqa_cli.operating.gates import add_gate_options
from sqa_cli.operating.keys import add_key_option, load_key
from sqa_cli.operating.ordering import for_each_workspace, sign_order
from sqa_router.gate_client import GateClient


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "One operator is enough. It stops overrides too, and lets a running apply finish."
    parser.add_argument("--reason", required=True, metavar="TEXT", help="for the ledger")
    add_gate_options(parser, every=True)
    add_key_option(parser)


def run(arguments: argparse.Namespace) -> int:
    key = load_key(arguments)

    def freeze(gate: GateClient) -> str:
        position = gate.order(sign_order(gate.briefing(), "freeze", arguments.reason, key)).entry.position
        return "frozen; an apply that had begun may still be running" if position.running else "frozen"

    return for_each_workspace(arguments, freeze)
