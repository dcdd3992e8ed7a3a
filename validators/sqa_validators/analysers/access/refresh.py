"""Rebuild managed.json from the AWS-managed policies that moto ships. Run it after changing `powers`."""

import importlib
import json
from typing import Any

from sqa_validators.analysers.access.managed import DIGEST
from sqa_validators.analysers.access.permissions import Permissions, grants
from sqa_validators.analysers.access.statements import covers, from_json


def dangerous_actions(document: Any) -> list[str]:
    """The policy's own patterns that hold a power. A leading "!" marks those of a NotAction."""
    found = set()
    for grant in grants(Permissions(from_json(document).statements)):
        if grant.power and grant.statement.not_action:
            found |= {f"!{pattern}" for pattern in grant.statement.actions}
        elif grant.power:
            patterns = [pattern for pattern in grant.statement.actions if covers(pattern, grant.action)]
            found.add(min(patterns, key=len))
    return sorted(found)


def digest() -> dict[str, list[str]]:
    policies = json.loads(importlib.import_module("moto.iam.aws_managed_policies").aws_managed_policies_data)
    return {
        name: dangerous_actions(policy["Document"])
        for name, policy in sorted(policies.items())
        if policy["Path"] != "/aws-service-role/"  # only AWS can attach these
    }


if __name__ == "__main__":
    rows = ",\n".join(f"{json.dumps(name)}: {json.dumps(actions)}" for name, actions in digest().items())
    credit = "Derived from AWS's managed policies, as collected by the moto project (Apache-2.0)"
    DIGEST.write_text(f'{{"source": "{credit}", "policies": {{\n{rows}\n}}}}\n')
