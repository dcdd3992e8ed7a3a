"""Terraform's other commands. Those that read are run as they are, and those that write state are refused.

This is a courtesy that names the way through the gate. IAM is what stops a proposer from writing.
"""

import os
import signal
import sys
from typing import NoReturn

from sqa_cli.programs import marked
from sqa_protocol.errors import Refusal, SqaError

_THEN = "then run `sqa apply`."
_OWNER = "An administrator does it with the state's own credentials, outside the gate."
_VERSION_FLAGS = ("-version", "--version", "-v")
_HELP_FLAGS = {"-h", "-help", "--help"}
READS = (
    "console",
    "fmt",
    "get",
    "graph",
    "login",
    "logout",
    "metadata",
    "modules",
    "output",
    "providers",
    "query",
    "show",
    "validate",
    "version",
)
READING_ACTIONS = {
    "state": ("list", "ls", "show", "pull", "identities"),
    "workspace": ("list", "show", "select"),
}
_ALTERNATIVES = {
    "import": f"Write an `import` block, {_THEN}",
    "refresh": "Run `sqa apply -refresh-only`.",
    "taint": "Run `sqa apply -replace=ADDRESS`.",
    "untaint": "Let `sqa apply` replace it. To keep it, forget it with a `removed` block, then import it.",
    "force-unlock": "`sqa status` shows what holds the lock, and an operator can lift it with `sqa recover`.",
    "test": "Run it with Terraform itself, in an account that the gate does not guard.",
    "state mv": f"Write a `moved` block, {_THEN}",
    "state rm": f"Write a `removed` block with `lifecycle {{ destroy = false }}`, {_THEN}",
    "state push": "After a failed apply, an operator can run `sqa recover` to store the state that it left.",
    "state replace-provider": "Forget the objects with `removed` blocks, then import them again.",
    "workspace new": f"{_OWNER} Then add it to [gate.workspaces] in sqa.toml.",
    "workspace delete": f"Empty it with `sqa destroy`. {_OWNER}",
    "init -migrate-state": _OWNER,
    "init -force-copy": _OWNER,
}
NAMES = sorted({*READS, *(command.split()[0] for command in _ALTERNATIVES)} - {"init"})


def knows(name: str) -> bool:
    return name in NAMES or name in _VERSION_FLAGS


def refusal(command: str) -> Refusal:
    harm = "applies changes" if command == "test" else "writes state"
    hint = _ALTERNATIVES.get(command, "`sqa plan` and `sqa apply` are the way to change it.")
    return Refusal("writes_state", f"`terraform {command}` {harm} with no plan to vote on.", hint)


def is_set(flag: str, word: str) -> bool:
    """Whether this word turns that boolean flag on, as Go reads flags."""
    name, _, value = word.lstrip("-").partition("=")
    return word.startswith("-") and name == flag and value.lower() not in ("false", "f", "0")


def become_terraform(options: list[str], words: list[str]) -> NoReturn:
    """Terraform takes this process's place, so its streams, signals and exit status are its own."""
    from sqa_plans.terraform import find_terraform

    arguments, command = [*options, *_vetted(words)], find_terraform().command
    sys.stdout.flush()
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, and that would be inherited
    try:
        os.execve(command[0], [*command, *arguments], os.environ | marked(arguments))
    except OSError as error:
        raise SqaError(f"Could not start {command[0]}: {error.strerror}.", "Check SQA_TERRAFORM.") from None


def _vetted(words: list[str]) -> list[str]:
    name, rest = words[0], words[1:]
    if name in _ALTERNATIVES:
        raise refusal(name)
    if name not in READING_ACTIONS or set(rest) <= _HELP_FLAGS:
        return words
    action = next((word for word in rest if not word.startswith("-")), "")
    if action not in READING_ACTIONS[name]:
        if f"{name} {action}" in _ALTERNATIVES:
            raise refusal(f"{name} {action}")
        raise SqaError(
            f"sqa does not pass `{name} {action}` to Terraform.",
            f"It passes: {', '.join(READING_ACTIONS[name])}.",
        )
    # Scripts add -or-create by habit. Without it, a workspace that exists is still selected.
    return [word for word in words if not is_set("or-create", word)]
