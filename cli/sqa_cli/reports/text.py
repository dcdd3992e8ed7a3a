"""A review for a terminal: the verdict first, then what changes, who voted, why, and what to do."""

import shutil
import textwrap
from collections import Counter
from collections.abc import Iterator

from sqa_cli.reports import wording
from sqa_cli.terminal import paint, plain
from sqa_protocol.contract import Change
from sqa_protocol.votes import Finding
from sqa_router.review import Review
from sqa_validators.analysers.finding import show

_MAX_CHANGES, _MAX_ATTRIBUTES, _MAX_FINDINGS = 20, 4, 15
_GOOD, _BAD, _UNSURE = ("✓", "green"), ("✗", "red"), ("?", "yellow")
_MARKS = {
    **dict.fromkeys(("approved", "approve"), _GOOD),
    **dict.fromkeys(("rejected", "reject", "hazard"), _BAD),
    **dict.fromkeys(("escalated", "escalate", "failed", "missing"), _UNSURE),
    "warning": ("!", "yellow"),
    "waived": ("·", "dim"),
}
_VERB_COLOURS = {"create": "green", "update": "yellow", "delete": "red", "replace": "red"}


def render(review: Review, next_step: str) -> str:
    sections = (
        _headline(review),
        _changes(review),
        _risk(review),
        _votes(review),
        _findings(review),
        _wrapped(f"Next: {next_step or wording.default_next_step(review)}", 0),
    )
    return "\n\n".join(text for section in sections if (text := "\n".join(section)))


def _width() -> int:
    return max(60, min(110, shutil.get_terminal_size((100, 24)).columns))


def _wrapped(text: str, indent: int) -> Iterator[str]:
    # Each line is made plain again, since wrapping can move any word to the start of one.
    for line in textwrap.wrap(plain(text), _width() - indent, break_long_words=False, break_on_hyphens=False):
        yield " " * indent + plain(line)


def _cut(text: str, room: int) -> str:
    return text if len(text) <= room else text[: room - 1] + "…"


def _mark(state: str) -> str:
    return paint(*_MARKS[state])


def _headline(review: Review) -> Iterator[str]:
    symbol, colour = _MARKS[review.tally.decision]
    verdict = paint(f"{symbol} {review.tally.decision.upper()}", "bold", colour)
    yield f"{verdict}  {plain(review.tally.reason)}"
    if review.contract.intent:
        yield from _wrapped(f"Intent: {review.contract.intent}", 2)


def _changes(review: Review) -> Iterator[str]:
    changes = review.contract.delta.changes
    verbs = Counter(wording.kind_of(change)[1] for change in changes)
    summary = ", ".join(f"{number} to {verb}" for verb, number in verbs.items())
    yield f"{paint('Changes', 'bold')}  {plain(summary) or 'none'}"
    flagged = {finding.address for _, finding in review.findings}
    telling = sorted(
        changes, key=lambda change: (change.address not in flagged, "delete" not in change.actions)
    )
    for change in telling[:_MAX_CHANGES]:
        yield from _change(change)
    if len(changes) > _MAX_CHANGES:
        yield f"  … and {len(changes) - _MAX_CHANGES} more (--format json lists them all)"


def _change(change: Change) -> Iterator[str]:
    symbol, verb = wording.kind_of(change)
    notes = [f"from {change.previous_address}"] if change.previous_address else []
    notes += [name for name in ("importing", "deposed", "deferred") if getattr(change, name)]
    suffix = f" ({', '.join(notes)})" if notes else ""
    yield f"  {paint(symbol, _VERB_COLOURS.get(verb, 'cyan'))} {plain(change.address + suffix)}"
    different = sorted(wording.differences(change), key=lambda found: found[0] not in change.replace_paths)
    for name, old, new in different[:_MAX_ATTRIBUTES]:
        forces = " (forces replacement)" if name in change.replace_paths else ""
        before, after = show(old), show(new)
        too_long = len(name + before + after) > _width() - 12
        yield "      " + paint(
            plain(f"{name}: {'changes' if too_long else f'{before} → {after}'}{forces}"), "dim"
        )
    if len(different) > _MAX_ATTRIBUTES:
        yield paint(f"      … and {len(different) - _MAX_ATTRIBUTES} more", "dim")


def _risk(review: Review) -> Iterator[str]:
    yield f"{paint('Risk', 'bold')}  {wording.fraction(review.risk.score)}, {review.quorum.needs.band.name}"
    dimensions = wording.risk_dimensions(review).items()
    parts = (
        f"{name.replace('_', ' ').removesuffix(' sensitivity')} {wording.fraction(score)}"
        for name, score in dimensions
    )
    yield paint("  " + " · ".join(parts), "dim")


def _votes(review: Review) -> Iterator[str]:
    if not review.quorum.members:
        return
    weight, needed = wording.fraction(review.tally.weight), wording.fraction(review.tally.threshold)
    yield f"{paint('Votes', 'bold')}  approvals weigh {weight}, {needed} needed; {wording.diversity(review)}"
    column = max(map(len, review.quorum.ids))
    for name in review.quorum.ids:
        opinion = review.opinions[name]
        why = plain(opinion.rationale)
        if opinion.findings or opinion.verdict == "approve":  # otherwise this line is the only account of it
            why = _cut(why, _width() - column - 16)
        yield f"  {_mark(opinion.verdict)} {name:{column}}  {opinion.verdict:8}  {paint(why, 'dim')}"
    if review.sandbox is None:
        yield paint("  This machine has no sandbox, so the built-in analysers ran without one.", "yellow")


def _findings(review: Review) -> Iterator[str]:
    findings = [finding for _, finding in review.findings]
    if findings:
        yield paint("Findings", "bold")
    for finding in findings[:_MAX_FINDINGS]:
        yield from _finding(finding)
    more = len(findings[_MAX_FINDINGS:]) + sum(
        opinion.findings_omitted for opinion in review.opinions.values()
    )
    if more:
        yield f"  … and {more} more (--format json lists up to 100 for each validator)"


def _finding(finding: Finding) -> Iterator[str]:
    address, rule = paint(plain(finding.address), "bold"), paint(plain(finding.rule), "dim")
    yield f"  {_mark(finding.severity)} {address}  {rule}"
    if finding.before or finding.after:
        yield from _wrapped(f"{finding.attribute}: {finding.before} → {finding.after}".removeprefix(": "), 6)
    yield from _wrapped(finding.consequence, 6)
    if finding.remedy:
        yield from _wrapped(f"Safer: {finding.remedy}", 6)
