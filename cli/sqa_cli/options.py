"""Options that the reviewing commands share."""

import argparse
import re
from pathlib import Path

from sqa_cli.project import Project
from sqa_cli.reports import FORMATS
from sqa_protocol.contract import Bound, Invariant
from sqa_router.drafting import Claims

_ACTIONS = ("create", "update", "delete", "replace", "forget", "move", "import", "read")


def _bound(text: str) -> Bound:
    # An address may hold a colon, but only inside a bracketed key.
    split = re.fullmatch(r"([^\[\]:]*):(.*)", text)
    actions, address = (split[1].split(","), split[2]) if split else ([], text)
    if not address or not set(actions) <= set(_ACTIONS):
        raise argparse.ArgumentTypeError(
            f"write [ACTION,...:]ADDRESS, with actions among {', '.join(_ACTIONS)}"
        )
    return Bound(address=address, actions=actions)


def add_review_options(parser: argparse.ArgumentParser) -> None:
    parser.allow_abbrev = False
    parser.add_argument("--intent", default="", metavar="TEXT", help="what the change is for")
    parser.add_argument(
        "--expect",
        action="append",
        default=[],
        type=_bound,
        metavar="[ACTIONS:]ADDRESS",
        help="reject any change beyond these, such as 'update:module.db.*' (repeatable)",
    )
    parser.add_argument(
        "--invariant",
        action="append",
        default=[],
        metavar="CEL",
        help="must hold after the change (repeatable)",
    )
    parser.add_argument("--format", choices=FORMATS, default="text")
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="use this in place of the nearest sqa.toml"
    )


def claims_from(arguments: argparse.Namespace, project: Project) -> Claims:
    invariants = project.invariants + [
        Invariant.from_json({"name": f"command-line-{number}", "expression": expression})
        for number, expression in enumerate(arguments.invariant, 1)
    ]
    if invariants:
        from sqa_plans.invariants import compile_invariant

        for invariant in invariants:
            compile_invariant(invariant)
    intent = arguments.intent.encode(errors="replace").decode()
    return Claims(intent, arguments.expect, invariants)
