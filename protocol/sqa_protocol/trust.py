"""What the gate trusts about one workspace. None of it comes from a proposer."""

from typing import Annotated, Literal

from pydantic import Field

from sqa_protocol.config import PredicateConfig, Tier
from sqa_protocol.contract import Invariant
from sqa_protocol.model import Count, Model, Name, Timestamp, VersionOne
from sqa_protocol.people import Administrators, Operators, Person
from sqa_protocol.registry import Registry

Account = Annotated[str, Field(pattern=r"^[0-9]{12}$")]


class StateLocation(Model):
    """The S3 object that holds the workspace's Terraform state."""

    bucket: str
    key: str
    region: str


class Rule(Model):
    """A team's own check. It fires for each change for which `when` is true."""

    name: Name
    when: Annotated[str, Field(max_length=4096, description="CEL, over one change")]
    effect: Literal["reject", "escalate", "warn"] = "reject"
    message: str
    remedy: str = ""


class Waiver(Model):
    """Sets one rule's findings aside, for some addresses and a limited time."""

    rule: Annotated[str, Field(min_length=1)]
    address: Annotated[str, Field(min_length=1)]
    reason: Annotated[str, Field(min_length=1)]
    expires_at: Timestamp


class Policy(Model):
    """What validators need to know about a workspace in order to judge a change to it."""

    tier: Tier | None = Field(default=None, description="Absent: tags decide, and no tag means production")
    trusted_accounts: list[Account] = []
    invariants: list[Invariant] = []
    rules: list[Rule] = []
    waivers: list[Waiver] = []


class Workspace(Model):
    name: Name
    account: Account
    regions: list[str] = Field(min_length=1)
    state: StateLocation
    mutation_role: str
    reader_role: str | None = Field(default=None, description="What hosts assume to read state and facts")
    providers: list[str] = Field(description="Full source addresses")
    callers: list[str] = Field(description="ARN patterns of who may propose")
    policy: Policy
    emulator: str | None = Field(default=None, description="The AWS emulator's URL, on a local stack only")


class Trust(Model):
    type: Literal["sqa.trust"] = "sqa.trust"
    version: VersionOne = 1
    deployment: Name
    revision: Count
    workspace: Workspace
    registry: Registry
    predicate: PredicateConfig
    administrators: Administrators | None = None
    operators: Operators | None = None

    @property
    def people(self) -> list[Person]:
        return [each for group in (self.administrators, self.operators) if group for each in group.members]
