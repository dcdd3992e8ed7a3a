"""The rows that time whole processes: `sqa check` beside its peers, and `sqa --help`."""

import gzip
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.estates import make_plan
from benchmarks.page import Line, duration
from benchmarks.processes import Run, run
from benchmarks.tools import SQA, Tool, ours
from sqa_protocol.errors import SqaError

_ROUNDS, _OURS_IN_A_ROUND = 5, 3
_SMALL_ESTATE, _HUGE_ESTATE = 30, 40_000
_PEER_SECONDS, _OUR_SECONDS = 60, 300


def _saved(folder: Path, data: bytes) -> Path:
    (folder / "plan.json").write_bytes(data)
    return folder / "plan.json"


def check(folder: Path, peers: list[Tool], given: Path | None) -> Iterator[Line]:
    data = given.read_bytes() if given else make_plan(_SMALL_ESTATE, all_change=False)
    plan = _saved(folder, gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data)
    sqa = ours()
    runs: dict[Tool, list[float]] = {tool: [] for tool in (sqa, *peers)}
    for tool in runs:
        tool.scan(plan, _PEER_SECONDS)
    for _ in range(_ROUNDS):
        for tool in [sqa] * _OURS_IN_A_ROUND + peers:
            runs[tool].append(tool.scan(plan, _PEER_SECONDS).seconds)
    name = f"`{given.name.partition('.')[0]}`" if given else "generated"
    for peer, target in zip(peers, (4, 10), strict=True):
        mine, theirs = median(runs[sqa]), median(runs[peer])
        yield Line(
            f"`sqa check`, a high-risk plan ({name})",
            duration(mine),
            f"{peer.name}: {duration(theirs)}",
            f"{theirs / mine:.1f} times faster",
            f"at least {target}",
            theirs / mine >= target,
        )


def _cost(result: Run) -> str:
    if result.timed_out:
        return f"stopped at {result.seconds:.0f} s, with {result.peak_bytes / 1e6:,.0f} MB"
    return f"{duration(result.seconds)}, {result.peak_bytes / 1e6:,.0f} MB"


def _middle(plan: Path, runs: int) -> Run:
    results = [ours().scan(plan, _OUR_SECONDS, weigh=True) for _ in range(runs)]
    return sorted(results, key=lambda result: result.seconds)[runs // 2]


def scale(folder: Path, peers: list[Tool]) -> Iterator[Line]:
    for tool in (ours(), *peers):
        tool.scan(_saved(folder, make_plan(_SMALL_ESTATE)), _PEER_SECONDS)
    results = []
    for changes in (1_000, 10_000):
        plan = _saved(folder, make_plan(changes))
        results.append(mine := _middle(plan, 3))
        theirs = {peer.name: peer.scan(plan, _PEER_SECONDS, weigh=True) for peer in peers}
        best = min(theirs.values(), key=lambda result: result.seconds)
        lead = best.seconds / mine.seconds
        yield Line(
            f"{changes:,} changes ({plan.stat().st_size / 1e6:.0f} MB)",
            _cost(mine),
            "; ".join(f"{name}: {_cost(result)}" for name, result in theirs.items()),
            f"{'over ' * best.timed_out}{lead:.1f} times faster than the quicker",
            "faster than both",
            lead > 1,
        )
    time, memory = results[1].seconds / results[0].seconds, results[1].peak_bytes / results[0].peak_bytes
    growth = f"{time:.1f} times the time, {memory:.1f} times the memory"
    yield Line("Ten times the changes", "", "", growth, "at most 12", max(time, memory) <= 12)


def huge(folder: Path) -> Iterator[Line]:
    plan = _saved(folder, make_plan(_HUGE_ESTATE))
    result, size = _middle(plan, 1), plan.stat().st_size / 1e6
    outcome = "no verdict" if result.timed_out else "seven votes and a verdict"
    works = size >= 100 and not result.timed_out
    yield Line(f"{_HUGE_ESTATE:,} changes ({size:.0f} MB)", _cost(result), "", outcome, "100 MB works", works)


def usage(folder: Path) -> Iterator[Line]:
    pairs = [
        (run([SQA, "--help"], folder, _PEER_SECONDS), run([sys.executable, "-c", ""], folder, _PEER_SECONDS))
        for _ in range(41)
    ]
    if any(helped.status or "check" not in helped.output for helped, _ in pairs):
        raise SqaError("`sqa --help` failed.", "Run it to see why.")
    mine, empty = (median(result.seconds for result in side) for side in zip(*pairs, strict=True))
    beside = f"an empty Python start: {duration(empty)}"
    yield Line(
        "`sqa --help`", duration(mine), beside, f"{mine / empty:.1f} times", "at most 4", mine <= 4 * empty
    )
