import argparse
import itertools
import json
import time
from pathlib import Path

from sqa_cli import status
from sqa_cli.project import connect, load_project
from sqa_cli.terminal import paint, plain
from sqa_gate.ledger import Entry

_COLOURS = {
    "approved": "green",
    "applied": "green",
    "escalated": "yellow",
    "configured": "dim",
    "claimed": "dim",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-n",
        "--limit",
        type=int,
        default=20,
        metavar="N",
        help="the newest N entries; 0 for all (default: 20)",
    )
    parser.add_argument("--format", choices=("text", "json"), default="text")


def describe(entry: Entry) -> str:
    event = entry.event
    when = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(event.at))
    kind = paint(f"{event.kind:10}", _COLOURS.get(event.kind, "red"))
    code = f"{event.code}: " if event.code else ""
    line = f"{entry.index:4}  {when}  epoch {entry.position.seq:<3} {kind} {code}{plain(event.message)}"
    who = event.caller.partition("/")[2] or event.caller
    details = [who, event.intent, event.proof_digest and f"proof {event.proof_digest[:12]}"]
    return f"{line}\n{paint(' ' * 6 + plain(' · '.join(filter(None, details))), 'dim')}"


def run(arguments: argparse.Namespace) -> int:
    newest_first = connect(load_project(Path())).ledger()
    entries = list(itertools.islice(newest_first, arguments.limit if arguments.limit > 0 else None))[::-1]
    if arguments.format == "json":
        print(json.dumps([entry.to_json() for entry in entries], indent=2))
    else:
        print("\n".join(map(describe, entries)))
    return status.OK
