"""Who holds which policies, before and after, however they are attached."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sqa_protocol.values import Value, is_hidden
from sqa_validators.analysers.access.attachments import (
    ATTACHMENTS,
    HOLDER_TYPES,
    INLINE,
    MEMBERSHIPS,
    SSO_BOUNDARY,
)
from sqa_validators.analysers.access.documents import Documents, is_default
from sqa_validators.analysers.access.managed import is_managed_name, managed_name, managed_policy
from sqa_validators.analysers.access.names import Names, short_name, values
from sqa_validators.analysers.access.permissions import Permissions
from sqa_validators.analysers.access.statements import OPAQUE, Document, joined
from sqa_validators.analysers.estate import Resource
from sqa_validators.analysers.resource import SIDES, Side, items


class Source(NamedTuple):
    """One policy in a holder's hands."""

    name: str
    document: Document
    path: tuple[tuple[Resource, str], ...]  # each resource and attribute that puts it there
    policy: Resource | None = None
    digested: bool = False  # AWS manages it, and `document` holds only its dangerous part


@dataclass(eq=False)
class Holder:
    kind: str
    name: str
    resource: Resource | None  # None: it is managed elsewhere, and may hold more than we see
    sources: dict[Side, list[Source]] = field(default_factory=lambda: {"before": [], "after": []})
    boundary: dict[Side, Source] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def document(self, side: Side) -> Document:
        return joined(source.document for source in self.sources[side])

    def permissions(self, side: Side) -> Permissions:
        limit = self.boundary.get(side)
        readable = limit is not None and not limit.document.opaque
        return Permissions(
            self.document(side).statements, limit.document.statements if limit and readable else None
        )

    @cached_property
    def affected(self) -> bool:
        sources = [*self.sources["before"], *self.sources["after"], *self.boundary.values()]
        return any(resource.touched for source in sources for resource, _ in source.path)


