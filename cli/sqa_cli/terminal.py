"""Write to a terminal or a CI log. Text from a plan, an intent or a model goes through `plain` first."""

import os
import re
import sys
from typing import TextIO

_STYLES = {"bold": "1", "dim": "2", "red": "31", "green": "32", "yellow": "33", "cyan": "36"}
_UNSAFE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\xad\u061c\u200b-\u200f\u2028-\u202e\u2060-\u2069\ud800-\udfff\ufeff"
    r"\U000e0000-\U000e007f]"
)
_CI_COMMAND = re.compile(r"^(\s*):(?=:)|#(?=#(?:vso|teamcity)?\[)", re.IGNORECASE)


def plain(text: str) -> str:
    """One line that cannot move the cursor, reorder itself, or act as a CI workflow command."""
    visible = _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)
    return _CI_COMMAND.sub(lambda match: match[0] + "\\", visible)


def paint(text: str, *styles: str, stream: TextIO | None = None) -> str:
    wanted = os.environ.get("FORCE_COLOR") or (
        (stream or sys.stdout).isatty() and os.environ.get("TERM") != "dumb"
    )
    if not wanted or not styles or os.environ.get("NO_COLOR"):
        return text
    return f"\x1b[{';'.join(_STYLES[style] for style in styles)}m{text}\x1b[0m"


def unpainted(text: str) -> str:
    return re.sub(r"\x1b\[[\d;]*m", "", text)


def progress(message: str) -> None:
    print(paint(f"· {plain(message)}", "dim", stream=sys.stderr), file=sys.stderr, flush=True)


def complain(label: str, message: str, hint: str = "") -> None:
    lines = [plain(line) for line in [*message.splitlines(), *hint.splitlines()]]
    print(paint(f"{plain(label)}:", "bold", "red", stream=sys.stderr), "\n  ".join(lines), file=sys.stderr)
