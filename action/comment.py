"""Keep one comment on the pull request up to date. GraphQL says which comments this token wrote."""

import hashlib
import json
import os
import sys
import urllib.request
from pathlib import Path
from typing import Any

from sqa_cli.reports.markdown import prose
from sqa_cli.terminal import plain
from sqa_protocol.errors import SqaError

_LIST = """query($pull: ID!, $after: String) { node(id: $pull) { ... on PullRequest {
  headRefOid
  comments(first: 100, after: $after) { nodes { id body viewerDidAuthor } pageInfo { hasNextPage endCursor } }
} } }"""
_ADD = """mutation($id: ID!, $body: String!) {
  addComment(input: {subjectId: $id, body: $body}) { clientMutationId } }"""
_UPDATE = """mutation($id: ID!, $body: String!) {
  updateIssueComment(input: {id: $id, body: $body}) { clientMutationId } }"""


def ask(query: str, **variables: str | None) -> Any:
    request = urllib.request.Request(
        os.environ["GITHUB_GRAPHQL_URL"],
        json.dumps({"query": query, "variables": variables}).encode(),
        {"Content-Type": "application/json", "User-Agent": "sqa"},
    )
    request.add_unredirected_header("Authorization", f"Bearer {os.environ['INPUT_GITHUB_TOKEN'].strip()}")
    try:
        with urllib.request.urlopen(request, timeout=30) as response:
            answer = json.load(response)
    except (OSError, ValueError) as error:
        raise SqaError(str(error)) from None
    if answer.get("errors"):
        raise SqaError(str(answer["errors"][0].get("message")))
    return answer["data"]


def post(pull: dict[str, Any], marker: str, body: str) -> str:
    after = None
    while True:
        found = ask(_LIST, pull=pull["node_id"], after=after)["node"]
        if found["headRefOid"] != pull["head"]["sha"]:
            return "The pull request has a newer commit, so its comment is left to that run."
        for comment in filter(None, found["comments"]["nodes"]):
            if comment["viewerDidAuthor"] and comment["body"].startswith(marker):
                ask(_UPDATE, id=comment["id"], body=body)
                return "Updated the comment."
        if not found["comments"]["pageInfo"]["hasNextPage"]:
            ask(_ADD, id=pull["node_id"], body=body)
            return "Added a comment."
        after = found["comments"]["pageInfo"]["endCursor"]


def main() -> int:
    pull = json.loads(Path(os.environ["GITHUB_EVENT_PATH"]).read_bytes()).get("pull_request")
    if not pull:
        return 0
    name = os.environ["INPUT_NAME"]
    marker = f"<!-- sqa {hashlib.sha256(os.fsencode(name)).hexdigest()[:16]} -->"
    report = Path(os.environ["REPORTS"], "review.md").read_text(encoding="utf-8")
    log = "{GITHUB_SERVER_URL}/{GITHUB_REPOSITORY}/actions/runs/{GITHUB_RUN_ID}".format_map(os.environ)
    where = "" if name == "." else f" in {prose(name, 300)}"
    footer = f"<sub>Review of {pull['head']['sha']}{where} · [log]({log})</sub>"
    try:
        print(post(pull, marker, f"{marker}\n\n{report}\n{footer}"))
    except SqaError as error:
        # The verdict is the job's status. A fork's read-only token must not turn an approval into a failure.
        cause = plain(error.message).replace("%", "%25")
        advice = (
            "The job needs `pull-requests: write`, which forks do not get. The job's summary has the report."
        )
        print(f"::warning title=SQA could not comment::{cause}. {advice}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
