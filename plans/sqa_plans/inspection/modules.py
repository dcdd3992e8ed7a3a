"""The configuration inside a plan.

Override files are not merged. Every definition of a thing counts as one that might win, so no quirk of
merging, nor a `.tofu` file that only one of the two programs loads, can hide anything.
"""

import posixpath
from collections import defaultdict
from dataclasses import dataclass, field

from sqa_plans.hcl import parse_file
from sqa_plans.hcl.tree import Block, HclError
from sqa_plans.inspection.violation import UNSAFE, Violation
from sqa_plans.saved import SavedPlan

RESOURCE_BLOCKS = ("resource", "data", "ephemeral")


@dataclass
class Module:
    key: str
    directory: str
    files: list[Block]
    _by_header: dict[tuple[str, ...], list[Block]] = field(default_factory=lambda: defaultdict(list))

    def __post_init__(self) -> None:
        self.checks = [block for file in self.files for block in file.blocks if block.type == "check"]
        for block in self.blocks():
            self._by_header[block.type, *block.labels].append(block)

    def blocks(self) -> list[Block]:
        """The top-level blocks, and the data sources inside `check` blocks."""
        top = [block for file in self.files for block in file.blocks]
        scoped = [inner for check in self.checks for inner in check.blocks]
        return top + [block for block in scoped if block.type == "data"]

    def find(self, *header: str) -> list[Block]:
        return self._by_header.get(header, [])

    def resources(self) -> list[Block]:
        return [block for block in self.blocks() if block.type in RESOURCE_BLOCKS and len(block.labels) == 2]


def load_modules(plan: SavedPlan) -> tuple[dict[str, Module], list[Violation]]:
    modules, violations = {}, []
    parsed: dict[str, list[Block]] = {}
    for key, directory in plan.directories.items():
        if directory not in parsed:
            parsed[directory] = []
            for name, text in plan.sources[key].items():
                path = posixpath.normpath(f"{directory}/{name}")
                try:
                    parsed[directory].append(parse_file(path, text))
                except HclError as error:
                    violations.append(unparsable(path, error))
        modules[key] = Module(key, directory, parsed[directory])
    return modules, violations


def unparsable(file: str, error: HclError) -> Violation:
    message = f"This cannot be parsed, so it cannot be inspected: {error.reason}."
    return Violation(UNSAFE, file, error.line, message, "Correct the syntax, and plan again.")
