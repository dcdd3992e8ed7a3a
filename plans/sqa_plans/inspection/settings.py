"""The settings of providers and of the backend, which decide where the session's credentials go.

Only listed settings pass, so one that a later release adds is refused until someone has looked at it.
"""

import re
from collections.abc import Iterator

from sqa_plans.hcl.tree import Block
from sqa_plans.inspection.evaluation import Scope
from sqa_plans.inspection.values import (
    Items,
    Members,
    Value,
    Values,
    as_text,
    elements,
    keys,
    members_of,
    union,
)
from sqa_plans.inspection.violation import UNSAFE, Violation
from sqa_protocol.trust import Workspace

_HARMLESS = {
    "allowed_account_ids",
    "forbidden_account_ids",
    "max_retries",
    "retry_mode",
    "use_fips_endpoint",
    "use_dualstack_endpoint",
}
PROVIDER_SETTINGS = _HARMLESS | {
    "alias",
    "version",
    "for_each",
    "default_tags",
    "ignore_tags",
    "token_bucket_rate_limiter_capacity",
    "s3_us_east_1_regional_endpoint",
    "tag_policy_compliance",
    "user_agent",
}
BACKEND_SETTINGS = _HARMLESS | {
    "bucket",
    "key",
    "workspace_key_prefix",
    "encrypt",
    "dynamodb_table",
    "use_lockfile",
    "acl",
    "kms_key_id",
}
_REGIONS = {"region", "sts_region"}
_ENDPOINTS = {"endpoint", "endpoints", "dynamodb_endpoint", "iam_endpoint", "sts_endpoint"}
_STATIC_KEYS = {"access_key", "secret_key", "token"}
_EMULATOR_SWITCHES = {
    "skip_credentials_validation",
    "skip_get_ec2_platforms",
    "skip_metadata_api_check",
    "skip_region_validation",
    "skip_requesting_account_id",
    "skip_s3_checksum",
    "s3_force_path_style",
    "s3_use_path_style",
    "force_path_style",
    "use_path_style",
}
_REGION = re.compile(r"[a-z]{2,4}(-[a-z]+)+-[0-9]+")
_REAL_KEY = re.compile(r"A[KS]IA(?!.*EXAMPLE$)[A-Z2-7]{16}")
_LOOPBACK = re.compile(r"(https?)://(?:localhost|127\.0\.0\.1)(:[0-9]+)?/?")


def objection(name: str, values: Values, workspace: Workspace | None) -> tuple[str, str] | None:
    """What is wrong with a setting that is not plainly harmless, and the remedy."""
    given: Values = [value for value in values if value is not None and value != "" and not _is_empty(value)]
    if not given:
        return None
    if name in _REGIONS:
        if all(is_allowed_region(value, workspace) for value in given):
            return None
        allowed = f"one of {', '.join(workspace.regions)}" if workspace else "a region's name"
        return f"`{name}` is not certain to be {allowed}", "Set it with a literal, a variable or a local."
    if (name in _EMULATOR_SWITCHES or name == "insecure") and all(
        as_text(value) == "false" for value in given
    ):
        return None
    if name in _ENDPOINTS and all(url in (None, "") for url in _urls(given)):
        return None
    if workspace and workspace.emulator:
        if name in _EMULATOR_SWITCHES:
            return None
        if name in _STATIC_KEYS and all(
            isinstance(key, str) and not _REAL_KEY.fullmatch(key) for key in given
        ):
            return None
        if name in _ENDPOINTS:
            if all(_is_emulator(url, workspace.emulator) for url in _urls(given)):
                return None
            return f"`{name}` is not certain to be the emulator", f"Set it to {workspace.emulator}."
    if name in _EMULATOR_SWITCHES:
        return f"`{name}` is for emulators, and passes on a local stack only", "Remove it."
    return (
        f"`{name[:80]}` could change which credentials are used, or where they are sent",
        "Remove it. The gate supplies the credentials, and talks to AWS directly.",
    )


def is_allowed_region(value: Value, workspace: Workspace | None) -> bool:
    return (
        value in workspace.regions if workspace else isinstance(value, str) and bool(_REGION.fullmatch(value))
    )


def _is_empty(value: Value) -> bool:
    return isinstance(value, Items) and not value.items


def _urls(values: Values) -> Values:
    """Endpoints come alone, in an object, or in a list of objects."""
    for _ in range(2):
        values = union(
            elements([value]) if isinstance(value, Items | Members) else [value] for value in values
        )
    return values


def _is_emulator(value: Value, emulator: str) -> bool:
    if not isinstance(value, str) or not value:
        return value in (None, "")
    given, wanted = _LOOPBACK.fullmatch(value), _LOOPBACK.fullmatch(emulator)
    return given.groups() == wanted.groups() if given and wanted else value == emulator


def inspect_provider(scope: Scope, block: Block, workspace: Workspace | None) -> Iterator[Violation]:
    for name, line, values in _settings(scope, block):
        if name not in PROVIDER_SETTINGS and (problem := objection(name, values, workspace)):
            yield Violation(UNSAFE, block.file, line, f"The provider setting {problem[0]}.", problem[1])


def _settings(scope: Scope, block: Block) -> Iterator[tuple[str, int, Values]]:
    """Each argument, and each nested block as an object. A `dynamic` may make none."""
    for attribute in block.attributes:
        yield attribute.name, attribute.line, scope.values(attribute.value)
    for child in block.blocks:
        if child.type == "_":
            yield from _settings(scope, child)
        elif child.type != "dynamic":
            yield child.type, child.line, [_as_object(scope, child)]
        elif keys(scope.argument(child, "for_each")):
            inner = scope.for_dynamic(child)
            yield "".join(child.labels), child.line, [_as_object(inner, content) for content in child.blocks]


def _as_object(scope: Scope, block: Block) -> Value:
    return members_of(([name], values) for name, _, values in _settings(scope, block))
