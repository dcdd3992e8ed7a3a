"""What a sandbox runs, within which limits, and how its output is collected."""

import contextlib
import os
import selectors
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from sqa_protocol.errors import SqaError


class SandboxError(SqaError):
    """The sandbox gave no answer."""


@dataclass(frozen=True)
class Limits:
    seconds: int = 120
    memory_bytes: int = 4 * 2**30
    output_bytes: int = 2**20


@dataclass(frozen=True)
class Program:
    """A Python function ("module:name") or a command. Either takes a job and gives an opinion, as JSON."""

    kind: str
    target: tuple[str, ...]
    packages: tuple[str, ...] = ()  # importable in the sandbox, from this installation
    paths: tuple[Path, ...] = ()  # visible in the sandbox, read-only, where they are on the host
    limits: Limits = field(default_factory=Limits)


class Sandbox(Protocol):
    name: str

    def run(self, program: Program, job: bytes) -> bytes:
        """Serve one job in a new sandbox and return its standard output."""


def converse(process: subprocess.Popen[bytes], job: bytes, limits: Limits) -> bytes:
    """Feed the job and read the answer. The process is gone when this returns."""
    assert process.stdin and process.stdout and process.stderr
    deadline = time.monotonic() + limits.seconds
    unsent = memoryview(job)
    answer, complaint = bytearray(), bytearray()
    os.set_blocking(process.stdin.fileno(), False)
    with process, selectors.DefaultSelector() as selector:
        selector.register(process.stdin, selectors.EVENT_WRITE)
        selector.register(process.stdout, selectors.EVENT_READ, answer)
        selector.register(process.stderr, selectors.EVENT_READ, complaint)
        try:
            while selector.get_map() and time.monotonic() < deadline:
                for key, _ in selector.select(deadline - time.monotonic()):
                    if key.data is None:
                        unsent = _send(key.fd, unsent)
                        if not unsent:
                            selector.unregister(process.stdin)
                            process.stdin.close()
                    elif chunk := os.read(key.fd, 65_536):
                        key.data.extend(chunk)
                    else:
                        selector.unregister(key.fileobj)
                if len(answer) + len(complaint) > limits.output_bytes:
                    raise SandboxError(f"It wrote more than {limits.output_bytes} bytes.")
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(0, deadline - time.monotonic()))
            if process.returncode is None or selector.get_map():
                raise SandboxError(f"It gave no answer within {limits.seconds} s.")
        finally:
            process.kill()
    if process.returncode:
        last_words = complaint.decode(errors="replace").strip().rpartition("\n")[2][:300]
        raise SandboxError(f"It exited with status {process.returncode}. {last_words}".strip())
    return bytes(answer)


def _send(descriptor: int, unsent: memoryview) -> memoryview:
    try:
        return unsent[os.write(descriptor, unsent) :]
    except BlockingIOError:
        return unsent
    except BrokenPipeError:
        return unsent[:0]
