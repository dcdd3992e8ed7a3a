"""Parse the command line and run one command. A command's module is imported only when it is chosen."""

import argparse
import importlib
import os
import sys

from sqa_cli import status
from sqa_protocol.errors import Refusal, SqaError

# Each is a module in `commands` with `configure(parser)` and `run(arguments) -> exit status`.
COMMANDS = {
    "demo": "watch the whole flow on an embedded stack",
    "check": "review a plan, with no set-up and no AWS",
    "inspect": "run the gate's configuration checks on a saved plan",
    "init": "write sqa.toml",
    "local": "run a gate and an AWS emulator on this machine",
    "evidence": "add a note, a file or a command's output to the next proposal",
    "plan": "make a plan and put it to the vote",
    "apply": "have the gate apply an approved plan",
    "verify": "check a proof offline",
    "log": "read the gate's ledger",
    "audit": "match CloudTrail with the ledger",
    "approve": "sign for an escalated contract, or break the glass, as an operator",
    "freeze": "stop applies in one workspace, or in all",
    "unfreeze": "allow applies again",
    "admin": "draft, sign and publish a workspace's trusted configuration",
    "registry": "add, revoke and rotate validators, and see which quorums can form",
    "validator": "run a validator host",
    "policy": "render and rehearse the organisation's policies",
    "package": "build the Lambda artefact for the gate and its runner",
    "doctor": "diagnose this machine and a deployment, with read-only calls",
    "annotate": "put a Kubernetes manifest to the vote, and print it with its proof",
    "webhook": "run the Kubernetes admission webhook",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sqa",
        description="A quorum-backed gate between Terraform plans and AWS.",
        epilog="Exit status: 0 approved or applied, 1 error, 2 usage, 3 rejected or refused, 4 escalated.",
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if name == chosen:
            module = importlib.import_module(f"sqa_cli.commands.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def _run(argv: list[str]) -> int:
    parser = _parser(argv[0] if argv else None)
    arguments, extra = parser.parse_known_args(argv)
    arguments.argv = argv
    if "terraform_arguments" in arguments:
        arguments.terraform_arguments = extra
    elif extra:
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    if arguments.version:
        from importlib.metadata import version

        print("sqa", version("sqa-gate"))
        return status.OK
    if arguments.command is None:
        parser.print_help()
        return status.USAGE
    return int(arguments.run(arguments))


def _complain(label: str, message: str, hint: str = "") -> None:
    from sqa_cli.terminal import complain

    complain(label, message, hint)


def main(argv: list[str] | None = None) -> int:
    try:
        return _run(sys.argv[1:] if argv is None else argv)
    except Refusal as refusal:
        _complain(f"refused ({refusal.code})", refusal.message, refusal.hint)
        return status.REJECTED
    except SqaError as error:
        _complain("error", error.message, error.hint)
    except KeyboardInterrupt:
        _complain("interrupted", "Stopped at your request.")
        return status.INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _complain(
            "error", f"{error.filename or 'System'}: {error.strerror or error}.", "Check it and try again."
        )
    except Exception as error:
        if os.environ.get("SQA_DEBUG"):
            raise
        # The exception's text may quote a plan, so only its type is shown.
        hint = "Run again with SQA_DEBUG=1 for the details, and please report it."
        _complain("error", f"sqa hit a fault of its own ({type(error).__name__}).", hint)
    return status.ERROR
