"""Which providers a plan would start, and whether each is allowed and pinned."""

import re

from sqa_plans.hcl.tree import Block, Literal, Pairs, traversal
from sqa_plans.inspection.modules import RESOURCE_BLOCKS, Module
from sqa_plans.inspection.records import Records
from sqa_plans.inspection.violation import Violation
from sqa_plans.saved import LOCK_FILE, SavedPlan
from sqa_protocol.trust import Workspace

BUILT_IN = "terraform.io/builtin/terraform"
_REGISTRIES = ("registry.terraform.io", "registry.opentofu.org")
DEFAULT_PROVIDERS = [
    f"{registry}/hashicorp/{name}"
    for registry in _REGISTRIES
    for name in ("archive", "aws", "cloudinit", "null", "random", "time", "tls")
]
_CHECKSUM = re.compile(r"h1:[A-Za-z0-9+/]{43}=|zh:[0-9a-f]{64}")
_IN_ADDRESS = re.compile(r'(?:module\.[\w-]+\.)*provider\["([\w./:-]+)"\](?:\.[\w-]+(?:\[.*\])?)?')


class Providers:
    def __init__(self, plan: SavedPlan, workspace: Workspace | None) -> None:
        self._plan = plan
        self._allowed = {
            source.lower() for source in (workspace.providers if workspace else DEFAULT_PROVIDERS)
        }
        self._first_use: dict[str, tuple[str, int]] = {}

    def use(self, module: Module, local_name: str, file: str, line: int) -> None:
        declared = [
            attribute.value
            for settings in module.find("terraform")
            for block in settings.blocks
            if block.type == "required_providers"
            for attribute in block.named(local_name)
        ]
        sources = [
            str(value.value) if isinstance(value, Literal) else "(not a literal)"
            for entry in declared
            if isinstance(entry, Pairs)
            for key, value in entry.pairs
            if key == Literal("source")
        ]
        for source in sources or [BUILT_IN if local_name == "terraform" else local_name]:
            self._first_use.setdefault(self._in_full(source.lower()), (file, line))

    def _in_full(self, source: str) -> str:
        """The default registry depends on the program. The lock file tells which one it was."""
        if source.count("/") > 1:
            return source
        short = source if "/" in source else f"hashicorp/{source}"
        choices = [f"{registry}/{short}" for registry in _REGISTRIES]
        return next((choice for choice in choices if choice in self._plan.providers), choices[0])

    def use_block(self, module: Module, block: Block) -> None:
        names: list[tuple[str, int]] = []
        if block.type == "provider":
            names = [(label, block.line) for label in block.labels[:1]]
        elif block.type in RESOURCE_BLOCKS:
            for attribute in block.named("provider"):
                value = attribute.value
                steps = str(value.value).split(".") if isinstance(value, Literal) else traversal(value)
                names += [(str(step), attribute.line) for step in steps[:1]]
            is_override = re.search(r"(^|[/_])override\.(tf|tofu)(\.json)?$", block.file)
            if not names and not is_override:
                names = [(label.partition("_")[0], block.line) for label in block.labels[:1]]
        for required in block.blocks if block.type == "terraform" else []:
            if required.type == "required_providers":
                for attribute in required.attributes:
                    self.use(module, attribute.name, block.file, attribute.line)
        for name, line in names:
            self.use(module, name, block.file, line)

    def violations(self, records: Records) -> list[Violation]:
        # The changes, the state and the lock file name providers too, whatever the configuration says.
        uses = dict(self._first_use)
        for source, locked in self._plan.providers.items():
            uses.setdefault(source, (LOCK_FILE, locked.line))
        named = {change.provider: "tfplan" for change in self._plan.changes}
        named |= {instance.provider: "tfstate" for instance in records.prior.instances.values()}
        for address, part in named.items():
            parsed = _IN_ADDRESS.fullmatch(address)
            uses.setdefault(parsed[1] if parsed else address[:200], (part, 0))
        uses.pop(BUILT_IN, None)

        found = []
        for source, (file, line) in uses.items():
            pin = self._plan.providers.get(source)
            if source not in self._allowed:
                message = f"The provider {source} is not allowed, and a provider is a program."
                remedy = "Remove it, or have an administrator add it to the workspace's providers."
                found.append(Violation("provider_not_allowed", file, line, message, remedy))
            elif not pin or not pin.version or not any(map(_CHECKSUM.fullmatch, pin.hashes)):
                message = f"The plan's lock file has no version and checksum for {source}."
                remedy = "Run `terraform providers lock`, commit the lock file, and plan again."
                found.append(Violation("provider_not_pinned", file, line, message, remedy))
        return found
