"""A plug-in validator: whatever is created, and can carry tags, must name its owner."""

from typing import Any

Json = dict[str, Any]


def judge(job: Json) -> Json:
    tag = job["options"].get("settings", {}).get("tag", "owner")
    findings = [
        {
            "rule": "owner-tag.missing",
            "severity": "hazard",
            "address": change["address"][:1000],
            "attribute": "tags",
            "consequence": "Nobody would be called when it breaks.",
            "remedy": f"Add the tag {tag}.",
        }
        for change in job["contract"]["delta"]["changes"]
        if change["actions"] == ["create"]
        and "tags" in change["after"]
        and tag not in tags_of(change["after"])
    ]
    return {
        "verdict": "reject" if findings else "approve",
        "confidence": 10_000,
        "rationale": f"New resources without an owner: {len(findings)}.",
        "findings": findings[:100],
        "findings_omitted": max(0, len(findings) - 100),
    }


def tags_of(values: Json) -> Json:
    return dict(values["tags"] or {}) | (values.get("tags_all") or {})
