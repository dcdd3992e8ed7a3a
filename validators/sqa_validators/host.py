"""A validator host. It believes nothing that the router says, and its keys never enter a sandbox."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import boto3

from sqa_gate import aws
from sqa_gate.api import Declined, VoteRequest
from sqa_gate.exchange import Exchange
from sqa_gate.store import Store
from sqa_plans.state import read_state
from sqa_protocol.bls import SecretKey
from sqa_protocol.errors import Refusal, SqaError
from sqa_protocol.trust import Workspace
from sqa_protocol.verify import Question, pose
from sqa_protocol.votes import MAX_TEXT, SignedVote, VoteRecord
from sqa_validators.facts import gather
from sqa_validators.job import shared_job
from sqa_validators.panel import assign_concerns, hear
from sqa_validators.sandbox import Sandbox


@dataclass
class Host:
    name: str
    keys: Mapping[str, SecretKey]  # by validator id
    session: aws.Session
    table: str
    exchange_bucket: str
    sandbox: Sandbox
    clock: Callable[[], float] = time.time

    def __post_init__(self) -> None:
        self._store = Store(aws.client(self.session, "dynamodb"), self.table)
        self._s3 = aws.client(self.session, "s3")

    def answer(self, request: VoteRequest) -> None:
        """Leave a signed vote for each of this host's selected validators, or a note of why not."""
        exchange = Exchange(self._s3, self.exchange_bucket, request.workspace)

        def reply(name: str, data: bytes) -> None:
            exchange.put_reply(request.proposal_digest, name, data)

        try:
            trust, position = self._store.current(request.workspace)
            proposal = exchange.proposal(request.proposal_digest)
            self._vote(pose(proposal, trust, seq=position.seq, now=int(self.clock())), reply)
        except SqaError as error:
            code = error.code if isinstance(error, Refusal) else "host_failed"
            note = Declined(code=code, message=error.message[:MAX_TEXT], hint=error.hint[:MAX_TEXT])
            reply(f"{self.name}.declined", note.to_bytes())

    def _vote(self, question: Question, reply: Callable[[str, bytes], None]) -> None:
        members = [member for member in question.quorum.members if member.host == self.name]
        if not members:
            raise Refusal("not_selected", f"No validator of the host {self.name} is in the quorum.")
        for member in members:
            if member.id not in self.keys or self.keys[member.id].public_key() != member.public_key:
                raise SqaError(f"The host {self.name} lacks the key of {member.id}.", "Tell its operator.")

        contract, workspace = question.proposal.contract, question.trust.workspace
        reader = self._reader(workspace)
        state = read_state(
            aws.read_state_file(aws.client(reader, "s3", workspace.state.region), workspace.state)
        )
        if state.identity != contract.state:
            raise Refusal("stale_state", "The contract is not about the real state.", "Run `sqa plan` again.")

        now, assigned = int(self.clock()), assign_concerns(question.quorum)
        concerns = sorted({concern for member in members for concern in assigned.get(member.id, ())})
        job = shared_job(
            contract,
            question.proposal.evidence.observations,
            workspace.policy,
            state,
            now=now,
            account=workspace.account,
            facts=gather(reader, contract.delta, state, concerns, now=now),
        )
        for member, opinion in hear(question.quorum, members, job, self.sandbox):
            record = VoteRecord(
                subject=question.subject, validator=member.id, archetype=member.archetype, opinion=opinion
            )
            vote = SignedVote(record=record, signature=self.keys[member.id].sign(record.to_bytes()))
            reply(f"{member.id}.vote", vote.to_bytes())

    def _reader(self, workspace: Workspace) -> aws.Session:
        if workspace.reader_role is None:
            return self.session
        with aws.calling(f"assume {workspace.reader_role}"):
            granted = aws.client(self.session, "sts").assume_role(
                RoleArn=workspace.reader_role,
                RoleSessionName=f"sqa-host-{self.name}"[:64],
                DurationSeconds=900,
            )["Credentials"]
        return boto3.Session(
            granted["AccessKeyId"], granted["SecretAccessKey"], granted["SessionToken"], workspace.regions[0]
        )
