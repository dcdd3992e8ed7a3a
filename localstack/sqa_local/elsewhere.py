"""Use an emulator that is already running, such as LocalStack, in place of our own moto."""

import importlib
import secrets
import socket
from urllib.parse import urlsplit

from sqa_protocol.errors import SqaError

LOCALSTACK = "localstack"
STATE_BUCKET = "sqa-local-state"  # kept from stack to stack, like the resources that its states list
_LOOPBACK = ("127.0.0.1", "localhost", "localhost.localstack.cloud")


def find_emulator(choice: str) -> str:
    """`choice` is a URL, or "localstack" for wherever `localstack-client` says that it is."""
    url = _localstack_url() if choice == LOCALSTACK else choice
    try:
        parts = urlsplit(url)
        port = parts.port or 80
    except ValueError:
        raise SqaError(f"{url} is not a URL.", "Write it as http://127.0.0.1:4566.") from None
    if parts.scheme != "http" or parts.hostname not in _LOOPBACK or parts.path.strip("/"):
        hint = "Write it as http://127.0.0.1:4566, and forward that port if the emulator runs elsewhere."
        raise SqaError(f"{url} is not an emulator on this machine's loopback.", hint)
    try:
        socket.create_connection(("127.0.0.1", port), timeout=5).close()
    except OSError:
        raise SqaError(f"Nothing listens at {url}.", "Start the emulator first.") from None
    # Given a name, Terraform's S3 backend would put the bucket in front of it.
    return f"http://127.0.0.1:{port}"


def fresh_deployment() -> str:
    """Such an emulator outlives a stack, and the ledger that it still holds trusts keys that are gone."""
    return f"local{secrets.token_hex(4)}"


def _localstack_url() -> str:
    try:
        return str(importlib.import_module("localstack_client.config").get_service_endpoint("sts"))
    except ImportError:
        raise SqaError("localstack-client is missing.", "Install sqa with its `local` extra.") from None
    except RuntimeError:
        raise SqaError("LOCALSTACK_HOST is not HOST:PORT.", "Correct it.") from None
