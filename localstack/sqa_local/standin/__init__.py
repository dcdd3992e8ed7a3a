"""A stand-in for the AWS provider, for machines that cannot download the real one.

It has six resource types with the real attribute names, and talks to an emulator on loopback only.
"""

import platform
import shlex
import sys
from pathlib import Path

SOURCE = "sqa.invalid/stand-in/aws"
VERSION = "0.1.0"


def install(mirror: Path) -> None:
    """Put the provider in a filesystem mirror, as a script that runs this installation's Python."""
    processor = {"x86_64": "amd64", "aarch64": "arm64"}.get(platform.machine(), platform.machine())
    folder = mirror / SOURCE / VERSION / f"{sys.platform}_{processor}"
    folder.mkdir(parents=True, exist_ok=True)
    script = folder / f"terraform-provider-aws_v{VERSION}"
    # The plug-in library keeps its TLS certificate under HOME.
    script.write_text(
        "#!/bin/sh\n"
        f"HOME={shlex.quote(str(mirror.parent))} exec {shlex.quote(sys.executable)} -P -m {__name__}\n"
    )
    script.chmod(0o755)
