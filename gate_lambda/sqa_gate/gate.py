"""The gate's decisions. The order of `_admit` is the security argument: the role is assumed last."""

import functools
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sqa_gate import aws
from sqa_gate.api import Briefing, Receipt, Submission
from sqa_gate.exchange import Exchange
from sqa_gate.ledger import Claim, Entry, Event, Position
from sqa_gate.runner_client import Runner
from sqa_gate.session import assume_role_arguments
from sqa_gate.settings import Settings
from sqa_gate.store import Store
from sqa_plans.bundle import Bundle
from sqa_plans.inspection import admit
from sqa_plans.invariants import check_invariants
from sqa_plans.state import read_state
from sqa_protocol.errors import FormatError, Refusal, SqaError
from sqa_protocol.patterns import matches
from sqa_protocol.trust import Trust
from sqa_protocol.verify import NotApproved, Verified, pose, verify
from sqa_protocol.votes import MAX_TEXT, Approval

_APPLY_SECONDS = 900
_PLAN_AGAIN = "Run `sqa plan` again."


@dataclass
class _Request:
    """What is known about a request so far, for its ledger entries."""

    workspace: str
    caller: str
    intent: str | None = None
    proposal_digest: str | None = None
    proof_digest: str | None = None


class Gate:
    def __init__(
        self, session: aws.Session, settings: Settings, runner: Runner, clock: Callable[[], float] = time.time
    ) -> None:
        self.store = Store(aws.client(session, "dynamodb"), settings.table)
        self._s3 = aws.client(session, "s3", signature_version="s3v4")
        self._sts = aws.client(session, "sts")
        self._settings = settings
        self._runner = runner
        self._clock = clock

    def authorise(self, workspace: str, caller: str) -> tuple[Trust, Position]:
        trust, position = self.store.current(workspace)
        if not any(matches(pattern, caller) for pattern in trust.workspace.callers):
            raise Refusal(
                "caller_not_allowed",
                f"{caller} may not use the workspace {workspace}.",
                "Use a role that the workspace lists, or ask an administrator to add this one.",
            )
        return trust, position

    def brief(self, workspace: str, caller: str) -> Briefing:
        trust, position = self.authorise(workspace, caller)
        return Briefing(
            trust=trust,
            seq=position.seq,
            frozen=position.frozen,
            exchange_bucket=self._settings.exchange_bucket,
            host_queues=self._settings.host_queues,
        )

    def record_decision(self, workspace: str, caller: str, body: bytes) -> Receipt:
        """Enter a vote's result in the ledger. The gate works it out from the signed votes."""
        request = _Request(workspace, caller)
        try:
            verified = self._verify(request, body)
        except NotApproved as outcome:
            entry = self._record(request, outcome.tally.decision, outcome.message, outcome.code)
        except SqaError as error:
            if not isinstance(error, Refusal) or error.code not in ("no_quorum", "no_proof"):
                raise self._refuse(request, error) from None
            entry = self._record(request, "escalated", error.message, error.code)
        else:
            entry = self._record(request, "approved", verified.tally.reason)
        return Receipt(entry=entry)

    def apply(self, workspace: str, caller: str, body: bytes) -> Receipt:
        request = _Request(workspace, caller)
        try:
            verified, state_file = self._admit(request, body)
        except SqaError as error:
            raise self._refuse(request, error) from None
        kind, message, log = self._execute(verified, state_file)

        def release(position: Position) -> Position:
            ours = position.running and position.running.proof_digest == request.proof_digest
            return position.replace(running=None) if ours else position

        entry = self._record(request, kind, message, move=release)
        self._exchange(workspace).put_record(verified.proof.digest(), "apply.log", log.encode())
        return Receipt(entry=entry, log=log)

    def _verify(self, request: _Request, body: bytes) -> Verified:
        trust, position = self.authorise(request.workspace, request.caller)
        submission = Submission.from_bytes(body)
        request.proposal_digest = submission.proposal_digest
        request.proof_digest = submission.proof.digest() if submission.proof else None
        proposal = self._exchange(request.workspace).proposal(submission.proposal_digest)
        request.intent = proposal.contract.intent[:MAX_TEXT]
        if submission.proof is None:
            pose(proposal, trust, seq=position.seq, now=self._now())
            raise Refusal("no_proof", "The proposer has no full set of votes.", _PLAN_AGAIN)
        return verify(proposal, submission.proof, trust, seq=position.seq, now=self._now())

    def _admit(self, request: _Request, body: bytes) -> tuple[Verified, bytes | None]:
        # 1. The caller may use the workspace, and the proof holds.
        verified = self._verify(request, body)
        proposal, workspace = verified.question.proposal, verified.question.trust.workspace
        contract, exchange = proposal.contract, self._exchange(workspace.name)

        # 2. The workspace is open. The claim checks this again, atomically.
        claim = functools.partial(self._claim, verified)
        claim(self.store.ledger(workspace.name).position())

        # 3. The state is the one that was voted on.
        state_file = aws.read_state_file(self._s3, workspace.state)
        state = read_state(state_file)
        if state.identity != contract.state:
            raise Refusal("stale_state", "The workspace's state has changed since the vote.", _PLAN_AGAIN)

        # 4. Every invariant will hold.
        for result in check_invariants(contract.invariants, state, contract.delta):
            if not result.holds:
                raise Refusal(
                    "invariant_broken",
                    f"The invariant {result.name} would not hold. {result.detail}",
                    "Change the plan so that it does.",
                )

        # 5. The bundle is the contract's, runs no code of its own, and is for this backend and state.
        admit(Bundle.read(exchange.bundle(contract.bundle_digest)), workspace, state_file)

        # 6. The plan's own bytes give the changes that were voted on.
        if self._run(verified, "derive")["delta_digest"] != contract.delta.digest():
            raise Refusal(
                "changes_differ", "The plan does not make the changes that were voted on.", _PLAN_AGAIN
            )

        # 7. Keep the proof, and claim the epoch. A claim is never handed back.
        approval = Approval(proposal=proposal, proof=verified.proof)
        exchange.put_record(verified.proof.digest(), "approval.json", approval.to_bytes())
        self._record(request, "claimed", f"Epoch {contract.seq}.", move=claim)
        return verified, state_file

    def _claim(self, verified: Verified, position: Position) -> Position:
        subject, now = verified.question.subject, self._now()
        if position.seq != subject.seq:
            raise Refusal("stale_epoch", f"Another proof has claimed epoch {subject.seq}.", _PLAN_AGAIN)
        if position.trust_digest != subject.trust_digest:
            raise Refusal("wrong_configuration", "The workspace's configuration has changed.", _PLAN_AGAIN)
        if now >= subject.expires_at:
            raise Refusal("expired", "The contract has expired.", _PLAN_AGAIN)
        if position.frozen:
            raise Refusal("frozen", "The workspace is frozen.", "Ask an administrator to lift the freeze.")
        if position.running and now < position.running.deadline:
            raise Refusal(
                "busy", "Another apply is still running.", "Wait for it, then run `sqa plan` again."
            )
        running = Claim(proof_digest=verified.proof.digest(), deadline=now + _APPLY_SECONDS)
        return position.replace(seq=position.seq + 1, running=running)

    def _execute(self, verified: Verified, state_before: bytes | None) -> tuple[str, str, str]:
        """The outcome's kind, its message, and Terraform's log."""
        try:
            with aws.calling("assume the mutation role"):
                session = self._sts.assume_role(**assume_role_arguments(verified))["Credentials"]
        except SqaError as error:
            return "failed", f"Nothing was applied. {error.message}", ""
        credentials = {
            "AWS_ACCESS_KEY_ID": session["AccessKeyId"],
            "AWS_SECRET_ACCESS_KEY": session["SecretAccessKey"],
            "AWS_SESSION_TOKEN": session["SessionToken"],
        }
        try:
            answer = self._run(verified, "apply", credentials=credentials)
            if answer["exit_code"] == 0:
                return "applied", "Terraform applied the plan.", answer["log"]
            state_after = aws.read_state_file(self._s3, verified.question.trust.workspace.state)
        except Refusal as refusal:
            return "failed", f"Nothing was applied. {refusal.message}", ""
        except SqaError as error:
            return "unknown", f"The plan may have been applied in part. {error.message}", ""
        if state_after == state_before:
            return "failed", "Terraform failed, and the state is unchanged.", answer["log"]
        return "partial", "Terraform failed after it had changed the state.", answer["log"]

    def _run(self, verified: Verified, action: str, **extra: object) -> dict[str, Any]:
        workspace = verified.question.trust.workspace
        digest = verified.question.proposal.contract.bundle_digest
        url = self._exchange(workspace.name).bundle_url(digest)
        answer = self._runner(
            {
                "action": action,
                "bundle_url": url,
                "bundle_digest": digest,
                "emulator": workspace.emulator,
                **extra,
            }
        )
        if "refusal" in answer:
            raise Refusal(**answer["refusal"])
        return answer

    def _refuse(self, request: _Request, error: SqaError) -> SqaError:
        if isinstance(error, FormatError):
            error = Refusal("malformed", error.message, error.hint)
        self._record(
            request, "refused", error.message, error.code if isinstance(error, Refusal) else "gate_error"
        )
        return error

    def _record(
        self,
        request: _Request,
        kind: str,
        message: str,
        code: str | None = None,
        move: Callable[[Position], Position] | None = None,
    ) -> Entry:
        event = Event(
            kind=kind,
            at=self._now(),
            caller=request.caller[:MAX_TEXT],
            code=code,
            message=message[:MAX_TEXT],
            intent=request.intent,
            proposal_digest=request.proposal_digest,
            proof_digest=request.proof_digest,
        )
        return self.store.ledger(request.workspace).append(event, move)

    def _exchange(self, workspace: str) -> Exchange:
        return Exchange(self._s3, self._settings.exchange_bucket, workspace)

    def _now(self) -> int:
        return int(self._clock())
