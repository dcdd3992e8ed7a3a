import argparse
import json
import time
from pathlib import Path

from sqa_cli import status
from sqa_cli.project import connect, load_project
from sqa_cli.reports.wording import fraction
from sqa_cli.terminal import paint, plain
from sqa_protocol.bls import BACKENDS
from sqa_protocol.errors import SqaError
from sqa_protocol.trust import Trust
from sqa_protocol.verify import verify
from sqa_protocol.votes import Approval


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "approval", type=Path, metavar="PROOF", help="the FILE.sqa.json that `sqa plan` wrote"
    )
    parser.add_argument(
        "--trust",
        type=Path,
        metavar="FILE",
        help="the workspace's configuration (default: the copy that `sqa plan` kept, or the gate's)",
    )
    parser.add_argument("--bls", choices=BACKENDS, default="blst", help="py_ecc is independent, and slow")
    parser.add_argument(
        "--epoch", type=int, metavar="N", help="also require this epoch, and that it has not expired"
    )
    parser.add_argument("--format", choices=("text", "json"), default="text")


def _trust(given: Path | None, digest: str) -> tuple[Trust, str]:
    kept = Path(".sqa", f"trust-{digest}.json")
    if path := given or (kept if kept.exists() else None):
        return Trust.from_bytes(path.read_bytes()), str(path)
    try:
        gate = connect(load_project(Path()))
    except SqaError:
        raise SqaError(
            "There is no configuration to check the proof against.", "Pass --trust FILE."
        ) from None
    return gate.trust(digest), "the gate"


def run(arguments: argparse.Namespace) -> int:
    beside_a_plan = Path(f"{arguments.approval}.sqa.json")
    approval = Approval.from_bytes(
        (beside_a_plan if beside_a_plan.exists() else arguments.approval).read_bytes()
    )
    contract, now = approval.proposal.contract, int(time.time())
    trust, origin = _trust(arguments.trust, approval.proof.subject.trust_digest)
    # An audit asks whether the proof held in its own time.
    seq, moment = (contract.seq, contract.created_at) if arguments.epoch is None else (arguments.epoch, now)
    verified = verify(
        approval.proposal, approval.proof, trust, seq=seq, now=moment, bls=BACKENDS[arguments.bls]
    )

    expired = now >= contract.expires_at
    if arguments.format == "json":
        facts = {
            "valid": True,
            "expired": expired,
            "proof_digest": approval.proof.digest(),
            "quorum": approval.proof.quorum,
        }
        print(json.dumps(facts | {"subject": approval.proof.subject.to_json()}, indent=2))
        return status.OK
    until = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(contract.expires_at))
    scope = f"{contract.deployment}/{contract.workspace}, epoch {contract.seq}"
    print(paint("✓ VALID", "bold", "green"), scope, sep="  ")
    rows = {
        "intent": contract.intent or "(none)",
        "risk": f"{fraction(verified.question.risk.score)}, {verified.question.quorum.needs.band.name}",
        "quorum": f"{', '.join(approval.proof.quorum)} (signature checked with {arguments.bls})",
        "proof": approval.proof.digest(),
        "trust": f"{trust.digest()[:16]}, revision {trust.revision}, from {origin}",
        "expired" if expired else "expires": until,
    }
    for label, text in rows.items():
        print(f"  {label:8} {plain(text)}")
    return status.OK
