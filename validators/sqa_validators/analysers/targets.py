"""What an attribute points at, before or after the change, as a key that is the same on both sides."""

from sqa_protocol.values import Value, is_hidden, is_unknown
from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.resource import Side, block_of
from sqa_validators.analysers.safeguards import planned, values_at

_NAMES = ("id", "arn", "name", "bucket", "key_id", "default_route_table_id", "default_network_acl_id")


def values_on(resource: Resource, side: Side, path: str) -> list[Value]:
    return values_at(resource.before, path) if side == "before" else planned(resource, path)


class Targets:
    """Resources of some types. A key is one's address, or its id if it is not in the state."""

    def __init__(self, estate: Estate, *types: str) -> None:
        self._by_key: dict[str, Resource] = {}
        self._by_name: dict[str, str] = {}
        self._by_block: dict[str, list[str]] = {}
        for resource in estate.of_type(*types):
            if resource.change.get("deposed"):
                continue
            self._by_key[resource.address] = resource
            self._by_block.setdefault(block_of(resource.address), []).append(resource.address)
            for name in (read(field) for field in _NAMES for read in (resource.old, resource.new)):
                if isinstance(name, str) and name:
                    self._by_name[name] = resource.address

    def at(self, key: str) -> Resource | None:
        return self._by_key.get(key)

    def keys(self, resource: Resource, side: Side, path: str) -> list[str]:
        attribute = path.partition(".")[0]
        found = (self.keys_of(resource, attribute, value) for value in values_on(resource, side, path))
        return list(dict.fromkeys(key for keys in found for key in keys))

    def keys_of(self, resource: Resource, attribute: str, value: Value) -> list[str]:
        if isinstance(value, str):
            name = value.removesuffix(":*")  # how CloudTrail writes a log group
            if name.startswith("arn:") and ":s3:::" in name:
                name = name.partition(":::")[2].partition("/")[0]
            return [self._by_name.get(name, name)]
        names = resource.change.get("references", {}).get(attribute, []) if is_hidden(value) else []
        if is_unknown(value) and "source" in value:
            names = [value["source"].rpartition(".")[0]]
        return [key for name in names for key in self._instances(name, resource)]

    def _instances(self, name: str, user: Resource) -> list[str]:
        """A reference may name a whole block. The instance with the user's own key is then the one meant."""
        twin = name + user.address[user.address.rfind("[") :] if user.address.endswith("]") else name
        for key in (name, twin):
            if key in self._by_key:
                return [key]
        return self._by_block.get(block_of(name), [])
