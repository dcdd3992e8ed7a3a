"""Does the plan do what was declared, and nothing that cannot be reviewed?

The free-text intent is the proposer's claim, so it is not read here: it can excuse nothing.
"""

from collections.abc import Iterator
from typing import Any

from sqa_protocol.patterns import matches
from sqa_validators.analysers.addresses import enclosing, without_keys
from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.finding import Finding, Severity, about

_KNOWN_ACTIONS = {
    *((action,) for action in ("no-op", "create", "read", "update", "delete", "forget")),
    ("delete", "create"),
    ("create", "delete"),
    ("create", "forget"),
    ("forget", "create"),
}
_RUNS_PROGRAM = "It runs a program on the machine that applies the plan, with the right to change AWS."
_HIDES_CHANGES = "CloudFormation will make changes that this plan does not list."
# Resource or data source type: (severity, what it does)
_RUNS_CODE: dict[str, tuple[Severity, str]] = {
    **dict.fromkeys(("external", "toolbox_external", "shell_script"), ("hazard", _RUNS_PROGRAM)),
    "aws_lambda_invocation": ("hazard", "It calls a function, whose effects this plan does not show."),
    "aws_redshiftdata_statement": ("hazard", "It runs SQL, whose effects this plan does not show."),
    "aws_cloudformation_stack": ("missing", _HIDES_CHANGES),
    "aws_cloudformation_stack_set": ("missing", _HIDES_CHANGES),
    "aws_serverlessapplicationrepository_cloudformation_stack": ("missing", _HIDES_CHANGES),
}
_RUNS_WHEN_READ = ("external", "shell_script", "aws_lambda_invocation")
_SHELL_DOCUMENTS = ("AWS-RunShellScript", "AWS-RunPowerShellScript", "AWS-RunRemoteScript")
_CODE_REMEDY = "Declare the result as Terraform resources, or run this step in CI without the mutation role."


def examine(estate: Estate) -> Iterator[Finding]:
    yield from _caveats(estate)
    for resource in estate.resources:
        if resource.change:
            yield from _unknown_action(resource)
            yield from _beyond_bounds(resource, estate.contract["expect"])
            yield from _runs_code(resource)
    yield from _programs_read_while_planning(estate)
    yield from _invariants(estate)


def actions_of(resource: Resource) -> list[str]:
    """What happens to a resource, in the words that bounds use."""
    actions = ["replace"] if resource.replaced else [name for name in resource.actions if name != "no-op"]
    if resource.change.get("previous_address"):
        actions.append("move")
    if resource.change.get("importing"):
        actions.append("import")
    return actions


def _about_plan(rule: str, severity: Severity, subject: str, after: str, what: str, remedy: str) -> Finding:
    return Finding(
        rule=rule,
        severity=severity,
        address="(plan)",
        attribute=subject,
        before="",
        after=after,
        consequence=what,
        remedy=remedy,
    )


def _caveats(estate: Estate) -> Iterator[Finding]:
    for caveat in estate.contract["delta"]["caveats"]:
        yield _about_plan(
            "intent.caveat",
            "missing",
            caveat["code"],
            "",
            f"The listed changes may not be all that the plan does. {caveat['detail']}",
            "Remove the cause and plan again.",
        )


def _unknown_action(resource: Resource) -> Iterator[Finding]:
    if tuple(resource.actions) not in _KNOWN_ACTIONS:
        yield about(
            resource,
            "intent.unknown-action",
            "missing",
            "",
            "This version of SQA does not know what the action does.",
            "Upgrade SQA, or make the change with actions that it knows.",
        )


def _beyond_bounds(resource: Resource, bounds: list[dict[str, Any]]) -> Iterator[Finding]:
    if not bounds:
        return
    names = enclosing(resource.address)
    fitting = [bound for bound in bounds if any(matches(bound["address"], name) for name in names)]
    if any(not bound["actions"] for bound in fitting):
        return
    allowed = {action for bound in fitting for action in bound["actions"]}
    if beyond := [action for action in actions_of(resource) if action not in allowed]:
        yield about(
            resource,
            "intent.unexpected-change",
            "hazard",
            "",
            f"The plan would {' and '.join(beyond)} this, which the declared bounds do not allow.",
            "Take the change out of the plan, or declare it with --expect if it is meant.",
            before=f"expected: {', '.join(sorted(allowed)) or 'no change'}",
            after=", ".join(actions_of(resource)),
        )


def _runs_code(resource: Resource) -> Iterator[Finding]:
    provisioners = resource.change.get("provisioners")
    if provisioners and {"create", "delete"} & set(resource.actions):  # an update runs none
        yield about(
            resource,
            "intent.provisioner",
            "hazard",
            "provisioner",
            "A provisioner runs commands during apply, and no review can tell what they will do.",
            _CODE_REMEDY,
            after=", ".join(provisioners),
        )
    severity, consequence = _RUNS_CODE.get(resource.type, ("hazard", ""))
    if resource.type == "aws_ssm_association" and resource.new("name") in _SHELL_DOCUMENTS:
        consequence = "It runs shell commands as root on the instances that it targets."
    retagged = all(key.startswith("tags") for key in resource.after or {} if resource.changed(key))
    runs = resource.actions == ["read"] and resource.type in _RUNS_WHEN_READ
    if consequence and (runs or (resource.touched and not (resource.actions == ["update"] and retagged))):
        harmless_removal = resource.after is None and resource.type == "aws_ssm_association"
        if not harmless_removal:
            yield about(resource, "intent.runs-code", severity, "", consequence, _CODE_REMEDY)


def _programs_read_while_planning(estate: Estate) -> Iterator[Finding]:
    """These have run already. One that the estate already relied on is an old fault."""
    programs = [source for source in estate.of_type(*_RUNS_WHEN_READ, mode="data") if not source.change]
    if not programs:
        return
    relied_on = {without_keys(name) for resource in estate.resources for name in resource.depends_on}
    for source in programs:
        yield about(
            source,
            "intent.runs-code",
            "warning" if without_keys(source.address) in relied_on else "hazard",
            "program",
            "This data source runs code at every plan, with the credentials of whoever plans.",
            "Compute the value before Terraform runs, and pass it in as a variable.",
        )


def _invariants(estate: Estate) -> Iterator[Finding]:
    yield from ()
