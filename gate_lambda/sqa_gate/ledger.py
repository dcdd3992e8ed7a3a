"""A workspace's ledger: a hash chain in DynamoDB that is only ever appended to.

Each entry carries the workspace's position after it, so the newest entry is the epoch counter, the freeze
switch and the pointer to the trusted configuration. An append is one conditional write of the next index.
That makes a claim atomic, and makes it impossible without its record.
"""

import random
import time
from collections.abc import Callable
from typing import Any, Literal

from botocore.exceptions import ClientError

from sqa_gate import aws
from sqa_protocol.errors import FormatError, Refusal
from sqa_protocol.evidence import GENESIS
from sqa_protocol.model import Count, Digest, Model, Name, PublicKey, Timestamp, VersionOne
from sqa_protocol.votes import Text

_ATTEMPTS = 200


class Claim(Model):
    proof_digest: Digest
    deadline: Timestamp


class BrokenGlass(Model):
    override_digest: Digest
    at: Timestamp
    signer_keys: list[PublicKey]


class Position(Model):
    seq: Count
    trust_digest: Digest
    frozen: bool = False
    running: Claim | None = None
    orders: Count | None = None  # how many have been carried out
    glass_broken_at: list[Timestamp] | None = None  # the uses that count against the daily limit
    unreviewed: list[BrokenGlass] | None = None


class Event(Model):
    """`kind` is configured, approved, rejected, escalated, refused, claimed, applied, failed, and so on."""

    kind: Name
    at: Timestamp
    caller: Text
    code: Name | None = None
    message: Text = ""
    intent: Text | None = None
    proposal_digest: Digest | None = None
    proof_digest: Digest | None = None
    signers: list[Name] | None = None


class Entry(Model):
    type: Literal["sqa.ledger-entry"] = "sqa.ledger-entry"
    version: VersionOne = 1
    workspace: Name
    index: Count
    previous: Digest
    event: Event
    position: Position


class Anchor(Model):
    """An entry's digest, as the gate noted it outside the table."""

    index: Count
    entry_digest: Digest


class Ledger:
    def __init__(
        self,
        dynamodb: aws.Client,
        table: str,
        workspace: str,
        appended: Callable[[Entry], None] = lambda _: None,
    ) -> None:
        self._appended = appended
        self._dynamodb = dynamodb
        self._table = table
        self.workspace = workspace

    def entries(self, *, limit: int, before: int | None = None) -> list[Entry]:
        """Newest first. A page may be shorter than `limit`; the last one ends with index 0."""
        with aws.calling("read the ledger"):
            page = self._dynamodb.query(
                TableName=self._table,
                KeyConditionExpression="pk = :pk AND sk < :before",
                ExpressionAttributeValues={
                    ":pk": self._partition,
                    ":before": {"S": "~"} if before is None else _sort_key(before),
                },
                ScanIndexForward=False,
                ConsistentRead=True,
                Limit=limit,
            )
        return [self._read(item) for item in page["Items"]]

    def newest(self) -> Entry | None:
        return next(iter(self.entries(limit=1)), None)

    def position(self) -> Position:
        newest = self.newest()
        if newest is None:
            raise self._unknown_workspace()
        return newest.position

    def append(
        self,
        event: Event,
        move: Callable[[Position], Position] | None = None,
        *,
        start: Position | None = None,
    ) -> Entry:
        """Record an event. `move` sees the position that the entry will follow, and may refuse by raising.

        `start` is the position of a workspace that has no entry yet.
        """
        for attempt in range(_ATTEMPTS):
            last = self.newest()
            position = last.position if last else start
            if position is None:
                raise self._unknown_workspace()
            entry = Entry(
                workspace=self.workspace,
                index=last.index + 1 if last else 0,
                previous=last.digest() if last else GENESIS,
                event=event,
                position=move(position) if move else position,
            )
            if self._write(entry):
                self._appended(entry)
                return entry
            time.sleep(random.uniform(0, min(0.25, 0.005 * 2**attempt)))
        raise aws.AwsError("The ledger is too busy to take an entry.", "Try again.")

    @property
    def _partition(self) -> dict[str, str]:
        return {"S": f"ledger#{self.workspace}"}

    def _read(self, item: dict[str, Any]) -> Entry:
        try:
            entry = Entry.from_bytes(item.get("document", {}).get("S", "").encode())
            if (entry.workspace, _sort_key(entry.index)) == (self.workspace, item["sk"]):
                return entry
            why = "It belongs in another place."
        except FormatError as error:
            why = error.message
        raise Refusal(
            "ledger_damaged",
            f"Entry {item['sk']['S'].lstrip('0') or 0} of the ledger cannot be read. {why}",
            "See docs/audit.md.",
        )

    def _write(self, entry: Entry) -> bool:
        # The token tells our own write, repeated by the SDK after a lost reply, from a rival's equal one.
        token = {"S": random.SystemRandom().randbytes(16).hex()}
        with aws.calling("write the ledger"):
            try:
                self._dynamodb.put_item(
                    TableName=self._table,
                    Item={
                        "pk": self._partition,
                        "sk": _sort_key(entry.index),
                        "document": {"S": entry.to_bytes().decode()},
                        "write_token": token,
                    },
                    ConditionExpression="attribute_not_exists(pk) OR write_token = :token",
                    ExpressionAttributeValues={":token": token},
                )
            except ClientError as error:
                if aws.error_code(error) == "ConditionalCheckFailedException":
                    return False
                raise
        return True

    def _unknown_workspace(self) -> Refusal:
        return Refusal(
            "unknown_workspace",
            f"The gate has no workspace named {self.workspace}.",
            "Check `workspace` in sqa.toml, or ask an administrator to add it.",
        )


def _sort_key(index: int) -> dict[str, str]:
    return {"S": f"{index:016d}"}
