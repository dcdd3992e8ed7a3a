"""`sqa recover`: store the state that Terraform could not, lift its lock, and open the workspace again."""

import datetime
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from botocore.exceptions import ClientError

from sqa_gate import aws
from sqa_gate.access import authorise
from sqa_gate.api import Recovery, SignedRecovery
from sqa_gate.claims import new_claim, require_idle
from sqa_gate.ledger import Entry, Position, Trouble
from sqa_gate.recording import Recorder, Request
from sqa_gate.reports import ERRORED_STATE
from sqa_gate.session import state_session_arguments
from sqa_gate.settlement import Settlement
from sqa_plans.state import read_state
from sqa_protocol.errors import FormatError, Refusal, SqaError
from sqa_protocol.people import names, require_threshold, signers
from sqa_protocol.trust import StateLocation, Trust
from sqa_protocol.verify import CLOCK_SKEW_SECONDS

LIFETIME_SECONDS = 600

_LOCK_SKEW_SECONDS = 5


def recover(
    recorder: Recorder, settlement: Settlement, sts: aws.Client, request: Request, body: bytes
) -> Entry:
    trust, position = authorise(recorder.store, request.workspace, request.caller, proposing=False)
    signed = SignedRecovery.from_bytes(body)
    order, workspace = signed.recovery, trust.terraform
    request.signers, request.proof_digest = _verify(signed, trust, recorder.now()), order.digest()
    settlement.catch_up(workspace.name, position)
    ours = new_claim(order.digest(), recorder.now())

    def begin(position: Position) -> Position:
        if (position.orders or 0, position.trust_digest) != (order.number, trust.digest()):
            raise Refusal("stale_order", "The order was used, or overtaken by another.", "Sign a new one.")
        require_idle(position, recorder.now())
        return position.replace(orders=order.number + 1, running=ours)

    def end(position: Position, *, mended: bool = True) -> Position:
        if position.running != ours:
            return position
        return position.replace(running=None, unrecovered=None if mended else position.unrecovered)

    # As for an apply, the role is assumed only under a claim, so no apply can begin meanwhile.
    trouble = recorder.record(request, "recovering", order.reason, move=begin).position.unrecovered
    try:
        keys = aws.assume(sts, "the mutation role", state_session_arguments(workspace, order.digest()))
        backend = _Backend(recorder.s3_client(workspace.state.region, keys), workspace.state)
        errored = trouble and recorder.exchange(workspace.name).run_file(trouble.proof_digest, ERRORED_STATE)
        done = _mend(backend, order, trouble, errored or None)
    except SqaError:
        request.move = lambda position: end(position, mended=False)
        raise
    return recorder.record(request, "recovered", " ".join(done) or "There was nothing to mend.", move=end)


def _verify(signed: SignedRecovery, trust: Trust, now: int) -> list[str]:
    order = signed.recovery
    if (order.deployment, order.workspace) != (trust.deployment, trust.workspace.name):
        raise Refusal("wrong_workspace", "The order is for another deployment or workspace.", "Sign anew.")
    if not now < order.expires_at <= now + LIFETIME_SECONDS + CLOCK_SKEW_SECONDS:
        raise Refusal("expired", "The order has expired, or lives too long.", "Check the clock; sign anew.")
    found = signers(order, signed.signatures, trust.people)
    require_threshold(found, trust.people, 1, "the operators and administrators")
    return names(found)


@dataclass(frozen=True)
class _Object:
    data: bytes
    etag: str
    encryption: dict[str, str]


@dataclass(frozen=True)
class _Backend:
    """Each write is conditional on what was read, so it cannot undo anybody's later work."""

    s3: aws.Client
    location: StateLocation

    def read(self, suffix: str = "") -> _Object | None:
        with aws.calling("read the state or its lock"):
            try:
                found = self.s3.get_object(**self._where(suffix))
            except ClientError as error:
                if aws.error_code(error) == "NoSuchKey":
                    return None
                raise
            encryption = {
                name: found[name] for name in ("ServerSideEncryption", "SSEKMSKeyId") if name in found
            }
            return _Object(found["Body"].read(), found["ETag"], encryption)

    def restore(self, data: bytes, over: _Object | None, lock: _Object | None) -> None:
        condition = {"IfMatch": over.etag} if over else {"IfNoneMatch": "*"}
        encryption = like.encryption if (like := over or lock) else {}
        with aws.calling("restore the state"):
            self.s3.put_object(
                **self._where(), Body=data, ContentType="application/json", **condition, **encryption
            )

    def unlock(self, lock: _Object) -> None:
        with aws.calling("lift the state's lock"):
            self.s3.delete_object(**self._where(".tflock"), IfMatch=lock.etag)

    def _where(self, suffix: str = "") -> dict[str, str]:
        return {"Bucket": self.location.bucket, "Key": self.location.key + suffix}


def _mend(backend: _Backend, order: Recovery, trouble: Trouble | None, errored: bytes | None) -> list[str]:
    """Safe to repeat after a crash at any point. The lock goes last, since it guards the state."""
    done, lock = [], backend.read(".tflock")
    lock_id = _require_stale(lock, order, trouble) if lock else None
    if errored and trouble and order.keep_current_state:
        done.append("Kept the current state, and left Terraform's unsaved one aside.")
    elif errored and trouble:
        current = backend.read()
        if current is None or current.data != errored:
            _require_successor(errored, current.data if current else None, trouble)
            backend.restore(errored, current, lock)
        done.append("Restored the state that Terraform could not upload.")
    if lock:
        backend.unlock(lock)
        done.append(f"Lifted the lock {lock_id}.")
    return done


def _require_stale(lock: _Object, order: Recovery, trouble: Trouble | None) -> str:
    """A lock from another time may be a person's, who is running Terraform with the break-glass role."""
    info: dict[str, Any] = {}
    taken = 0.0
    with suppress(ValueError, TypeError, KeyError, OverflowError):
        info = dict(json.loads(lock.data))
        taken = datetime.datetime.fromisoformat(info["Created"]).timestamp()
    lock_id = str(info.get("ID") or "unreadable")[:100]
    ours = trouble and trouble.began_at - _LOCK_SKEW_SECONDS <= taken <= trouble.ended_at + _LOCK_SKEW_SECONDS
    if ours or order.lock_id == lock_id:
        return lock_id
    raise Refusal(
        "state_locked",
        f"{str(info.get('Who', 'Somebody'))[:200]} locked the state at {str(info.get('Created', '?'))[:40]}.",
        f"Make sure that they have stopped, then add `--lock-id {lock_id}`.",
    )


def _require_successor(errored: bytes, current: bytes | None, trouble: Trouble) -> None:
    with suppress(FormatError):
        ours, theirs = read_state(errored).identity, read_state(current).identity
        untouched = trouble.serial in (None, theirs.serial)
        if untouched and theirs.lineage in ("", ours.lineage) and ours.serial >= theirs.serial:
            return
    raise Refusal(
        "state_diverged",
        "The state that Terraform could not upload does not follow from the current one.",
        "Somebody may have changed it since. To go on from theirs, add `--keep-current-state`.",
    )
