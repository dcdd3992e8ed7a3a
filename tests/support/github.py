"""A loopback stand-in for GitHub's API and OIDC issuer, and a runner for the steps of action.yml."""

import json
import os
import re
import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import yaml

ROOT = Path(__file__).resolve().parents[2]
ACTION = yaml.safe_load((ROOT / "action.yml").read_text())
HEAD = "a" * 40
PULL = {"pull_request": {"node_id": "PR_1", "title": "Tune the queue", "head": {"sha": HEAD}}}


class _Requests(BaseHTTPRequestHandler):
    def answer(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def do_GET(self):
        asked = (self.path, self.headers["Authorization"])
        good = asked == ("/oidc?v=2&audience=sts.amazonaws.com", "Bearer request-token")
        self.answer(200 if good else 401, {"value": "identity-token"})

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        query, given = request["query"], request["variables"]
        author, comments = self.headers["Authorization"].removeprefix("Bearer "), self.server.comments
        if query.startswith("query"):
            start = int(given["after"] or 0)
            nodes = [
                {"id": str(number), "body": comment["body"], "viewerDidAuthor": comment["author"] == author}
                for number, comment in enumerate(comments)
            ]
            more = {"hasNextPage": start + 100 < len(nodes), "endCursor": str(start + 100)}
            page = {"nodes": nodes[start : start + 100], "pageInfo": more}
            return self.answer(200, {"data": {"node": {"headRefOid": self.server.head, "comments": page}}})
        if author == "read-only" or len(given["body"]) > 65_536:
            return self.answer(200, {"errors": [{"message": "Resource not accessible by integration"}]})
        if "addComment" in query:
            comments.append({"author": author, "body": given["body"]})
        else:  # As on GitHub, write access lets a token edit anyone's comment.
            comments[int(given["id"])]["body"] = given["body"]
        return self.answer(200, {"data": {}})

    def log_message(self, *_):
        pass


@contextmanager
def fake_github():
    with HTTPServer(("127.0.0.1", 0), _Requests) as server:
        server.comments, server.head, server.url = [], HEAD, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


class Job:
    """Runs a step's own script with its own environment, as the runner would after the install."""

    def __init__(self, github, temporary, workspace, event=PULL, env=None):
        self.temporary, self.workspace = temporary, workspace
        self.context = {f"inputs.{name}": spec["default"] for name, spec in ACTION["inputs"].items()}
        self.context |= {"inputs.github-token": "bot", "steps.install.outputs.python": sys.executable}
        (temporary / "event.json").write_text(json.dumps(event))
        self.env = os.environ | {
            "ACTIONS_ID_TOKEN_REQUEST_URL": f"{github.url}/oidc?v=2",
            "ACTIONS_ID_TOKEN_REQUEST_TOKEN": "request-token",
            "GITHUB_ACTION_PATH": str(ROOT),
            "GITHUB_EVENT_PATH": str(temporary / "event.json"),
            "GITHUB_GRAPHQL_URL": f"{github.url}/graphql",
            "GITHUB_OUTPUT": str(temporary / "output"),
            "GITHUB_REPOSITORY": "acme/shop",
            "GITHUB_RUN_ID": "7",
            "GITHUB_SERVER_URL": github.url,
            "GITHUB_STEP_SUMMARY": str(temporary / "summary"),
            "RUNNER_TEMP": str(temporary),
            **(env or {}),
        }

    def _value(self, expression):
        names = re.fullmatch(r"\$\{\{ (.*) \}\}", expression)[1].split(" || ")
        return next(filter(None, (self.context[name] for name in names)), "")

    def step(self, step_id, /, **inputs):
        self.context |= {f"inputs.{name.replace('_', '-')}": value for name, value in inputs.items()}
        step = next(step for step in ACTION["runs"]["steps"] if step["id"] == step_id)
        env = self.env | {name: self._value(value) for name, value in step["env"].items()}
        (self.temporary / "output").write_text("")
        command = ["bash", "-eo", "pipefail", "-c", step["run"]]
        done = subprocess.run(command, cwd=self.workspace, env=env, capture_output=True, text=True)
        assert "Traceback" not in done.stderr, done.stderr
        outputs = dict(line.split("=", 1) for line in (self.temporary / "output").read_text().splitlines())
        self.context |= {f"steps.{step_id}.outputs.{name}": value for name, value in outputs.items()}
        return SimpleNamespace(status=done.returncode, log=done.stdout + done.stderr, **outputs)
