"""Work out a Terraform folder's backend and providers, and which of a gate's workspaces hold its state."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqa_cli.project import data_folder, read_text
from sqa_plans.hcl import parse_file
from sqa_plans.hcl.tree import Block, Expression, HclError, Literal, Name, Pairs
from sqa_plans.inspection.backend import state_key
from sqa_plans.saved import CONFIGURATION_SUFFIXES, LOCK_FILE
from sqa_plans.saved_proto import Backend
from sqa_protocol.errors import SqaError
from sqa_protocol.trust import Workspace

_LOCATING = ("bucket", "key", "region", "workspace_key_prefix")  # the others may be credentials


@dataclass(frozen=True)
class Survey:
    backend: str
    settings: dict[str, str]
    providers: list[str]
    unread: list[str]  # why each file that was left out could not be read

    def lines(self) -> list[str]:
        settings = "".join(f", {name} {value}" for name, value in self.settings.items())
        found = [f"Backend: {self.backend}{settings}", f"Providers: {', '.join(self.providers) or 'none'}"]
        return found + [f"Not read: {why}" for why in self.unread]

    def served_by(self, workspaces: Sequence[Workspace]) -> dict[str, Workspace]:
        """By the name of the Terraform workspace whose state each holds."""
        return {
            name: workspace
            for workspace in workspaces
            if workspace.state.bucket == self.settings.get("bucket")
            for name in ["default", *workspace.state.key.split("/")]
            if state_key(Backend("s3", dict(self.settings), name)) == workspace.state.key
        }


def configuration_files(directory: Path) -> list[Path]:
    found = (path for path in directory.iterdir() if path.name.endswith(CONFIGURATION_SUFFIXES))
    return sorted(path for path in found if not path.name.startswith(".") and path.is_file())


def survey(directory: Path) -> Survey:
    """What `terraform init` recorded comes first, since it covers -backend-config and every module."""
    unread: list[str] = []
    blocks = list(_blocks(configuration_files(directory), unread))
    inner = [block for outer in blocks if outer.type == "terraform" for block in outer.blocks]
    backend, settings = _recorded_backend(directory) or _declared_backend(inner)
    locked = ["".join(block.labels) for block in _blocks([directory / LOCK_FILE], unread)]
    known = {name: settings[name] for name in _LOCATING if isinstance(settings.get(name), str)}
    providers = sorted(locked or _declared_providers(blocks, inner))
    return Survey(backend, known if backend == "s3" else {}, providers, unread)


def _blocks(paths: list[Path], unread: list[str]) -> Iterator[Block]:
    for path in filter(Path.exists, paths):
        try:
            yield from parse_file(path.name, read_text(path)).blocks
        except HclError as error:
            unread.append(f"{path.name}, line {error.line}: {error.reason}.")
        except SqaError as error:
            unread.append(str(error))


def _recorded_backend(directory: Path) -> tuple[str, dict[str, Any]] | None:
    try:
        record = json.loads((data_folder(directory) / "terraform.tfstate").read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    match record:
        case {"backend": {"type": str(kind), "config": dict(settings)}}:
            return kind, settings
    return None


def _declared_backend(inner: list[Block]) -> tuple[str, dict[str, Any]]:
    for block in reversed(inner):
        if block.type in ("backend", "cloud"):
            literals = {
                item.name: item.value.value for item in block.attributes if isinstance(item.value, Literal)
            }
            return "".join(block.labels) or block.type, literals
    return "local", {}


def _declared_providers(blocks: list[Block], inner: list[Block]) -> set[str]:
    required = [item for block in inner if block.type == "required_providers" for item in block.attributes]
    sources = {item.name: _source(item.value) for item in required}
    users = (block for block in blocks if block.type in ("provider", "resource", "data") and block.labels)
    names = {*sources, *(block.labels[0].split("_")[0] for block in users)} - {"terraform"}
    return {sources.get(name) or f"hashicorp/{name}" for name in names}


def _source(requirement: Expression) -> str | None:
    for pair in requirement.pairs if isinstance(requirement, Pairs) else []:
        match pair:
            case (Name("source") | Literal("source"), Literal(str(source))):
                return source
    return None
