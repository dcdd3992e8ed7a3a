"""Ask @cloud-copilot/iam-simulate what IAM would decide, since moto enforces no policy.

The simulator takes condition keys from us, so it checks the policies' logic and not which keys AWS sets.
"""

import atexit
import fcntl
import functools
import json
import os
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from sqa_policies.calls import action_of, resource_of

_FOLDER = Path(__file__).parents[1] / "policies"
EVERYTHING = {"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Action": "*", "Resource": "*"}]}


@dataclass(frozen=True)
class Ask:
    principal: str
    action: str
    resource: str = "*"
    context: dict = field(default_factory=dict)
    identity: tuple = (EVERYTHING,)
    scps: tuple = ()
    rcps: tuple = ()
    resource_policy: dict | None = None
    session: dict | None = None
    owner: str = ""  # the resource's account, where its ARN does not say
    checked: bool = (
        True  # False skips the simulator's validation, so it can take actions that it has not heard of
    )

    @property
    def resource_account(self):
        return self.owner or [*self.resource.split(":"), *[""] * 4][4] or self.principal.split(":")[4]


def resource_policy_allowing(principal):
    return {"Version": "2012-10-17", "Statement": [EVERYTHING["Statement"][0] | {"Principal": principal}]}


def allowed(asks):
    """For each ask, whether IAM would allow it. An ask or a policy that the simulator finds invalid fails."""
    policies = {}

    def index(policy):
        return None if policy is None else policies.setdefault(id(policy), (len(policies), policy))[0]

    simulations = [
        {
            "request": {
                "principal": _as_session(ask.principal),
                "action": ask.action,
                "resource": {"resource": ask.resource, "accountId": ask.resource_account},
                "contextVariables": {"aws:PrincipalArn": ask.principal, "aws:SecureTransport": "true"}
                | {"aws:PrincipalIsAWSService": "false"}
                | ask.context,
            },
            **{kind: list(map(index, getattr(ask, kind))) for kind in ("identity", "scps", "rcps")},
            "resource": index(ask.resource_policy),
            "session": index(ask.session),
            "checked": ask.checked,
        }
        for ask in asks
    ]
    node = _simulator()
    batch = {"policies": [policy for _, policy in policies.values()], "simulations": simulations}
    print(json.dumps(batch), file=node.stdin, flush=True)
    answers = json.loads(node.stdout.readline())
    invalid = [
        (ask.action, ask.resource, a) for ask, a in zip(asks, answers, strict=True) if isinstance(a, dict)
    ]
    assert not invalid, invalid
    return [answer == "Allowed" for answer in answers]


def _as_session(principal):
    start, is_role, name = principal.partition(":role/")
    session = f"{start.replace(':iam:', ':sts:')}:assumed-role/{name.rpartition('/')[2]}/session"
    return session if is_role else principal


@functools.cache
def _simulator():
    with (_FOLDER / "package.json").open() as manifest:
        fcntl.flock(manifest, fcntl.LOCK_EX)  # test workers share the folder
        problem = _install(json.load(manifest)["devDependencies"])
    if problem:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"no IAM simulator: {problem}")
    pipe = subprocess.PIPE
    node = subprocess.Popen(["node", "simulate.mjs"], cwd=_FOLDER, stdin=pipe, stdout=pipe, text=True)
    atexit.register(node.communicate)
    return node


def _install(wanted):
    def version(name):
        manifest = _FOLDER / "node_modules" / name / "package.json"
        return manifest.exists() and json.loads(manifest.read_text())["version"]

    if not (shutil.which("node") and shutil.which("npm")):
        return "node and npm are not on PATH"
    if all(version(name) == pinned for name, pinned in wanted.items()):
        return None
    command = ["npm", "install", "--no-package-lock", "--include=dev", "--ignore-scripts", "--no-audit"]
    result = subprocess.run(command, cwd=_FOLDER, capture_output=True, text=True)
    return f"npm install failed: {result.stderr[-300:]}" if result.returncode else None


@dataclass(frozen=True)
class Call:
    endpoint: str
    operation: str
    parameters: dict


class Recorder:
    """Hears the calls of every botocore client, by the access key that signs them."""

    def __init__(self, monkeypatch):
        from botocore.client import BaseClient

        self._calls, make_call = [], BaseClient._make_api_call

        def record(client, operation, parameters):
            call = Call(client.meta.service_model.signing_name, operation, dict(parameters))
            self._calls.append((client._get_credentials().access_key, call))
            return make_call(client, operation, parameters)

        monkeypatch.setattr(BaseClient, "_make_api_call", record)

    def by_access_key(self):
        grouped = {}
        for key, call in list(self._calls):
            grouped.setdefault(key, []).append(call)
        return grouped


def asks_for(calls, role, *, region, trust=None, **options):
    """What IAM is asked when `role` makes these calls. `trust` is the policy of the role that it assumes."""
    asks = {}
    for call in calls:
        action, given = action_of(call.endpoint, call.operation), call.parameters
        resource = resource_of(action, given, "aws", region, role.split(":")[4])
        context = {"aws:RequestedRegion": region} | options.get("context", {})
        keys = {"s3:prefix": given.get("Prefix"), "sts:SourceIdentity": given.get("SourceIdentity")}
        actions = [action]
        if action == "sts:AssumeRole":
            keys["aws:TagKeys"] = [tag["Key"] for tag in given.get("Tags", ())]
            actions += ["sts:SetSourceIdentity"] * ("SourceIdentity" in given)
            actions += ["sts:TagSession"] * ("Tags" in given)
        context |= {key: value for key, value in keys.items() if value}
        for each in actions:
            own = {"context": context, "resource_policy": trust if each.startswith("sts:") else None}
            asks[each, resource, str(context)] = Ask(role, each, resource, **options | own)
    return list(asks.values())


def refused(asks):
    return sorted({(ask.action, ask.resource) for ask, ok in zip(asks, allowed(asks), strict=True) if not ok})
