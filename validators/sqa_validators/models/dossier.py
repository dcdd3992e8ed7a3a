"""What a model is shown of a job."""

from collections import Counter
from typing import Any

from sqa_validators.analysers.resource import block_of
from sqa_validators.models.prompt import change_ids

Json = dict[str, Any]
_NOTES = ("previous_address", "deposed", "importing", "deferred", "reason", "replace_paths", "provisioners")


def _filled(values: Json) -> Json:
    return {name: value for name, value in values.items() if value not in (None, "", [], {})}


def background(job: Json) -> Json:
    """What goes with every part of a plan."""
    contract, policy = job["contract"], job["policy"]
    workspace = {
        "tier": policy.get("tier") or "as tagged; production if not tagged",
        "resources": contract["state"]["resources"],
        "waivers": [waiver for waiver in policy["waivers"] if waiver["expires_at"] > job["now"]],
        "caveats": contract["delta"]["caveats"],
    }
    claims = {name: contract[name] for name in ("intent", "expect", "invariants")}
    return {"workspace": _filled(workspace), "claims": _filled(claims | {"evidence": job["evidence"]})}


def describe_changes(job: Json) -> list[Json]:
    """Each change, with the facts about it and the resources in the state that depend on it."""
    users: dict[str, list[str]] = {}
    for resource in job["state"]:
        for needed in resource["depends_on"]:
            users.setdefault(block_of(needed), []).append(resource["address"])
    delta, facts = job["contract"]["delta"], job["facts"] or {}
    drifted = {change["address"] for change in delta["drift"]}
    described = []
    for change in delta["changes"]:
        address = change["address"]
        details = {name: change.get(name) or None for name in _NOTES} | {
            "drifted": address in drifted or None,
            "references": change["references"],
            "used_by": users.get(block_of(address)),
            "facts": {kind: known[address] for kind, known in facts.items() if address in known},
        }
        described.append(
            {"address": address, "actions": change["actions"], **_filled(_values(change) | details)}
        )
    return described


def _values(change: Json) -> Json:
    before, after = change.get("before"), change.get("after")
    if before is None or after is None:
        return {"before": _filled(before or {}), "after": _filled(after or {})}
    differing = sorted(name for name in before.keys() | after.keys() if before.get(name) != after.get(name))
    return {
        "before": {name: before.get(name) for name in differing},
        "after": {name: after.get(name) for name in differing},
        "unchanged": _filled({name: value for name, value in after.items() if name not in differing}),
    }


def assemble(common: Json, part: list[Json], whole: list[Json]) -> Json:
    def count(changes: list[Json]) -> Counter[str]:
        return Counter("+".join(change["actions"]) for change in changes)

    numbered = [{"id": name, **change} for name, change in zip(change_ids(len(part)), part, strict=True)]
    return common | {"changes": numbered} | _filled({"elsewhere": dict(count(whole) - count(part))})
