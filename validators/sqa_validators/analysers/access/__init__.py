"""Access: what a change does to effective permissions."""

import json
from collections.abc import Iterator

from sqa_protocol.values import Value
from sqa_validators.analysers.estate import Estate
from sqa_validators.analysers.finding import Finding, show

KNOWN_TYPES = frozenset({"aws_iam_policy", "aws_iam_role_policy", "aws_iam_user_policy"})


def _allows_all(text: Value) -> bool:
    try:
        statements = json.loads(text)["Statement"]
    except (TypeError, ValueError, KeyError):
        return False
    return any(
        statement.get("Effect") == "Allow" and statement.get("Action") in ("*", ["*"])
        for statement in (statements if isinstance(statements, list) else [statements])
    )


def examine(estate: Estate) -> Iterator[Finding]:
    for resource in estate.of_type(*KNOWN_TYPES):
        if _allows_all(resource.new("policy")) and not _allows_all(resource.old("policy")):
            yield Finding(
                rule="access.administrator",
                severity="hazard",
                address=resource.address,
                attribute="policy",
                before=show(resource.old("policy")),
                after=show(resource.new("policy")),
                consequence="Whoever holds this policy may do anything in the account.",
                remedy="List the actions and resources that are needed.",
            )
