"""The runner: the only place where Terraform runs. Its own role can do nothing.

It is called twice for a plan. `derive` gets no credentials and reports what the plan's bytes would change.
`apply` gets the contract's session, and stores its report before it answers, since nobody may be listening.
"""

import base64
import json
import os
import shutil
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqa_gate.credential_server import serving_credentials
from sqa_gate.reports import ERRORED_STATE, PROGRESS, REPORT, Report
from sqa_gate.transfers import download, upload
from sqa_gate.workdir import Workdir
from sqa_plans.bundle import Bundle
from sqa_plans.masking import scrub, secrets_in
from sqa_plans.reader import read_plan
from sqa_plans.saved_delta import saved_delta
from sqa_plans.terraform import TerraformError
from sqa_protocol.canonical import sha256
from sqa_protocol.errors import Refusal, SqaError

Job = dict[str, Any]

_SCRATCH = "sqa-run-"
_LOG_CHARACTERS = 200_000
_SECRETS_CHARACTERS = 200_000
_ANSWER_BYTES = 4 * 2**20  # Lambda allows 6 MB
_REPORTING_SECONDS = 20
_PROGRESS_SECONDS = 10


def handler(job: Job, context: Any = None) -> dict[str, Any]:
    if "AWS_LAMBDA_FUNCTION_NAME" in os.environ:
        # Lambda keeps /tmp after a crash, and the last plan in it may be another workspace's.
        for leftover in Path(tempfile.gettempdir()).glob(f"{_SCRATCH}*"):
            shutil.rmtree(leftover, ignore_errors=True)
    if job["action"] == "derive":
        return _derive(job)
    if context is not None:
        early = job["kill_at"] - (time.time() + context.get_remaining_time_in_millis() / 1000)
        early = max(0, early + _REPORTING_SECONDS)
        job = job | {"interrupt_at": job["interrupt_at"] - early, "kill_at": job["kill_at"] - early}
    return apply(job)


def apply(job: Job, attempts: int = 3) -> dict[str, Any]:
    """What could not be stored is handed back, for the gate to store."""
    report, errored = _run(job)
    answer: dict[str, Any] = {"report": report.to_json(), "stored": False}
    if errored is None or upload(job["uploads"][ERRORED_STATE], errored, attempts):
        answer["stored"] = upload(job["uploads"][REPORT], report.to_bytes(), attempts)
    elif len(packed := base64.b64encode(zlib.compress(errored))) < _ANSWER_BYTES:
        answer["errored_state"] = packed.decode()
    return answer


def _derive(job: Job) -> dict[str, Any]:
    try:
        with _prepared(job) as workdir:
            plan = read_plan(workdir.show())
            digest = saved_delta(plan, workdir.bundle.plan).digest()
        # The gate passes them to the apply, which then has no need of a second `terraform show`.
        secrets = sorted(secrets_in(plan))
        few = sum(map(len, secrets)) <= _SECRETS_CHARACTERS
        return {"delta_digest": digest, "secrets": secrets if few else None}
    except SqaError as error:
        fallback = "unreadable_plan" if isinstance(error, TerraformError) else "runner_failed"
        code = error.code if isinstance(error, Refusal) else fallback
        message = error.message
        if isinstance(error, TerraformError):
            # Its details quote the configuration, whose secrets are not known yet.
            first, *rest = message.splitlines()
            message = " ".join([first, *(line for line in rest if line.startswith("Error: "))])
        return {"refusal": {"code": code, "message": scrub(message, set()), "hint": error.hint}}


def _run(job: Job) -> tuple[Report, bytes | None]:
    credentials, secrets = job["credentials"], job.get("secrets")
    try:
        with _prepared(job) as workdir, serving_credentials(credentials) as env:
            hidden = {*(secrets_in(read_plan(workdir.show())) if secrets is None else secrets)}
            hidden |= {credentials["AccessKeyId"], credentials["SecretAccessKey"], credentials["Token"]}
            if time.time() >= job["interrupt_at"]:
                raise SqaError("The runner had no time left to begin.")
            terraform = workdir.start_apply(env)
            # From here on nothing raises SqaError, which would claim that Terraform never ran.
            with _showing(job["uploads"][PROGRESS], lambda: _log(terraform.output(), hidden)):
                ending = terraform.wait(job["interrupt_at"], job["kill_at"])
            said = terraform.output()
            errored = None if ending == "succeeded" else workdir.errored_state()
    except SqaError as error:
        return Report(ending="not_started", reason=scrub(error.message, secrets or ())), None
    report = Report(
        ending=ending,
        log=_log(said, hidden),
        errored_state=errored is not None,
        lock_left="Error releasing the state lock" in said,
    )
    return report, errored


def _log(said: str, hidden: set[str]) -> str:
    return scrub(said, hidden)[-_LOG_CHARACTERS:]


@contextmanager
def _prepared(job: Job) -> Iterator[Workdir]:
    data = download(job["bundle_url"])
    if data is None:
        raise SqaError("The runner could not fetch the bundle.", "Try again.")
    if sha256(data) != job["bundle_digest"]:
        raise Refusal(
            "upload_altered", "The bundle changed after the gate checked it.", "Run `sqa plan` again."
        )
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, ignore_cleanup_errors=True) as scratch:
        yield Workdir.prepare(Bundle.read(data), Path(scratch), os.environ, job.get("emulator"))


@contextmanager
def _showing(url: str, log: Callable[[], str]) -> Iterator[None]:
    """Store the log as it grows: for those who follow the apply, and in case the runner dies."""
    done = threading.Event()

    def show() -> None:
        shown = ""
        while not done.wait(_PROGRESS_SECONDS):
            if (text := log()) != shown and upload(url, text.encode(), attempts=1):
                shown = text

    threading.Thread(target=show, daemon=True).start()
    try:
        yield
    finally:
        done.set()


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(handler(json.loads(line))), flush=True)
