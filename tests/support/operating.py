"""Run commands in this process against the local stack, as its proposer or as one of its people."""

import io
import itertools
from types import SimpleNamespace

import pytest

from sqa_cli.main import main
from sqa_cli.operating.keys import write_keys
from sqa_local.stack import emulator_session
from sqa_protocol.errors import Refusal

_numbers = itertools.count(1)


def refusal_of(act):
    with pytest.raises(Refusal) as caught:
        act()
    return caught.value.code


@pytest.fixture
def bare(stack):
    """A workspace with no Terraform folder."""
    return stack.add_workspace(f"bare{next(_numbers)}")


@pytest.fixture
def desk(stack, tmp_path, monkeypatch, capsys):
    """`desk(workspace)` gives `run(*arguments, by=person)`."""
    for person in [*stack.administrators.members, *stack.operators.members]:
        write_keys(tmp_path / "keys", person, stack.people[person.name])

    def open_at(workspace, folder=tmp_path):
        def run(*arguments, by=None, answer=""):
            session = stack.assume("people", by) if by else stack.proposer
            keys = session.get_credentials()
            with monkeypatch.context() as patch:
                patch.chdir(folder)
                patch.setattr("sys.stdin", io.StringIO(answer))
                # The stack's sessions share their service models, which saves a second for each command.
                patch.setattr("sqa_cli.operating.gates.boto3", SimpleNamespace(Session=lambda: copy(keys)))
                for name, value in stack.environment(workspace).items():
                    patch.setenv(name, value)
                patch.setenv("SQA_KEY", str(tmp_path / "keys" / f"{by}.key"))
                capsys.readouterr()
                status = main(list(map(str, arguments)))
            out, err = capsys.readouterr()
            return SimpleNamespace(status=status, out=out, err=err)

        return run

    def copy(keys):
        return emulator_session(stack.endpoint, keys.access_key, keys.secret_key, keys.token)

    return open_at
