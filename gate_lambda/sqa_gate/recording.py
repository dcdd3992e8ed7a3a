"""Shared recording: every decision becomes a ledger entry, an anchor outside the table, and a metric."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqa_gate import aws
from sqa_gate.exchange import Exchange
from sqa_gate.ledger import Entry, Event, Position
from sqa_gate.metrics import Emit, metrics_of
from sqa_gate.settings import Settings
from sqa_gate.store import Store
from sqa_protocol.errors import FormatError, Refusal, SqaError
from sqa_protocol.votes import MAX_TEXT


@dataclass
class Request:
    """What is known about a request so far, for its ledger entries."""

    workspace: str
    caller: str
    intent: str | None = None
    proposal_digest: str | None = None
    proof_digest: str | None = None  # of the proof, or of the override that stands in for it
    signers: list[str] | None = None


class Recorder:
    def __init__(
        self, session: aws.Session, settings: Settings, clock: Callable[[], float], emit: Emit
    ) -> None:
        self.settings = settings
        self.store = Store(aws.client(session, "dynamodb"), settings.table, self._appended)
        self.s3 = aws.client(session, "s3", signature_version="s3v4")
        self.emit = emit
        self._clock = clock

    def now(self) -> int:
        return int(self._clock())

    def exchange(self, workspace: str) -> Exchange:
        return Exchange(self.s3, self.settings.exchange_bucket, workspace)

    def record(
        self,
        request: Request,
        kind: str,
        message: str,
        code: str | None = None,
        move: Callable[[Position], Position] | None = None,
    ) -> Entry:
        event = Event(
            kind=kind,
            at=self.now(),
            caller=request.caller[:MAX_TEXT],
            code=code,
            message=message[:MAX_TEXT],
            intent=request.intent,
            proposal_digest=request.proposal_digest,
            proof_digest=request.proof_digest,
            signers=request.signers,
        )
        return self.store.ledger(request.workspace).append(event, move)

    @contextmanager
    def refusals(self, request: Request) -> Iterator[None]:
        """Record whatever stops the request, and pass it on."""
        try:
            yield
        except SqaError as caught:
            malformed = isinstance(caught, FormatError)
            error = Refusal("malformed", caught.message, caught.hint) if malformed else caught
            code = error.code if isinstance(error, Refusal) else "gate_error"
            try:
                self.record(request, "refused", error.message, code)
            except Refusal:  # there is no ledger to write in, and the first reason is the useful one
                self.emit("Refused")
            raise error from None

    def _appended(self, entry: Entry) -> None:
        for name in metrics_of(entry.event):
            self.emit(name)
        try:
            self.exchange(entry.workspace).put_anchor(entry)
        except SqaError:  # the entry stands, and it may be a claim: giving up now would waste the epoch
            self.emit("AnchorFailed")
