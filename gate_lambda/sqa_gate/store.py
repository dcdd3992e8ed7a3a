"""The gate's table: each workspace's ledger, and every configuration that it ever trusted."""

from sqa_gate import aws
from sqa_gate.ledger import Event, Ledger, Position
from sqa_plans.invariants import compile_invariant
from sqa_protocol.canonical import sha256
from sqa_protocol.errors import Refusal
from sqa_protocol.trust import Trust
from sqa_protocol.verify import check_possession


class Store:
    def __init__(self, dynamodb: aws.Client, table: str) -> None:
        self._dynamodb = dynamodb
        self._table = table
        self._trusts: dict[tuple[str, str], Trust] = {}

    def ledger(self, workspace: str) -> Ledger:
        return Ledger(self._dynamodb, self._table, workspace)

    def current(self, workspace: str) -> tuple[Trust, Position]:
        position = self.ledger(workspace).position()
        return self.trust(workspace, position.trust_digest), position

    def trust(self, workspace: str, digest: str) -> Trust:
        if (workspace, digest) not in self._trusts:
            with aws.calling("read the trusted configuration"):
                found = self._dynamodb.get_item(
                    TableName=self._table, Key=_trust_key(workspace, digest), ConsistentRead=True
                )
            document = found["Item"]["document"]["S"].encode() if "Item" in found else b""
            if sha256(document) != digest:
                raise Refusal(
                    "unknown_configuration",
                    f"The gate holds no configuration {digest[:12]} for {workspace}.",
                    "Check that the proof was made for this gate.",
                )
            self._trusts[workspace, digest] = Trust.from_bytes(document)
        return self._trusts[workspace, digest]

    def publish(self, trust: Trust, *, caller: str, now: int) -> None:
        """Make this the workspace's configuration. Earlier ones stay, for the proofs made under them."""
        for member in trust.registry.validators:
            check_possession(member)
        for invariant in trust.workspace.policy.invariants:
            compile_invariant(invariant)
        name, digest = trust.workspace.name, trust.digest()
        with aws.calling("store the trusted configuration"):
            self._dynamodb.put_item(
                TableName=self._table,
                Item=_trust_key(name, digest) | {"document": {"S": trust.to_bytes().decode()}},
            )
        self.ledger(name).append(
            Event(kind="configured", at=now, caller=caller, message=f"Revision {trust.revision}."),
            lambda position: position.replace(trust_digest=digest),
            start=Position(seq=0, trust_digest=digest),
        )


def _trust_key(workspace: str, digest: str) -> dict[str, dict[str, str]]:
    return {"pk": {"S": f"trust#{workspace}"}, "sk": {"S": digest}}
