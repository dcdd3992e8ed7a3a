"""Terraform's own flags, as `sqa plan` and `sqa apply` take them."""

from dataclasses import dataclass, field
from pathlib import Path

from sqa_protocol.errors import SqaError

_TAKE_A_VALUE = {
    "chdir",
    "out",
    "var",
    "var-file",
    "target",
    "replace",
    "exclude",
    "lock-timeout",
    "parallelism",
}


@dataclass
class TerraformFlags:
    directory: Path = Path()
    out: Path | None = None
    saved_plan: Path | None = None
    auto_approve: bool = False
    detailed_exitcode: bool = False
    for_plan: list[str] = field(default_factory=list)


def parse_flags(words: list[str]) -> TerraformFlags:
    flags, files, remaining = TerraformFlags(), {}, iter(words)
    for word in remaining:
        if not word.startswith("-"):
            if "saved_plan" in files:
                raise SqaError(f"Only one saved plan can be given, and {word} is a second.")
            files["saved_plan"] = word
            continue
        name, equals, value = word.lstrip("-").partition("=")
        if name in _TAKE_A_VALUE and not equals:
            value, equals = next(remaining, ""), "="
            if not value:
                raise SqaError(f"The flag -{name} needs a value.")
        if name == "chdir":
            flags.directory = Path(value)
        elif name == "out":
            files["out"] = value
        elif name in ("auto-approve", "detailed-exitcode"):
            setattr(flags, name.replace("-", "_"), value.lower() not in ("false", "0"))
        else:
            flags.for_plan.append(f"-{name}{equals}{value}")
    if not flags.directory.is_dir():
        raise SqaError(f"There is no folder {flags.directory}.", "Correct -chdir.")
    for role, name in files.items():
        setattr(flags, role, flags.directory / name)
    return flags
