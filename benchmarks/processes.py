"""Time a whole process, and weigh it with all that it starts."""

import os
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sqa_protocol.errors import SqaError

# Bytecode is a cache like any other, and each tool gets its warm ones.
_ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int
    timed_out: bool
    status: int
    output: str


def run(command: Sequence[str | Path], folder: Path, limit: float, *, weigh: bool = False) -> Run:
    """Output goes to files in `folder`, which is also the tool's home."""
    with (folder / "stdout").open("wb") as stdout, (folder / "stderr").open("wb") as stderr:
        began = time.perf_counter()
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=_ENVIRONMENT | {"HOME": str(folder), "TMPDIR": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                process_group=0,
            )
        except OSError as error:
            raise SqaError(f"{command[0]} did not start: {error.strerror}.", "Check its path.") from None
    ended, weights = threading.Event(), [0]

    def watch() -> None:
        pause = 0.05 if weigh else limit
        while not ended.wait(pause) and (sampled := time.perf_counter()) - began < limit:
            if weigh:
                weights.append(_weight(process.pid))
                pause = max(0.05, 20 * (time.perf_counter() - sampled))  # at most a twentieth of a core
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        status = process.wait()
        seconds = time.perf_counter() - began
    finally:
        ended.set()
        watcher.join()
    output = (folder / "stdout").read_text(errors="replace")
    return Run(seconds, max(weights), seconds >= limit, status, output)


def _weight(pid: int) -> int:
    """Proportional set size, so that a page which forks share counts once."""
    total = 0
    with suppress(OSError, IndexError):
        total += 1024 * int(Path(f"/proc/{pid}/smaps_rollup").read_text().partition("Pss:")[2].split()[0])
        for task in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                total += sum(_weight(int(child)) for child in (task / "children").read_text().split())
    return total
