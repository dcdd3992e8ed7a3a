"""Measure every row and write the table, or measure some rows and only print them."""

import argparse
import functools
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import applies, commands, page, proofs, tools
from sqa_protocol.errors import SqaError

_ROOT = Path(__file__).resolve().parent.parent
_SHOP_PLAN = _ROOT.parent / "shared/plans/shop/db-replaced-by-rename.json.gz"
_ROWS = ("check", "scale", "huge", "proof", "gate", "help")


def _arguments() -> argparse.Namespace:
    def path(text: str) -> Path:
        return Path(text).absolute()

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"among {', '.join(_ROWS)} (default: all)")
    parser.add_argument("--trivy", type=path, metavar="PROGRAM", help="default: install one in build/peers")
    parser.add_argument("--checkov", type=path, metavar="PROGRAM", help="likewise")
    parser.add_argument(
        "--plan",
        type=path,
        default=_SHOP_PLAN if _SHOP_PLAN.is_file() else None,
        help="for `check`, a high-risk plan that sqa rejects (default: the shop's, or a generated one)",
    )
    arguments = parser.parse_args()
    if not set(arguments.rows) <= set(_ROWS):
        parser.error(f"the rows are {', '.join(_ROWS)}")
    return arguments


def main() -> None:
    arguments = _arguments()
    if sys.platform != "linux":
        raise SqaError("The measurements are with sandboxes, which need Linux.", "Use a Linux machine.")
    peers = functools.cache(lambda: tools.peers(_ROOT / "build/peers", arguments.trivy, arguments.checkov))
    rows: dict[str, Callable[[Path], Iterator[page.Line]]] = {
        "check": lambda folder: commands.check(folder, peers(), arguments.plan),
        "scale": lambda folder: commands.scale(folder, peers()),
        "huge": commands.huge,
        "proof": lambda _: proofs.proof(),
        "gate": applies.gate,
        "help": commands.usage,
    }
    lines: list[page.Line] = []
    loads = [os.getloadavg()[0]]
    for name in arguments.rows or _ROWS:
        print(f"Measuring: {name}", file=sys.stderr)
        with tempfile.TemporaryDirectory(prefix="sqa-bench-") as folder:
            for line in rows[name](Path(folder)):
                print(f"  {line.work}: {line.ours} ({line.result})", file=sys.stderr)
                lines.append(line)
        loads.append(os.getloadavg()[0])
    print(text := page.table(lines, loads))
    if not arguments.rows:
        page.write(_ROOT / "docs/performance.md", text)


try:
    main()
except (SqaError, OSError) as error:
    sys.exit(f"error: {error}")
