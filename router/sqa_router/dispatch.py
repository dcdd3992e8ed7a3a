"""Ask the hosts for their votes, and gather those into a proof."""

import time
from collections.abc import Callable, Mapping, Sequence

from sqa_gate import aws
from sqa_gate.api import Declined, VoteRequest
from sqa_gate.exchange import Exchange
from sqa_protocol.bls import aggregate
from sqa_protocol.errors import Refusal, SqaError
from sqa_protocol.selection import Quorum
from sqa_protocol.votes import Proof, SignedVote, Subject

_HOST_FAULTS = ("host_failed", "no_sandbox")


def collect_votes(
    quorum: Quorum,
    request: VoteRequest,
    exchange: Exchange,
    sqs: aws.Client,
    queues: Mapping[str, str],
    *,
    timeout: float,
    on_vote: Callable[[SignedVote], None],
) -> tuple[dict[str, SignedVote], dict[str, str]]:
    """The votes that came, and for each member whose vote did not, why."""
    for host in sorted({member.host for member in quorum.members}):
        if host not in queues:
            raise SqaError(f"The gate knows no queue for the host {host}.", "Tell an administrator.")
        with aws.calling(f"ask the host {host}"):
            sqs.send_message(QueueUrl=queues[host], MessageBody=request.to_bytes().decode())

    votes: dict[str, SignedVote] = {}
    absent: dict[str, str] = {}
    deadline, pause = time.monotonic() + timeout, 0.05
    while waiting := [member for member in quorum.members if member.id not in votes | absent]:
        time.sleep(pause)
        pause = min(1.0, pause * 1.2)
        names = exchange.reply_names(request.proposal_digest)

        def reply(name: str, present: list[str] = names) -> bytes | None:
            return exchange.reply(request.proposal_digest, name) if name in present else None

        for member in waiting:
            if data := reply(f"{member.id}.vote"):
                votes[member.id] = SignedVote.from_bytes(data)
                on_vote(votes[member.id])
            elif data := reply(f"{member.host}.declined"):
                note = Declined.from_bytes(data)
                if note.code not in _HOST_FAULTS:
                    raise Refusal(note.code, note.message, note.hint)
                absent[member.id] = f"{note.message} {note.hint}"
            elif time.monotonic() > deadline:
                absent[member.id] = f"The host {member.host} did not answer within {timeout:.0f} s."
    return votes, absent


def assemble_proof(subject: Subject, votes: Sequence[SignedVote]) -> Proof:
    return Proof(
        subject=subject,
        quorum=[vote.record.validator for vote in votes],
        votes=[vote.record for vote in votes],
        signature=aggregate([vote.signature for vote in votes]),
    )
