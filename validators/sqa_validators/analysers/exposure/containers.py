"""Containers that are newly given the run of their host."""

import json
from collections.abc import Iterator

from sqa_protocol.values import Value, is_hidden
from sqa_validators.analysers.estate import Estate, Values
from sqa_validators.analysers.finding import Finding, about
from sqa_validators.analysers.resource import dig, items
from sqa_validators.analysers.safeguards import values_at

_RULE = "exposure.privileged-container"
_HOST_PATHS = ("/", "/etc", "/root", "/var/run/docker.sock", "/run/containerd/containerd.sock")


def _containers(text: Value) -> list[Value]:
    try:
        return items(text.get("document") if is_hidden(text) else json.loads(text))
    except (TypeError, ValueError, RecursionError):
        return []  # ECS refuses it too


def _powers(values: Values | None) -> dict[str, str]:
    """What its containers may do to the host, each with the attribute that says so."""
    found = {
        f"mounts {path}": "volume" for path in values_at(values, "volume.host_path") if path in _HOST_PATHS
    }
    if any(dig(each, "privileged") for each in _containers(dig(values, "container_definitions"))):
        found["runs privileged"] = "container_definitions"
    return found


def examine(estate: Estate) -> Iterator[Finding]:
    for task in estate.of_type("aws_ecs_task_definition"):
        # A new task may be a monitoring agent, which needs these. An application does not come to need them.
        if not task.touched or task.before is None or task.after is None:
            continue
        had = _powers(task.before)
        for power, attribute in _powers(task.after).items():
            if power not in had:
                consequence = f"It now {power}, so a break-in reaches the host and every task on it."
                remedy = "Add only the Linux capability or the folder that it needs."
                yield about(task, _RULE, "missing", attribute, consequence, remedy)
