"""What a value names, even when it is unknown until apply."""

import re
from collections import defaultdict
from functools import cached_property

from sqa_protocol.values import Value, is_hidden, is_masked, is_unknown, unknown
from sqa_validators.analysers.access.statements import HIDDEN, NEW, OWN_ACCOUNT
from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.resource import Side, items

# Data sources that describe where the plan runs. They are deferred when their module has `depends_on`.
_SURROUNDINGS = {
    "aws_caller_identity": {
        "arn": f"arn:aws:iam::{OWN_ACCOUNT}:role/{NEW}",
        "account_id": OWN_ACCOUNT,
        "id": OWN_ACCOUNT,
    },
    "aws_iam_session_context": {"issuer_arn": f"arn:aws:iam::{OWN_ACCOUNT}:role/{NEW}"},
    "aws_partition": {"partition": "aws", "id": "aws", "dns_suffix": "amazonaws.com"},
    "aws_region": {"name": NEW, "region": NEW, "id": NEW},
    "aws_elb_service_account": {"arn": NEW, "id": NEW},
}
_RANDOM_NAMES = ("random_id", "random_pet", "random_string", "random_uuid", "random_integer")
# AWS chooses these attributes, so a proposer cannot put a wildcard in one.
_CHOSEN_BY_AWS = re.compile(r"(^|_|\.)(arn|id|name|bucket|url|issuer|identifier|endpoint)$")
_IAM_PATHS = {
    "aws_iam_role": "role",
    "aws_iam_user": "user",
    "aws_iam_group": "group",
    "aws_iam_policy": "policy",
    "aws_iam_openid_connect_provider": "oidc-provider",
    "aws_iam_saml_provider": "saml-provider",
}
_SERVICE_OF_TYPE = {"db": "rds", "cloudwatch": "logs", "sfn": "states", "instance": "ec2"}
_INSTANCE_KEY = re.compile(r'\[(\d+|"[^"]*")\]$')
_LAST_STEP = re.compile(r"(\.[\w-]+|\[\d+\])$")


def values(resource: Resource, side: Side) -> dict[str, Value]:
    return (resource.before if side == "before" else resource.after) or {}


def blocks(value: Value) -> list[dict[str, Value]]:
    """A list of nested blocks. Whatever is not a block is read as one that is hidden."""
    return [item if isinstance(item, dict) else unknown() for item in items(value)]


def short_name(name: str) -> str:
    return name.rpartition("/")[2]


