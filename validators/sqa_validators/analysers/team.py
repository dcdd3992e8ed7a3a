"""The workspace's own rules, in CEL. Each is asked once about each change."""

from collections.abc import Iterator

from sqa_validators.analysers.estate import Estate
from sqa_validators.analysers.finding import Finding, about


def examine(estate: Estate) -> Iterator[Finding]:
    for rule in estate.policy["rules"]:
        for resource in estate.touched:
            yield about(resource, f"team.{rule['name']}", "missing", "", "The rule was not evaluated.", "")
