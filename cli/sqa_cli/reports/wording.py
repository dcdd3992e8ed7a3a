"""What every report says in the same way."""

from collections.abc import Iterator

from sqa_protocol.contract import Change
from sqa_protocol.model import ONE
from sqa_protocol.values import Value, is_unknown
from sqa_router.review import Review

_KINDS = {
    ("create",): ("+", "create"),
    ("update",): ("~", "update"),
    ("delete",): ("-", "delete"),
    ("delete", "create"): ("-/+", "replace"),
    ("create", "delete"): ("+/-", "replace"),
    ("read",): ("<=", "read"),
    ("forget",): (".", "forget"),
}


def fraction(basis_points: int) -> str:
    return f"{basis_points / ONE:.2f}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def kind_of(change: Change) -> tuple[str, str]:
    """Terraform's symbol for it, and a verb."""
    if change.actions == ["no-op"]:
        return "=", "import" if change.importing else "move"
    return _KINDS.get(tuple(change.actions), ("?", ", ".join(change.actions)))


def differences(change: Change) -> Iterator[tuple[str, Value, Value]]:
    """The attributes of an update or a replacement that differ, less those that the provider will fill in."""
    if change.before is None or change.after is None:
        return
    for name in sorted(change.before.keys() | change.after.keys()):
        old, new = change.before.get(name), change.after.get(name)
        computed = is_unknown(new) and name not in (change.configured or ())
        empty: tuple[Value, ...] = (None, "", [], {})
        if old != new and not computed and not (old in empty and new in empty) and name != "tags_all":
            yield name, old, new


def risk_dimensions(review: Review) -> dict[str, int]:
    names = ("blast_radius", "privilege", "irreversibility", "data_sensitivity", "uncertainty")
    return {name: getattr(review.risk, name) for name in names}


def diversity(review: Review) -> str:
    families = sorted({member.family for member in review.quorum.members})
    if len(families) == 1:
        return f"one family ({families[0]}), so no model diversity"
    return f"{len(families)} families ({', '.join(families)})"


def default_next_step(review: Review) -> str:
    if review.tally.decision == "rejected":
        return "Change the configuration as the findings suggest, and plan again."
    if review.tally.code == "fact_missing":
        return "Supply what is missing and plan again, or have a person review this change."
    if review.tally.decision == "escalated":
        return "Nothing can be applied. Try again, and tell an administrator if it repeats."
    return "This review is advice and gives no proof. `sqa apply` takes a change through a gate."
