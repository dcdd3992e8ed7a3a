"""Every AWS call of a real proposal, vote and apply is allowed by the role that we ship for its caller."""

import time

import pytest

from sqa_policies.render import render
from sqa_policies.templates import fill, values
from sqa_router.router import submit
from support.iam import Recorder, asks_for, refused
from support.iam_estate import IN_ORGANISATION, ORGANISATION


@pytest.fixture(scope="module")
def run(stack, new_practice):
    """The workspace, and the calls of each role by its name."""
    practice = new_practice()
    workspace = practice.trust.workspace.replace(reader_role=stack.role_arn("reader"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", stack.endpoint)  # for the session that the host makes as the reader
        recorder = Recorder(patch)
        trust = practice.trust.replace(workspace=workspace, revision=2)
        stack.gate.store.publish(trust, caller="test", now=int(time.time()))
        ballot = practice.vote(practice.plan(), "Add the marker")
        assert submit(practice.gate, ballot.approval).entry.event.kind == "applied"
    calls = {}
    for key, made in recorder.by_access_key().items():
        calls.setdefault(stack.identify(key).split("/")[1].split("-")[2], []).extend(made)
    return workspace, calls


@pytest.mark.parametrize(
    ("template", "role", "expected"),
    [
        ("gate", "gate", {"dynamodb:PutItem", "s3:GetObject", "sts:AssumeRole", "sts:TagSession"}),
        ("host", "host-local", {"dynamodb:Query", "s3:PutObject", "sts:AssumeRole"}),
        ("reader", "reader", {"s3:GetObject"}),
        ("proposer", "proposer-ci", {"s3:PutObject", "s3:ListBucket", "sqs:SendMessage"}),
    ],
)
def test_each_call_is_allowed_even_in_strict_mode(stack, run, template, role, expected):
    workspace, calls = run
    region, bucket = workspace.regions[0], f"arn:aws:s3:::{workspace.state.bucket}"
    organisation = ORGANISATION.replace(
        deployment=stack.deployment,
        tooling_account=stack.account,
        region=region,
        state=[workspace.state.bucket],
    )
    own = {
        "host": "local",
        "workspace": workspace.name,
        "exchange_bucket": f"arn:aws:s3:::{stack.settings.exchange_bucket}",
        "own_state_buckets": [bucket],
        "own_state_objects": [f"{bucket}/{workspace.state.key}"],
    }
    asks = asks_for(
        calls[template],
        stack.role_arn(role),
        region=region,
        context=IN_ORGANISATION | {"lambda:SourceFunctionArn": values(organisation)["gate_function"]},
        identity=(fill(f"roles/{template}", organisation, **own),),
        scps=[policy.document for policy in render(organisation) if policy.kind == "SCP"],
        trust=fill(f"roles/{'mutation' if template == 'gate' else 'reader'}-trust", organisation),
    )
    assert expected <= {ask.action for ask in asks}
    assert refused(asks) == []
