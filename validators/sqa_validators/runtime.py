"""What every backend puts in a sandbox: this Python and the program's packages, and nothing else."""

import importlib.util
import sys
import sysconfig
from pathlib import Path

from sqa_validators.sandbox import Program, SandboxError

NOBODY = "65534"
SCRATCH = "/scratch"
DOOR = "/door"

_PACKAGES = "/sqa"
_SYSTEM_LIBRARIES = ("/lib", "/lib64", "/usr/lib", "/usr/lib64", "/etc/ld.so.cache")
_BOOT = (
    f"import sys; sys.path.append({_PACKAGES!r}); from sqa_validators.inside import main; main(*sys.argv[1:])"
)


def package_path(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise SandboxError(f"The package {name} is not installed.")
    origin = Path(spec.origin)
    return origin.parent if spec.submodule_search_locations else origin


def _python() -> str:
    return str(Path(sys.executable).resolve())


def mounts(program: Program, door: Path | None) -> dict[str, str]:
    """For each path in the sandbox, the host's path that is seen there, read-only."""
    runtime = {
        *_SYSTEM_LIBRARIES,
        _python(),
        sysconfig.get_path("stdlib"),
        sysconfig.get_config_var("LIBDIR"),
    }
    seen = {path: path for path in sorted(filter(None, runtime)) if Path(path).exists()}
    seen |= {str(path): str(path) for path in program.paths}
    for package in map(package_path, dict.fromkeys(("sqa_validators", *program.packages))):
        seen[f"{_PACKAGES}/{package.name}"] = str(package)
    return seen | ({DOOR: str(door)} if door else {})


def entry_command(program: Program) -> list[str]:
    limits = program.limits
    settings = [str(limits.memory_bytes), str(limits.seconds), SCRATCH if limits.scratch_bytes else ""]
    return [_python(), "-I", "-S", "-c", _BOOT, *settings, program.kind, *program.target]
