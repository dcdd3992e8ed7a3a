"""Blocks that are refused for what they are, whatever their arguments say."""

from collections.abc import Iterator

from sqa_plans.hcl.tree import Block
from sqa_plans.inspection.modules import RESOURCE_BLOCKS, Module
from sqa_plans.inspection.violation import UNSAFE, Violation

_LABEL_COUNTS = (
    dict.fromkeys(["terraform", "locals", "moved", "removed", "import"], 0)
    | dict.fromkeys(["provider", "variable", "output", "module", "check"], 1)
    | dict.fromkeys(RESOURCE_BLOCKS, 2)
)
_TERRAFORM_SETTINGS = {"required_version", "required_providers", "backend", "provider_meta"}
_ELSEWHERE = "Do this step in your pipeline, before or after the apply."
_MINTS = "makes a credential out of the gate's session"
_UNSAFE_TYPES = {
    ("data", "external"): "runs a program",
    ("data", "http"): "sends a request to any host",
    ("data", "template_file"): "renders a template that can read any file",
    ("resource", "template_dir"): "renders templates that can read any file",
    ("data", "aws_lambda_invocation"): "runs a function, and the plan shows no change for it",
    ("data", "aws_codeartifact_authorization_token"): _MINTS,
    ("data", "aws_ecr_authorization_token"): _MINTS,
    ("data", "aws_ecrpublic_authorization_token"): _MINTS,
    ("data", "aws_eks_cluster_auth"): _MINTS,
    ("data", "aws_redshift_cluster_credentials"): _MINTS,
    ("data", "aws_redshiftserverless_credentials"): _MINTS,
}
# These only compute. Any other is opened with the gate's session, and shows in no plan.
_HARMLESS_EPHEMERALS = {"random_password", "random_bytes", "tls_private_key", "tls_public_key"}


def parts(block: Block) -> Iterator[tuple[str, int]]:
    """The names directly inside a block. JSON does not say which of them are blocks."""
    yield from ((attribute.name, attribute.line) for attribute in block.attributes)
    for child in block.blocks:
        if child.type == "_":
            yield from parts(child)
        else:
            yield "".join(child.labels) if child.type == "dynamic" else child.type, child.line


def inspect_structure(module: Module) -> Iterator[Violation]:
    for file in module.files:
        for attribute in file.attributes:
            yield _unknown(attribute.name, file.file, attribute.line)
    for block in module.blocks():
        if block.type == "action":
            yield _action(block.file, block.line)
        elif _LABEL_COUNTS.get(block.type) != len(block.labels):
            yield _unknown(block.type, block.file, block.line)
        elif block.type == "terraform":
            yield from _settings(block)
        elif block.type in (*RESOURCE_BLOCKS, "removed"):
            yield from _resource(block)


def _unknown(name: str, file: str, line: int) -> Violation:
    message = f"`{name[:80]}` is not a block that the gate knows in this form."
    return Violation(UNSAFE, file, line, message, "Correct it, or upgrade sqa.")


def _action(file: str, line: int) -> Violation:
    return Violation(
        UNSAFE, file, line, "An action runs an operation that is not a planned change.", _ELSEWHERE
    )


def _settings(block: Block) -> Iterator[Violation]:
    for name, line in parts(block):
        if name in ("cloud", "state_store"):
            message = f"`{name}` keeps the state somewhere other than the workspace's S3 object."
            yield Violation("foreign_backend", block.file, line, message, "Use the s3 backend.")
        elif name not in _TERRAFORM_SETTINGS:
            message = f"The Terraform setting `{name[:80]}` may run code or change the language."
            yield Violation(UNSAFE, block.file, line, message, "Remove it.")


def _resource(block: Block) -> Iterator[Violation]:
    for name, line in parts(block):
        if name == "provisioner":
            message = "A provisioner runs commands with the gate's session."
            yield Violation("provisioner", block.file, line, message, _ELSEWHERE)
        elif name == "connection":
            message = "A connection block lets a provisioner log in to another host."
            yield Violation("provisioner", block.file, line, message, "Remove it.")
    for lifecycle in (child for child in block.blocks if child.type == "lifecycle"):
        yield from (_action(block.file, line) for name, line in parts(lifecycle) if name == "action_trigger")
    kind = "".join(block.labels[:1])
    if reason := _UNSAFE_TYPES.get((block.type, kind)):
        remedy = "Work the value out before planning, and pass it in as a variable."
        yield Violation(UNSAFE, block.file, block.line, f'{block.type} "{kind}" {reason}.', remedy)
    elif block.type == "ephemeral" and kind not in _HARMLESS_EPHEMERALS:
        message = f'ephemeral "{kind}" is opened with the gate\'s session, and no plan shows it.'
        yield Violation(UNSAFE, block.file, block.line, message, "Use a data source or a variable instead.")
