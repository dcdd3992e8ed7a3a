"""The gate: one method for each thing that can be asked of it."""

import time
from collections.abc import Callable

from sqa_gate import administration, aws
from sqa_gate.access import authorise
from sqa_gate.admission import admit
from sqa_gate.api import Briefing, Receipt
from sqa_gate.authority import Authority
from sqa_gate.execution import Execution
from sqa_gate.ledger import Position
from sqa_gate.metrics import Emit, cloudwatch
from sqa_gate.recording import Recorder, Request
from sqa_gate.runner_client import Runner
from sqa_gate.settings import Settings
from sqa_protocol.trust import Trust


class Gate:
    def __init__(
        self,
        session: aws.Session,
        settings: Settings,
        runner: Runner,
        clock: Callable[[], float] = time.time,
        emit: Emit | None = None,
    ) -> None:
        self.recorder = Recorder(session, settings, clock, emit or cloudwatch(settings.deployment))
        self.store = self.recorder.store
        self._execution = Execution(self.recorder, aws.client(session, "sts"), runner)

    def authorise(self, workspace: str, caller: str) -> tuple[Trust, Position]:
        """For reading."""
        return authorise(self.store, workspace, caller, proposing=False)

    def brief(self, workspace: str, caller: str) -> Briefing:
        trust, position = self.authorise(workspace, caller)
        return Briefing(
            trust=trust,
            seq=position.seq,
            frozen=position.frozen,
            exchange_bucket=self.recorder.settings.exchange_bucket,
            host_queues=self.recorder.settings.host_queues,
            orders=position.orders,
            unreviewed=position.unreviewed,
        )

    def record_decision(self, workspace: str, caller: str, body: bytes) -> Receipt:
        request = Request(workspace, caller)
        with self.recorder.refusals(request):
            return Receipt(entry=Authority(self.recorder, request, body).record_decision())

    def apply(self, workspace: str, caller: str, body: bytes) -> Receipt:
        request = Request(workspace, caller)
        with self.recorder.refusals(request):
            verified, state_file = admit(self.recorder, self._execution, request, body)
        return self._execution.apply(request, verified, state_file)

    def publish(self, workspace: str, caller: str, body: bytes) -> Receipt:
        request = Request(workspace, caller)
        with self.recorder.refusals(request):
            return Receipt(entry=administration.publish(self.recorder, request, body))

    def carry_out(self, workspace: str, caller: str, body: bytes) -> Receipt:
        request = Request(workspace, caller)
        with self.recorder.refusals(request):
            return Receipt(entry=administration.carry_out(self.recorder, request, body))
