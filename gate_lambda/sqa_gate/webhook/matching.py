"""Whether a request's user, operation and object are exactly what its contract covers."""

from typing import Any

from sqa_gate.webhook.coverage import ANNOTATE_AGAIN, Coverage, SealingKey
from sqa_gate.webhook.requests import AdmissionRequest
from sqa_plans.contracts.manifests import Transition
from sqa_protocol.errors import Refusal
from sqa_protocol.evidence import Proposal


def require_covered(
    key: SealingKey, asked: AdmissionRequest, transition: Transition, proposal: Proposal
) -> None:
    coverage, change, options = Coverage.of(proposal), transition.change(), asked.options or {}
    if coverage.user != asked.user_info.username:
        raise Refusal(
            "wrong_user", f"The contract is for {coverage.user}.", "Annotate it as the user who applies it."
        )
    voted = next((each for each in proposal.contract.delta.changes if each.address == change.address), None)
    orphans = options.get("propagationPolicy") == "Orphan" or options.get("orphanDependents")
    if voted is None or voted.actions != change.actions or orphans:
        what = f"{'orphaning ' if orphans else ''}{asked.operation} of {change.address}"
        raise Refusal("not_covered", f"The contract does not cover this {what}.", ANNOTATE_AGAIN)
    if voted.before != change.before:
        where = _difference(voted.before, change.before)
        raise Refusal(
            "stale_state", f"{change.address} has changed since the vote, at {where}.", ANNOTATE_AGAIN
        )
    # A dry run leaves no record, so it must not tell anyone whether they have guessed a secret.
    if voted != change or not (asked.dry_run or key.finds(transition, coverage)):
        where = _difference(voted.after, change.after) or "a masked value"
        raise Refusal(
            "changes_differ", f"{change.address} is not as it was voted on, at {where}.", ANNOTATE_AGAIN
        )


def _difference(voted: Any, real: Any) -> str:
    """The path to the first field that differs."""
    if isinstance(voted, list) and isinstance(real, list):
        voted, real = dict(enumerate(voted)), dict(enumerate(real))
    if isinstance(voted, dict) and isinstance(real, dict):
        for key in [*voted, *real]:
            if voted.get(key, ...) != real.get(key, ...):
                return f"{key}.{_difference(voted.get(key), real.get(key))}".rstrip(".")
    return ""
