"""The people whose keys the gate trusts, and the count of their signatures."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from sqa_protocol.bls import BLST, Backend, SecretKey
from sqa_protocol.errors import Refusal
from sqa_protocol.model import Model, Name, PublicKey, Signature
from sqa_protocol.patterns import matches

MAX_PEOPLE = 32
DAY = 86_400

Threshold = Annotated[int, Field(ge=1, le=MAX_PEOPLE)]


class Person(Model):
    name: Name
    public_key: PublicKey
    proof_of_possession: Signature
    identities: list[str] = Field(default=[], description="ARN patterns under which this person calls AWS")

    def calls_as(self, caller: str) -> bool:
        return any(matches(pattern, caller) for pattern in self.identities)


Members = Annotated[list[Person], Field(min_length=1, max_length=MAX_PEOPLE)]


def _check_group(members: list[Person], *thresholds: int) -> None:
    if not len(members) == len({each.name for each in members}) == len({each.public_key for each in members}):
        raise ValueError("two members share a name or a key")
    if max(thresholds) > len(members):
        raise ValueError(f"a threshold of {max(thresholds)} needs that many members")


class Administrators(Model):
    members: Members
    threshold: Threshold

    @model_validator(mode="after")
    def _can_sign(self) -> Self:
        _check_group(self.members, self.threshold)
        return self


class Operators(Model):
    members: Members
    break_glass_threshold: Threshold = 2
    break_glass_per_day: Annotated[int, Field(ge=0, le=100)] = 3
    unfreeze_threshold: Threshold = 1
    window_seconds: Annotated[int, Field(ge=60, le=7 * DAY)] = Field(
        default=DAY, description="How long after a contract is made an override of it may be used"
    )

    @model_validator(mode="after")
    def _can_sign(self) -> Self:
        _check_group(self.members, self.break_glass_threshold, self.unfreeze_threshold)
        if not all(member.identities for member in self.members):
            raise ValueError("an operator needs an IAM identity, to be told from the proposer")
        return self


class Endorsement(Model):
    public_key: PublicKey
    signature: Signature


Endorsements = Annotated[list[Endorsement], Field(max_length=3 * MAX_PEOPLE)]


def endorse(statement: Model, key: SecretKey, earlier: Sequence[Endorsement] = ()) -> list[Endorsement]:
    """The earlier signatures, and this key's."""
    mine = Endorsement(public_key=key.public_key(), signature=key.sign(statement.to_bytes()))
    return [*(each for each in earlier if each.public_key != mine.public_key), mine]


def signers(
    statement: Model, endorsements: Sequence[Endorsement], members: Sequence[Person], bls: Backend = BLST
) -> list[Person]:
    """The members who signed it. Each counts once, and a stranger's or a bad signature not at all."""
    message, given = statement.to_bytes(), {each.public_key: each.signature for each in endorsements}
    return [
        member
        for member in members
        if member.public_key in given and bls.verify([member.public_key], [message], given[member.public_key])
    ]


def require_threshold(signed: Sequence[Person], members: Sequence[Person], threshold: int, who: str) -> None:
    if len(signed) < threshold:
        missing = ", ".join(member.name for member in members if member not in signed)
        raise Refusal(
            "too_few_signatures",
            f"It needs {threshold} of {who}, and is signed by {', '.join(names(signed)) or 'none of them'}.",
            f"Have {threshold - len(signed)} more sign it: {missing}.",
        )


def names(people: Sequence[Person]) -> list[str]:
    return sorted({person.name for person in people})
