"""The first code to run in a sandbox: set limits that cannot be raised again, then become the validator."""

import importlib
import json
import os
import resource
import sys


def main(memory_bytes: str, cpu_seconds: str, scratch: str, kind: str, *target: str) -> None:
    limits = {
        resource.RLIMIT_AS: int(memory_bytes),
        resource.RLIMIT_CPU: int(cpu_seconds),
        resource.RLIMIT_CORE: 0,
    }
    for limit, value in limits.items():
        hard = resource.getrlimit(limit)[1]
        lowest = value if hard == resource.RLIM_INFINITY else min(value, hard)
        resource.setrlimit(limit, (lowest, lowest))
    if scratch:
        os.environ.update(HOME=scratch, TMPDIR=scratch)
        os.chdir(scratch)
    if kind == "command":
        os.execvp(target[0], target)
    sys.path.extend(target[1:])
    module, _, name = target[0].partition(":")
    answer, sys.stdout = sys.stdout, sys.stderr  # a stray print must not spoil the opinion
    judge = getattr(importlib.import_module(module), name)
    answer.write(json.dumps(judge(json.loads(sys.stdin.buffer.read()))))
    answer.flush()
    os._exit(0)  # freeing a large job object by object would only cost time
