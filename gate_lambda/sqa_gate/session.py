"""The mutation role's session: named after the proof, and cut down to the contract."""

import json
from typing import Any

from sqa_protocol.contract import Contract
from sqa_protocol.errors import Refusal
from sqa_protocol.trust import Workspace
from sqa_protocol.verify import Verified

MAX_POLICY_CHARACTERS = 2048


def assume_role_arguments(verified: Verified) -> dict[str, Any]:
    question = verified.question
    return session_arguments(question.trust.workspace, question.proposal.contract, verified.proof.digest())


def session_arguments(workspace: Workspace, contract: Contract, digest: str) -> dict[str, Any]:
    """Keyword arguments for sts.assume_role. `digest` names whatever authorised the contract."""
    services = {c.type.split("_")[1] for c in contract.delta.changes if c.type.startswith("aws_")}
    state = f"arn:aws:s3:::{workspace.state.bucket}/{workspace.state.key}"
    statements = [{"Effect": "Allow", "Action": "s3:*Object", "Resource": [state, f"{state}.tflock"]}]
    statements += [{"Effect": "Allow", "Action": f"{name}:*", "Resource": "*"} for name in sorted(services)]
    policy = json.dumps({"Version": "2012-10-17", "Statement": statements}, separators=(",", ":"))
    if len(policy) > MAX_POLICY_CHARACTERS:
        raise Refusal("session_too_wide", "The plan touches too many services.", "Apply it in parts.")
    return {
        "RoleArn": workspace.mutation_role,
        "RoleSessionName": f"sqa-{contract.seq}",
        "SourceIdentity": digest,
        "DurationSeconds": 3600,
        "Policy": policy,
    }
