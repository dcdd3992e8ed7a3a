import argparse
import shlex
import tempfile
from pathlib import Path

from sqa_cli import status
from sqa_cli.operating.petitions import approval_path
from sqa_cli.options import add_review_options, publish
from sqa_cli.proposing import Proposer, override_advice
from sqa_protocol.errors import SqaError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "sqa plan [options] [Terraform's flags]"
    parser.epilog = "Terraform's flags pass through. With -out=FILE, the votes are saved as FILE.sqa.json."
    add_review_options(parser)
    parser.set_defaults(terraform_arguments=[])


def run(arguments: argparse.Namespace) -> int:
    proposer = Proposer(arguments)
    flags = proposer.flags
    if flags.saved_plan:
        raise SqaError(
            "`sqa plan` takes no file.", "Use -out=FILE to save a plan, or `sqa check FILE` to review one."
        )
    with tempfile.TemporaryDirectory() as scratch:
        ballot = proposer.plan_and_vote(flags.out or Path(scratch, "plan"))

    if ballot.approval and flags.out:
        next_step = (
            f"Run `sqa apply {shlex.quote(str(flags.out))}`. The proof is in {approval_path(flags.out)}."
        )
    elif ballot.approval:
        next_step = "Run `sqa apply`, or plan with -out=FILE to keep this very plan and its proof."
    else:
        next_step = override_advice(ballot, flags.out)
    publish(ballot.review, arguments, proposer.directory, next_step)
    delta = ballot.proposal.contract.delta
    if ballot.approval and flags.detailed_exitcode and (delta.changes or delta.outputs):
        return status.CHANGES_PRESENT
    return status.BY_DECISION[ballot.review.tally.decision]
