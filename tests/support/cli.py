"""Run the real command in a process of its own."""

import os
import subprocess
import sys


def sqa(*arguments, cwd=None, env=None, stdin=b""):
    settings = {name: value for name, value in os.environ.items() if name != "SQA_DEBUG"} | (env or {})
    command = [sys.executable, "-m", "sqa_cli", *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=settings, input=stdin, capture_output=True, timeout=300)
    result = subprocess.CompletedProcess(command, done.returncode, done.stdout.decode(), done.stderr.decode())
    assert "Traceback" not in result.stderr and "fault of its own" not in result.stderr, result.stderr
    return result