class Holders:
    def __init__(self, names: Names, documents: Documents) -> None:
        self.names, self.documents, self.estate = names, documents, names.estate
        self._holders: dict[tuple[str, str], Holder] = {}
        for side in SIDES:
            self._add_separate(side)
        for side in SIDES:
            self._add_own(side)
        for side in SIDES:
            self._add_groups(side)

    def __iter__(self) -> Iterator[Holder]:
        return iter(list(self._holders.values()))

    def of(self, kind: str, resource: Resource) -> Holder:
        name = resource.old("name") or resource.new("name")  # one that is renamed is still the same holder
        name = name if isinstance(name, str) else resource.address
        holder = self._holders.setdefault((kind, name), Holder(kind, name, None))
        if resource.mode == "managed" and (holder.resource is None or resource.after is not None):
            holder.resource = resource
        return holder

    def named(self, kind: str, resource: Resource, attribute: str, side: Side = "after") -> list[Holder]:
        return [
            holder
            for value in items(values(resource, side).get(attribute))
            for holder in self.called(kind, value, resource, attribute)
        ]

    def called(self, kind: str, value: Value, resource: Resource, attribute: str) -> list[Holder]:
        if targets := self.names.targets(value, resource, attribute, HOLDER_TYPES[kind]):
            return list(dict.fromkeys(self.of(kind, target) for target in targets))
        name = short_name(value) if isinstance(value, str) else f"named in {resource.address}"
        return [self._holders.setdefault((kind, name), Holder(kind, name, None))]

    def policies(self, value: Value, link: Resource, attribute: str, side: Side, kind: str) -> list[Source]:
        """What a policy's ARN stands for."""
        path = ((link, attribute),)
        if isinstance(value, dict) and not is_hidden(value):  # Identity Center names a policy in a block
            inner = value.get("managed_policy_arn") or value.get("name")
            inner = inner or next(iter(items(value.get("customer_managed_policy_reference"))), None)
            return self.policies(inner, link, attribute, side, kind) if inner else []
        text = self.names.text(value, link, attribute)
        if name := managed_name(text):
            return [Source(name, managed_policy(name, for_role=kind == "role"), path, digested=True)]
        found = self.names.targets(value, link, attribute, "aws_iam_policy")
        found = [policy for policy in found if values(policy, side)]
        if not found:
            return [Source(text, OPAQUE, path)]
        return [self._policy(policy, path, side, kind) for policy in found]

    def _policy(
        self, policy: Resource, path: tuple[tuple[Resource, str], ...], side: Side, kind: str
    ) -> Source:
        arn = self.names.arn(policy)
        name = managed_name(arn)
        if policy.actions == ["read"] and is_managed_name(str(policy.new("name"))):
            name = policy.new("name")  # the read would fail if one of the account's own had this name too
        if name and policy.mode == "data":
            return Source(name, managed_policy(name, for_role=kind == "role"), path, digested=True)
        return Source(arn, self.documents.of(policy, "policy", side), ((policy, "policy"), *path), policy)

    def _present(self, side: Side, *types: str) -> list[Resource]:
        return [resource for resource in self.estate.of_type(*types) if values(resource, side)]

    def _add_separate(self, side: Side) -> None:
        for resource in self._present(side, *INLINE):
            attribute, owner, kind = INLINE[resource.type]
            name = values(resource, side).get("name")
            source = Source(
                name if isinstance(name, str) else resource.address,
                self.documents.of(resource, attribute, side),
                ((resource, attribute),),
            )
            for holder in self.named(kind, resource, owner, side):
                holder.sources[side].append(source)
        for resource in self._present(side, *ATTACHMENTS):
            attribute, owners = ATTACHMENTS[resource.type]
            for owner, kind in owners.items():
                holders = self.named(kind, resource, owner, side)
                for value in items(values(resource, side).get(attribute)) if holders else ():
                    sources = self.policies(value, resource, attribute, side, kind)
                    for holder in holders:
                        holder.sources[side] += sources
        for resource in self._present(side, SSO_BOUNDARY):
            for holder in self.named("permission set", resource, "permission_set_arn", side):
                self._add_boundary(holder, resource, side)

    def _add_own(self, side: Side) -> None:
        for kind, type_ in HOLDER_TYPES.items():
            for resource in self._present(side, type_):
                holder = self.of(kind, resource)
                self._add_boundary(holder, resource, side)
                # A role's attributes also echo what other resources attach, and go stale as those change.
                echoed = {s.name for s in holder.sources["before"] if s.path[-1][0] is not resource}
                holder.sources[side] += [s for s in self._embedded(resource, side) if s.name not in echoed]

    def _embedded(self, role: Resource, side: Side) -> Iterator[Source]:
        for attribute in ("inline_policy", "managed_policy_arns"):
            value = values(role, side).get(attribute)
            if side == "after" and is_default(role, attribute):
                value = role.old(attribute) if not role.replaced else None
            for item in items(value):
                if attribute == "managed_policy_arns":
                    yield from self.policies(item, role, attribute, side, "role")
                elif is_hidden(item) or not isinstance(item, dict):
                    yield Source(role.address, OPAQUE, ((role, attribute),))
                else:
                    document = self.documents.read(item.get("policy"), role, attribute)
                    edited = side == "after" and item not in items(role.old(attribute))
                    name = f"{item.get('name')}{' (edited)' * edited}"
                    yield Source(name, document, ((role, attribute),))

    def _add_boundary(self, holder: Holder, resource: Resource, side: Side) -> None:
        for value in items(values(resource, side).get("permissions_boundary")):
            if found := self.policies(value, resource, "permissions_boundary", side, "boundary"):
                holder.boundary[side] = found[0]._replace(document=joined(s.document for s in found))

    def _add_groups(self, side: Side) -> None:
        members: dict[Holder, dict[Holder, tuple[Resource, str]]] = defaultdict(dict)
        for resource in self._present(side, *MEMBERSHIPS):
            users, groups = MEMBERSHIPS[resource.type]
            for group in self.named("group", resource, groups, side):
                for user in self.named("user", resource, users, side):
                    members[user][group] = (resource, users if users == "users" else groups)
        for user, joined_by in members.items():
            for group, step in joined_by.items():
                user.sources[side] += [s._replace(path=(*s.path, step)) for s in group.sources[side]]
                if group.resource is None:
                    user.sources[side].append(Source(f"the policies of {group}", OPAQUE, (step,)))
