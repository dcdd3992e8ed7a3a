"""Run a validator's concerns over a job, and turn the findings into an opinion."""

import importlib
from dataclasses import asdict
from typing import Any

from sqa_validators.analysers import CONCERNS as CONCERNS
from sqa_validators.analysers.estate import Estate
from sqa_validators.analysers.finding import GRAVEST_FIRST, Finding
from sqa_validators.analysers.waivers import waive

# The limits of a vote record. They are repeated here because the sandbox does not load the models.
_MAX_FINDINGS = 100
_MAX_TEXT = 1000


def examine(estate: Estate, concerns: list[str]) -> list[Finding]:
    findings = [
        waive(finding, estate.policy["waivers"], estate.job["now"])
        for view in estate.views
        for concern in concerns
        for finding in importlib.import_module(f"{__package__}.{concern}").examine(view)
    ]
    return sorted(dict.fromkeys(findings), key=lambda finding: GRAVEST_FIRST.index(finding.severity))


def review(job: dict[str, Any]) -> dict[str, Any]:
    findings = examine(Estate(job), job["concerns"])
    verdict, rationale = "approve", f"No hazard in: {', '.join(job['concerns'])}."
    if findings and findings[0].severity in ("hazard", "missing"):
        verdict = "reject" if findings[0].severity == "hazard" else "escalate"
        rationale = f"{findings[0].address}: {findings[0].consequence}"
    return {
        "verdict": verdict,
        "confidence": 10_000,
        "rationale": rationale[:_MAX_TEXT],
        "findings": [
            {name: text[:_MAX_TEXT] for name, text in asdict(finding).items()}
            for finding in findings[:_MAX_FINDINGS]
        ],
        "findings_omitted": max(0, len(findings) - _MAX_FINDINGS),
    }
