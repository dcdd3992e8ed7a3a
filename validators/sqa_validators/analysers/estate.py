"""The model that analysers reason from: every resource before and after the change."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from sqa_protocol.values import Value

Values = dict[str, Value]


@dataclass(eq=False)
class Resource:
    """One instance. If the plan leaves it alone, `after` is `before` and its actions are ["no-op"]."""

    address: str
    type: str
    mode: str
    actions: list[str]
    before: Values | None
    after: Values | None
    depends_on: list[str] = field(default_factory=list)
    change: dict[str, Any] = field(default_factory=dict)  # its `Change` in the contract, as JSON

    @property
    def created(self) -> bool:
        return self.actions == ["create"]

    @property
    def destroyed(self) -> bool:
        """The real object is deleted, whether or not another takes its place."""
        return "delete" in self.actions

    @property
    def replaced(self) -> bool:
        return self.destroyed and "create" in self.actions

    @property
    def touched(self) -> bool:
        """Something changes in AWS. Moves, plain imports and forgets change the state alone."""
        return self.mode == "managed" and bool({"create", "update", "delete"} & set(self.actions))

    def old(self, attribute: str) -> Value:
        return (self.before or {}).get(attribute)

    def new(self, attribute: str) -> Value:
        return (self.after or {}).get(attribute)

    def changed(self, attribute: str) -> bool:
        return bool(self.old(attribute) != self.new(attribute))

    def configures(self, attribute: str) -> bool | None:
        """Whether the configuration sets it. An unknown that it does not set is the provider's default."""
        configured = self.change.get("configured")
        return None if configured is None else attribute in configured


class Estate:
    """Built from a job, as `sqa_validators.job` describes it."""

    def __init__(self, job: dict[str, Any]) -> None:
        self.job = job
        self.contract: dict[str, Any] = job["contract"]
        self.policy: dict[str, Any] = job["policy"]
        self.resources = list(_merge(job["state"], self.contract["delta"]["changes"]))

    @cached_property
    def touched(self) -> list[Resource]:
        return [resource for resource in self.resources if resource.touched]

    @cached_property
    def _by_address(self) -> dict[str, Resource]:
        return {
            resource.address: resource for resource in self.resources if not resource.change.get("deposed")
        }

    @cached_property
    def _by_type(self) -> dict[tuple[str, str], list[Resource]]:
        groups = defaultdict(list)
        for resource in self.resources:
            groups[resource.mode, resource.type].append(resource)
        return groups

    def at(self, address: str) -> Resource | None:
        return self._by_address.get(address)

    def of_type(self, *types: str, mode: str = "managed") -> list[Resource]:
        return [resource for name in types for resource in self._by_type.get((mode, name), ())]


def _merge(state: list[dict[str, Any]], changes: list[dict[str, Any]]) -> Iterator[Resource]:
    unchanged = {entry["address"]: entry for entry in state}
    for change in changes:
        recorded: dict[str, Any] = {}
        if not change.get("deposed"):
            recorded = unchanged.pop(change.get("previous_address", ""), None) or unchanged.pop(
                change["address"], {}
            )
        before, after = change.get("before"), change.get("after")
        if change["actions"] == ["forget"]:
            after = before  # it leaves the state and stays in AWS
        yield Resource(
            change["address"],
            change["type"],
            change["mode"],
            change["actions"],
            before,
            after,
            recorded.get("depends_on", []),
            change,
        )
    for address, entry in unchanged.items():
        values = entry["values"]
        yield Resource(address, entry["type"], entry["mode"], ["no-op"], values, values, entry["depends_on"])
