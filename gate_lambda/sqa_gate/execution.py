"""After the claim: assume the role, run Terraform, and settle the outcome."""

from typing import Any

from sqa_gate import aws
from sqa_gate.api import Receipt
from sqa_gate.ledger import Position
from sqa_gate.recording import Recorder, Request
from sqa_gate.runner_client import Runner
from sqa_gate.session import session_arguments
from sqa_protocol.errors import Refusal, SqaError
from sqa_protocol.verify import Authorised


def role_session(verified: Authorised) -> dict[str, Any]:
    """The arguments of AssumeRole. The source identity is the digest of the proof, or of the override."""
    question = verified.question
    return session_arguments(question.trust.workspace, question.proposal.contract, verified.proof.digest())


class Execution:
    def __init__(self, recorder: Recorder, sts: aws.Client, runner: Runner) -> None:
        self._recorder = recorder
        self._sts = sts
        self._runner = runner

    def apply(self, request: Request, verified: Authorised, state_before: bytes | None) -> Receipt:
        kind, message, log = self._execute(verified, state_before)

        def release(position: Position) -> Position:
            ours = position.running and position.running.proof_digest == request.proof_digest
            return position.replace(running=None) if ours else position

        entry = self._recorder.record(request, kind, message, move=release)
        exchange = self._recorder.exchange(request.workspace)
        exchange.put_record(verified.proof.digest(), "apply.log", log.encode())
        return Receipt(entry=entry, log=log)

    def _execute(self, verified: Authorised, state_before: bytes | None) -> tuple[str, str, str]:
        """The outcome's kind, its message, and Terraform's log."""
        try:
            with aws.calling("assume the mutation role"):
                session = self._sts.assume_role(**role_session(verified))["Credentials"]
        except SqaError as error:
            return "failed", f"Nothing was applied. {error.message}", ""
        credentials = {
            "AWS_ACCESS_KEY_ID": session["AccessKeyId"],
            "AWS_SECRET_ACCESS_KEY": session["SecretAccessKey"],
            "AWS_SESSION_TOKEN": session["SessionToken"],
        }
        try:
            answer = self.run(verified, "apply", credentials=credentials)
            if answer["exit_code"] == 0:
                return "applied", "Terraform applied the plan.", answer["log"]
            state_after = aws.read_state_file(self._recorder.s3, verified.question.trust.workspace.state)
        except Refusal as refusal:
            return "failed", f"Nothing was applied. {refusal.message}", ""
        except SqaError as error:
            return "unknown", f"The plan may have been applied in part. {error.message}", ""
        if state_after == state_before:
            return "failed", "Terraform failed, and the state is unchanged.", answer["log"]
        return "partial", "Terraform failed after it had changed the state.", answer["log"]

    def run(self, verified: Authorised, action: str, **extra: object) -> dict[str, Any]:
        workspace = verified.question.trust.workspace
        digest = verified.question.proposal.contract.bundle_digest
        url = self._recorder.exchange(workspace.name).bundle_url(digest)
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
