"""Find the real Terraform when sqa itself is on the PATH as `terraform` or `tofu`."""

import os
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

from sqa_protocol.errors import SqaError

_CALLING = "SQA_CALLING_TERRAFORM"
_STARTS_SQA = re.compile(rb"""\bsqa_cli\b|\bsqa["']?\s+"?\$[@*]""")
_HEAD_BYTES = 4096


def _is_sqa(program: Path) -> bool:
    """A link to sqa's script, a copy of it, or a shell script that hands its arguments to sqa."""
    try:
        with program.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    return head.startswith(b"#!") and bool(_STARTS_SQA.search(head))


def terraform_choice() -> str | None:
    """What to ask `find_terraform` for. None when its own search would not meet sqa."""
    chosen, met_sqa = os.environ.get("SQA_TERRAFORM"), False
    if chosen == "embedded":
        return None
    for name in [chosen] if chosen else ["terraform", "tofu"]:
        for program in [Path(name)] if os.sep in name else [Path(step, name) for step in os.get_exec_path()]:
            if os.access(program, os.X_OK) and program.is_file():
                if not _is_sqa(program):
                    return str(program.absolute()) if met_sqa else None
                met_sqa = True
    if met_sqa and chosen:
        raise _loop()
    return "embedded" if met_sqa else None


def step_aside() -> None:
    """For every command, and for the processes that it starts."""
    if choice := terraform_choice():
        os.environ["SQA_TERRAFORM"] = choice


def marked(arguments: Sequence[str]) -> dict[str, str]:
    """Variables for a call to Terraform, by which sqa knows that very call if a shim hands it back."""
    return {_CALLING: str(zlib.crc32(os.fsencode("\0".join(arguments))))}


def refuse_a_loop(argv: Sequence[str]) -> None:
    if os.environ.get(_CALLING) == marked(argv)[_CALLING]:
        raise _loop()


def _loop() -> SqaError:
    return SqaError(
        "The program that sqa took for Terraform leads back to sqa.",
        "Set SQA_TERRAFORM to the path of the real terraform or tofu.",
    )
