"""Results as table rows, and their place in docs/performance.md."""

import os
import platform
import re
import sysconfig
from pathlib import Path
from typing import NamedTuple

from sqa_protocol.errors import SqaError

_TABLE = re.compile(r"(?<=<!-- make bench -->\n).*?(?=<!-- end -->)", re.DOTALL)


class Line(NamedTuple):
    work: str
    ours: str
    beside: str
    result: str
    target: str
    met: bool


def duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.{2 if seconds < 10 else 1}f} s"
    return f"{seconds * 1000:.{1 if seconds < 0.1 else 0}f} ms"


def table(lines: list[Line], loads: list[float]) -> str:
    rows = [
        "| Work | sqa | Beside it | Result | Target | |",
        "|---|---|---|---|---|---|",
        *(f"| {' | '.join(line[:-1])} | {'met' if line.met else '**missed**'} |" for line in lines),
    ]
    load = (
        f"The load average between rows, this run's own included, was {min(loads):.1f} to {max(loads):.1f}."
    )
    return "\n".join(["", *rows, "", _machine(), load, "", ""])


def write(page: Path, text: str) -> None:
    content, found = _TABLE.subn(lambda _: text, page.read_text())
    if found != 1:
        raise SqaError(f"{page} has no place for the table.", "Restore its `make bench` comments.")
    page.write_text(content)


def _machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    optimised = "--enable-optimizations" in (sysconfig.get_config_var("CONFIG_ARGS") or "")
    return (
        f"Measured on {len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()} "
        f"with {memory:.0f} GiB, on Linux, with Python {platform.python_version()} "
        f"(built {'with' if optimised else 'without'} `--enable-optimizations`)."
    )
