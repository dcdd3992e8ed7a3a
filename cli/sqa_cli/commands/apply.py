import argparse
import sys
import tempfile
from pathlib import Path

from sqa_cli import status
from sqa_cli.options import add_review_options, publish
from sqa_cli.proposing import Proposer, override_advice
from sqa_cli.reports.json import document, dumps
from sqa_cli.terminal import paint, plain, progress
from sqa_gate.api import Receipt
from sqa_protocol.errors import SqaError
from sqa_protocol.overrides import Petition
from sqa_router.router import Ballot, submit


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "sqa apply [options] [Terraform's flags] [SAVED_PLAN]"
    parser.epilog = (
        "With no saved plan it plans first. A saved plan that has no proof yet is put to the vote, "
        "unless operators have signed for it."
    )
    add_review_options(parser)
    parser.set_defaults(terraform_arguments=[])


def _vote(proposer: Proposer) -> Ballot:
    if saved := proposer.flags.saved_plan:
        return proposer.vote(saved, f"saved plan {saved.name}")
    with tempfile.TemporaryDirectory() as scratch:
        return proposer.plan_and_vote(Path(scratch, "plan"))


def _confirm() -> None:
    print("Have the gate apply this plan? Only 'yes' goes ahead: ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip() != "yes":
        print(file=sys.stderr)
        raise SqaError("Nothing was applied.", "Answer 'yes', or pass -auto-approve.")


def describe_outcome(receipt: Receipt) -> str:
    event = receipt.entry.event
    good = event.kind == "applied"
    headline = paint(f"{'✓' if good else '✗'} {event.kind.upper()}", "bold", "green" if good else "red")
    advice = "" if good else "\nNext: This proof is spent. Mend the cause, then run `sqa plan` again."
    return (
        f"{headline}  {plain(event.message)} The workspace is at epoch {receipt.entry.position.seq}.{advice}"
    )


def run(arguments: argparse.Namespace) -> int:
    proposer = Proposer(arguments)
    flags, as_json = proposer.flags, arguments.format == "json"
    result = {}
    approval = proposer.stored_approval(flags.saved_plan) if flags.saved_plan else None
    if approval and (proposer.claims.expect or arguments.invariant):
        raise SqaError(
            "This plan was already voted on, so new bounds would go unchecked.", "Give them to `sqa plan`."
        )
    if approval and arguments.report:
        raise SqaError(
            "This plan was already voted on, so there is no review.", "Give --report to `sqa plan`."
        )
    if approval is None:
        ballot = _vote(proposer)
        approval = ballot.approval
        if approval is None:
            publish(ballot.review, arguments, proposer.directory, override_advice(ballot, flags.saved_plan))
            return status.BY_DECISION[ballot.review.tally.decision]
        result = document(ballot.review)
        next_step = "The gate checks the proof and applies the plan."
        publish(ballot.review, arguments, proposer.directory, next_step, quiet=as_json)
        if not flags.saved_plan and not flags.auto_approve:
            _confirm()

    progress("The gate is verifying the proof and applying the plan")
    receipt = submit(proposer.gate, approval)
    applied = receipt.entry.event.kind == "applied"
    if applied:
        proposer.evidence.clear()
    if as_json:
        result.pop("next_step", None)
        outcome = {
            "decision": "overridden" if isinstance(approval, Petition) else "approved",
            "outcome": receipt.entry.event.kind,
            "entry": receipt.entry.to_json(),
        }
        print(dumps(result | outcome | {"log": receipt.log}))
    else:
        # Any other format is a document, which a log after it would spoil.
        stream = sys.stdout if arguments.format == "text" else sys.stderr
        log = (f"    {plain(line)}".rstrip() for line in receipt.log.strip().splitlines())
        print("", *log, "", describe_outcome(receipt), sep="\n", file=stream)
    return status.OK if applied else status.ERROR
