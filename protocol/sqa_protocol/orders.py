"""Orders: an operator's signed word to freeze, to unfreeze, or that a break-glass has been reviewed."""

from collections.abc import Collection
from typing import Literal

from pydantic import Field

from sqa_protocol.errors import Refusal
from sqa_protocol.model import Count, Digest, Model, Name, Timestamp, VersionOne
from sqa_protocol.overrides import Reason, operators_of
from sqa_protocol.people import DAY, Endorsements, Person, require_threshold, signers
from sqa_protocol.trust import Trust
from sqa_protocol.verify import CLOCK_SKEW_SECONDS

Action = Literal["freeze", "unfreeze", "review"]

ORDER_LIFETIME_SECONDS = DAY


class Order(Model):
    type: Literal["sqa.order"] = "sqa.order"
    version: VersionOne = 1
    action: Action
    deployment: Name
    workspace: Name
    number: Count = Field(description="How many orders the workspace has carried out, so each works once")
    reason: Reason
    override_digest: Digest | None = Field(default=None, description="The break-glass that was reviewed")
    expires_at: Timestamp


class SignedOrder(Model):
    type: Literal["sqa.signed-order"] = "sqa.signed-order"
    version: VersionOne = 1
    order: Order
    signatures: Endorsements


def verify_order(
    signed: SignedOrder, trust: Trust, *, now: int, involved: Collection[str] = ()
) -> list[Person]:
    """Those who signed it. `involved` are the keys behind a break-glass. The ledger checks the number."""
    order, operators = signed.order, operators_of(trust)
    if (order.deployment, order.workspace) != (trust.deployment, trust.workspace.name):
        raise Refusal("wrong_workspace", "The order is for another deployment or workspace.", "Sign anew.")
    if not now < order.expires_at <= now + ORDER_LIFETIME_SECONDS + CLOCK_SKEW_SECONDS:
        raise Refusal("expired", "The order has expired, or lives too long.", "Check the clock; sign anew.")
    members, who = operators.members, "the operators"
    if order.action == "review":
        members, who = trust.people, "those who may review it"
        members = [person for person in members if person.public_key not in involved] or members
    found = signers(order, signed.signatures, members)
    require_threshold(found, members, operators.unfreeze_threshold if order.action == "unfreeze" else 1, who)
    return found