class Names:
    def __init__(self, estate: Estate) -> None:
        self.estate = estate
        self._indexes: dict[tuple[str, ...], dict[str, list[Resource]]] = {}

    @cached_property
    def own_accounts(self) -> frozenset[str]:
        trusted = self.estate.policy.get("trusted_accounts") or ()
        return frozenset({*self.estate.own_accounts, *trusted, OWN_ACCOUNT})

    def source(self, value: Value) -> tuple[Resource, str] | None:
        """The resource and attribute that an unknown equals."""
        source = address = value.get("source", "") if is_unknown(value) else ""
        while step := _LAST_STEP.search(address):
            address = address[: step.start()]
            if resource := self.estate.at(address):
                return resource, source[len(address) + 1 :]
        return None

    def mentioned(self, holder: Resource, attribute: str) -> list[Resource]:
        """What an expression names. Of a whole `for_each`, that is the instance with its own key."""
        addresses = holder.change.get("references", {}).get(attribute, ())
        if key := _INSTANCE_KEY.search(holder.address):
            twins = [self.estate.at(address + key[0]) or self.estate.at(address) for address in addresses]
            if twins and all(twins):
                return [twin for twin in twins if twin]
        return self.estate.referenced(holder, attribute)

    def presumed(self, holder: Resource, attribute: str) -> list[Resource]:
        """What an unexplained unknown is presumably made of. Only an advisory review presumes: it may have
        the plan's JSON alone, while a validator has the HCL, and what that leaves unknown could be anything.
        """
        return self.mentioned(holder, attribute) if self.estate.advisory else []

    def text(self, value: Value, holder: Resource, attribute: str) -> str:
        """A string value of `holder`'s `attribute`, with stand-ins for the parts that are hidden."""
        if not is_hidden(value):
            return value if isinstance(value, str) else ""
        if is_masked(value):
            return HIDDEN
        if "parts" in value:
            text = "".join(self._part(part, holder, attribute) for part in value["parts"])
            # Whatever follows a whole ARN can at worst be a wildcard under it.
            follows_arn = (
                len(value["parts"]) == 2 and self.source(value["parts"][0]) and text.startswith("arn:")
            )
            return text.replace(HIDDEN, "*") if follows_arn else text
        if found := self.source(value):
            return self._attribute(*found)
        named = [] if "source" in value else self.presumed(holder, attribute)
        # What is already known cannot be the reason why this value is not.
        pending = [r for r in named if r.touched or r.actions == ["read"]]
        if not pending or not all(map(_only_names, pending)):
            return HIDDEN
        managed = [r for r in pending if r.mode == "managed" and r.type not in _RANDOM_NAMES]
        if not managed:
            return NEW if any(r.type in _RANDOM_NAMES for r in pending) else HIDDEN
        return self.arn(next((r for r in managed if r.type in _IAM_PATHS), managed[0]))

    def _part(self, part: Value, holder: Resource, attribute: str) -> str:
        if not is_hidden(part):
            return str(part)
        return self.text(part, holder, attribute) if part.keys() & {"source", "parts"} else HIDDEN

    def _attribute(self, resource: Resource, attribute: str) -> str:
        known = resource.new(attribute)
        if isinstance(known, str):
            return known
        if resource.mode == "data":
            return _SURROUNDINGS.get(resource.type, {}).get(attribute, HIDDEN)
        if resource.type in _RANDOM_NAMES:
            return NEW
        if not (_only_names(resource) and _CHOSEN_BY_AWS.search(attribute)):
            return HIDDEN
        if attribute == "arn":
            return self.arn(resource)
        if attribute.endswith("_arn") and resource.configures(attribute):
            return HIDDEN  # an argument, which holds whatever the proposer passed
        old = resource.old(attribute)
        return old if isinstance(old, str) and old else self._label(resource)

    def _label(self, resource: Resource) -> str:
        return "⟦" + re.sub(r"[^\w.-]", "_", resource.address) + "⟧"

    def arn(self, resource: Resource) -> str:
        """Its ARN; the old one if it is being replaced; or a likeness that stands for it alone."""
        for arn in (resource.new("arn"), resource.old("arn")):
            if isinstance(arn, str) and arn:
                return arn
        if resource.type in _IAM_PATHS:
            name = resource.new("name") or resource.new("url")
            name = name.removeprefix("https://") if isinstance(name, str) else self._label(resource)
            return f"arn:aws:iam::{OWN_ACCOUNT}:{_IAM_PATHS[resource.type]}/{name}"
        if resource.type == "aws_s3_bucket" and isinstance(resource.new("bucket"), str):
            return f"arn:aws:s3:::{resource.new('bucket')}"
        word = resource.type.split("_")[1]
        return f"arn:aws:{_SERVICE_OF_TYPE.get(word, word)}::{OWN_ACCOUNT}:{self._label(resource)}"

    def called(self, name: str, *types: str) -> list[Resource]:
        """The resources of these types that go by an ARN, an id or a name, before or after."""
        if types not in self._indexes:
            index = self._indexes[types] = defaultdict(list)
            for resource in self.estate.of_type(*types) + self.estate.of_type(*types, mode="data"):
                known = {
                    value
                    for side in (resource.before, resource.after)
                    for key in ("arn", "id", "name", "bucket", "url", "function_name", "domain_name")
                    if isinstance(value := (side or {}).get(key), str) and value
                }
                for alias in known | {self.arn(resource), self._label(resource)}:
                    index[alias].append(resource)
        return self._indexes[types].get(name, [])

    def targets(self, value: Value, holder: Resource, attribute: str, *types: str) -> list[Resource]:
        """The resources of these types that a value of `holder`'s `attribute` may name."""
        if is_masked(value):
            return []
        if is_unknown(value) and "parts" not in value:
            found = self.source(value)
            guess = self.presumed if "aws_iam_policy" in types else self.mentioned
            named = [found[0]] if found else guess(holder, attribute)
            return [resource for resource in named if resource.type in types]
        return self.called(self.text(value, holder, attribute), *types)


def _only_names(resource: Resource) -> bool:
    if resource.mode == "data":
        return resource.type in _SURROUNDINGS
    return resource.type.startswith("aws_") or resource.type in _RANDOM_NAMES
