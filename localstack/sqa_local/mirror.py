"""Read a Terraform filesystem mirror, in its packed or unpacked layout."""

import re
from pathlib import Path

from sqa_protocol.errors import SqaError

_VERSION = re.compile(r"(?:^|_)(\d+)\.(\d+)\.(\d+)")


def providers_in(mirror: Path) -> dict[str, tuple[int, ...]]:
    """Each provider's source address, with its newest version."""
    found: dict[str, tuple[int, ...]] = {}
    for release in mirror.glob("*.*/*/*/*"):
        if version := _VERSION.search(release.name):
            source = release.parent.relative_to(mirror).as_posix()
            found[source] = max(found.get(source, ()), tuple(map(int, version.groups())))
    if not found:
        raise SqaError(
            f"{mirror} holds no provider at HOSTNAME/NAMESPACE/TYPE/VERSION.",
            f"Fill it with `terraform providers mirror {mirror}`.",
        )
    return found
