"""The steps that `sqa plan` and `sqa apply` share."""

import argparse
import datetime
import shlex
from pathlib import Path
from typing import Any

from sqa_cli.evidence_box import EvidenceBox, commit_of, observe
from sqa_cli.operating.petitions import approval_path, read_grounds
from sqa_cli.options import claims_from
from sqa_cli.plan_input import load_plan, read_input
from sqa_cli.project import connect, load_project, private_folder, write_private
from sqa_cli.reports.wording import default_next_step
from sqa_cli.terminal import progress
from sqa_cli.terraform_flags import parse_flags
from sqa_plans.delta import derive_delta
from sqa_plans.reader import is_saved_plan
from sqa_plans.terraform import find_terraform
from sqa_protocol.errors import Refusal, SqaError
from sqa_protocol.overrides import Petition
from sqa_protocol.votes import Approval
from sqa_router.router import Ballot, Router


def override_advice(ballot: Ballot, plan_file: Path | None) -> str:
    """The next step for a plan that was not approved."""
    settles = ballot.proof and ballot.review.tally.decision == "escalated"
    way = "an operator can run `sqa approve" if settles else "operators can run `sqa approve --break-glass"
    file = shlex.quote(str(approval_path(plan_file))) if plan_file else "FILE.sqa.json"
    first = "" if plan_file else "plan with -out=FILE; then "
    return f"{default_next_step(ballot.review)} If it is intended as it is, {first}{way} {file}`."


def _planned_at(plan: dict[str, Any]) -> int | None:
    stamp = plan.get("timestamp")
    return int(datetime.datetime.fromisoformat(stamp).timestamp()) if stamp else None


def _without_values(flag: str) -> str:
    """A variable's value may be a secret."""
    return f"-var={flag.split('=')[1]}=(hidden)" if flag.startswith("-var=") else flag


class Proposer:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.flags = parse_flags(arguments.terraform_arguments)
        self.directory = self.flags.directory
        project = load_project(self.directory, arguments.config)
        self.claims = claims_from(arguments, project)
        self.gate = connect(project)
        self.evidence = EvidenceBox(self.directory)

    def plan_and_vote(self, plan_file: Path) -> Ballot:
        router, terraform = Router(self.gate, progress), find_terraform()
        if not (self.directory / ".terraform").is_dir():
            progress("terraform init")
            terraform.run("init", "-input=false", "-no-color", cwd=self.directory)
        progress("terraform plan")
        approval_path(plan_file).unlink(missing_ok=True)
        # A proposer may not write the lock. The gate's check of the state takes its place.
        fixed = ("-input=false", "-no-color", "-lock=false", f"-out={plan_file.resolve()}")
        terraform.run("plan", *self.flags.for_plan, *fixed, cwd=self.directory)
        command = shlex.join(["terraform", "plan", *map(_without_values, self.flags.for_plan)])
        return self.vote(plan_file, command, router)

    def vote(self, plan_file: Path, origin: str, router: Router | None = None) -> Ballot:
        router = router or Router(self.gate, progress)
        data, plan, _ = self._load(plan_file)
        observations = [
            *commit_of(self.directory),
            *self.evidence.pending(),
            observe("plan", origin, at=_planned_at(plan)),
        ]
        bundle = router.bundle(data, plan, self.directory)
        ballot = router.vote(router.propose(bundle, plan, self.claims, observations, self.evidence.key()))
        trust = router.briefing.trust
        write_private(private_folder(self.directory) / f"trust-{trust.digest()}.json", trust.to_bytes())
        write_private(approval_path(plan_file), (ballot.approval or ballot.petition).to_bytes())
        return ballot

    def stored_approval(self, plan_file: Path) -> Approval | Petition | None:
        """The gate applies the uploaded plan, so make sure that the file given here is still that one."""
        if not approval_path(plan_file).exists():
            return None
        approval = read_grounds(approval_path(plan_file))
        if isinstance(approval, Petition) and approval.signed is None:
            return None
        _, plan, sources = self._load(plan_file)
        approved_at = [seen.at for seen in approval.proposal.evidence.observations if seen.kind == "plan"]
        same_run = _planned_at(plan) in (None, *approved_at)
        if not same_run or derive_delta(plan, sources) != approval.proposal.contract.delta:
            raise Refusal(
                "plan_replaced",
                f"{plan_file} is not the plan that {approval_path(plan_file).name} approves.",
                f"Delete {approval_path(plan_file)} to put this plan to a new vote.",
            )
        return approval

    def _load(self, plan_file: Path) -> tuple[bytes, dict[str, Any], Any]:
        data = read_input(str(plan_file))
        if not is_saved_plan(data):
            raise SqaError(
                f"{plan_file} is not a saved plan.", f"Make one with `sqa plan -out={plan_file.name}`."
            )
        return data, *load_plan(data, str(plan_file), self.directory)
