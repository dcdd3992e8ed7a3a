"""Serve the session to Terraform from memory, so that it is in no file and no process's environment.

Every AWS SDK speaks this protocol, which is how containers get their credentials. A configuration that
reads /proc finds a loopback address and a token, and both are worthless once the apply has ended.
"""

import hmac
import json
import secrets
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any


@contextmanager
def serving_credentials(credentials: Mapping[str, str]) -> Iterator[dict[str, str]]:
    """Takes AccessKeyId, SecretAccessKey, Token and Expiration, and yields the settings that find them."""
    token, body = secrets.token_hex(32), json.dumps(dict(credentials)).encode()

    class Requests(BaseHTTPRequestHandler):
        timeout = 5

        def do_GET(self) -> None:
            if not hmac.compare_digest(self.headers.get("Authorization", "").encode(), token.encode()):
                self.send_error(403)
                return
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: Any) -> None:
            """Nothing about the session is logged."""

    class Server(ThreadingHTTPServer):
        request_queue_size = 128  # each provider alias is a process, and they all start at once

    with Server(("127.0.0.1", 0), Requests) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield {
                "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"http://127.0.0.1:{server.server_port}/session",
                "AWS_CONTAINER_AUTHORIZATION_TOKEN": token,
            }
        finally:
            with suppress(OSError):
                server.socket.shutdown(socket.SHUT_RDWR)  # on Linux, this wakes the loop at once
            server.shutdown()
