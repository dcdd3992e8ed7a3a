import argparse
import os
from pathlib import Path

import tomli_w

from sqa_cli import status
from sqa_cli.project import FILE_NAME, Project
from sqa_protocol.errors import SqaError

_GUIDE = """
# [policy] is for `sqa check` alone. A gate uses the policy that its administrators stored.
# [policy]
# tier = "production"

# Invariants are CEL expressions that must hold after every change that you propose.
# [[invariants]]
# name = "keep-a-database"
# expression = "resources.exists(r, r.type == 'aws_db_instance')"
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--gate-url", default=os.environ.get("SQA_GATE_URL"), metavar="URL", help="default: $SQA_GATE_URL"
    )
    parser.add_argument(
        "--workspace", default=os.environ.get("SQA_WORKSPACE"), metavar="NAME", help="default: $SQA_WORKSPACE"
    )
    parser.add_argument("--force", action="store_true", help=f"replace an existing {FILE_NAME}")


def project_text(gate_url: str | None, workspace: str | None) -> str:
    gate = {"gate": {"url": gate_url, "workspace": workspace}} if gate_url else {}
    return tomli_w.dumps(Project.from_json({"version": 1, **gate}).model_dump(exclude_defaults=True)) + _GUIDE


def run(arguments: argparse.Namespace) -> int:
    path = Path(FILE_NAME)
    if path.exists() and not arguments.force:
        raise SqaError(f"{FILE_NAME} already exists.", "Edit it, or pass --force to replace it.")
    if bool(arguments.gate_url) != bool(arguments.workspace):
        raise SqaError("A gate needs both a URL and a workspace.", "Pass --gate-url and --workspace.")
    path.write_text(project_text(arguments.gate_url, arguments.workspace))
    if arguments.gate_url:
        print(f"Wrote {FILE_NAME}. Next: sqa plan --intent 'what the change is for'")
    else:
        print(f"Wrote {FILE_NAME}, with no gate. Next: `sqa check PLAN`, or `sqa local up` to try a gate.")
    return status.OK
