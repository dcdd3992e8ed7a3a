"""A command validator that wraps Checkov. Run it with the Python of Checkov's own installation.

It scans the estate before and after the change, and reports only the failures that the change brings in.
Settings: `checks` and `skip` (lists of Checkov ids), and `severity` ("hazard", the default, or "warning").
"""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

Json = dict[str, Any]

MAX_FINDINGS = 100
MAX_TEXT = 1000


def plain(value: Any) -> Any:
    """Checkov has no word for a masked or unknown value, so it is shown none."""
    if isinstance(value, list):
        return [plain(item) for item in value if not is_hidden(item)]
    if not isinstance(value, dict):
        return value
    if value.get("$sqa") == "number":
        return float(value["text"])
    return {key: plain(item) for key, item in value.items() if not is_hidden(item)}


def is_hidden(value: Any) -> bool:
    return isinstance(value, dict) and value.get("$sqa") in ("unknown", "masked")


def estates(job: Json) -> tuple[Json, Json]:
    """The managed resources before and after, both under the addresses that they will have."""
    changes = [
        change
        for change in job["contract"]["delta"]["changes"]
        if change["mode"] == "managed" and not change.get("deposed")
    ]
    moved = {change.get("previous_address"): change["address"] for change in changes}
    before = {
        moved.get(resource["address"], resource["address"]): resource
        for resource in job["state"]
        if resource["mode"] == "managed"
    }
    after = dict(before)
    for change in changes:
        resource = {"type": change["type"], "references": change["references"]}
        if change.get("importing") and change.get("before"):
            before[change["address"]] = resource | {"values": change["before"]}
        if change.get("after") is None:
            after.pop(change["address"], None)
        else:
            after[change["address"]] = resource | {"values": change["after"]}
    return before, after


def as_plan(estate: Json, names: dict[str, str]) -> Json:
    """A plan in which every resource is in the root module, under a plain name."""
    planned, configured = [], []
    for address, resource in estate.items():
        head = {"address": names[address], "mode": "managed", "type": resource["type"]}
        head["name"] = names[address].partition(".")[2]
        planned.append(head | {"values": plain(resource["values"])})
        expressions = {
            attribute: {"references": [names[target] for target in targets if target in estate]}
            for attribute, targets in resource.get("references", {}).items()
        }
        configured.append(head | {"expressions": {k: v for k, v in expressions.items() if v["references"]}})
    return {
        "format_version": "1.2",
        "terraform_version": "1.9.0",
        "planned_values": {"root_module": {"resources": planned}},
        "configuration": {"root_module": {"resources": configured}},
    }


def failures(side: str, estate: Json, names: dict[str, str], settings: Json) -> dict[tuple[str, str], str]:
    if not estate:
        return {}
    path = Path(f"{side}.json")
    path.write_text(json.dumps(as_plan(estate, names), indent=1))
    command = [sys.executable, "-m", "checkov.main", "--file", str(path), "--framework", "terraform_plan"]
    command += ["--skip-download", "--soft-fail", "--output", "json"]
    for flag, name in (("--check", "checks"), ("--skip-check", "skip")):
        if settings.get(name):
            command += [flag, ",".join(settings[name])]
    environment = {
        "HOME": str(Path.cwd()),
        "CHECKOV_PARALLELIZATION_TYPE": "none",
        "OPENBLAS_NUM_THREADS": "1",
    }
    environment["CKV_SKIP_PACKAGE_UPDATE_CHECK"] = "true"
    report = json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)
    summary = report.get("summary", report)
    if summary["parsing_errors"]:
        sys.exit("Checkov could not read the estate.")
    failed = report.get("results", {}).get("failed_checks", [])
    return {(check["resource"], check["check_id"]): check["check_name"] for check in failed}


def main() -> None:
    job = json.load(sys.stdin)
    settings = job["options"].get("settings", {})
    before, after = estates(job)
    names = {address: f"{each['type']}.r{n}" for n, (address, each) in enumerate((before | after).items())}
    addresses = {name: address for address, name in names.items()}
    with ThreadPoolExecutor() as pool:
        old = pool.submit(failures, "before", before, names, settings)
        new = failures("after", after, names, settings)
    severity = settings.get("severity", "hazard")
    findings = [
        {
            "rule": f"checkov.{check}",
            "severity": severity,
            "address": addresses.get(resource, resource)[:MAX_TEXT],
            "consequence": f"It would fail this check: {new[resource, check]}"[:MAX_TEXT],
        }
        for resource, check in sorted(new.keys() - old.result().keys())
    ]
    opinion = {
        "verdict": "reject" if findings and severity == "hazard" else "approve",
        "confidence": 10_000,
        "rationale": f"New Checkov failures: {len(findings)}. Older ones: {len(new) - len(findings)}.",
        "findings": findings[:MAX_FINDINGS],
        "findings_omitted": max(0, len(findings) - MAX_FINDINGS),
    }
    json.dump(opinion, sys.stdout)


if __name__ == "__main__":
    main()
