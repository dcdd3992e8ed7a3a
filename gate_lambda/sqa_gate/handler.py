"""The gate's Lambda handler, behind a Function URL with AWS_IAM authorisation."""

import base64
import functools
import json
import os
from typing import Any

import boto3
from aws_lambda_powertools import Logger
from aws_lambda_powertools.event_handler import LambdaFunctionUrlResolver, Response

from sqa_gate.gate import Gate
from sqa_gate.runner_client import LambdaRunner
from sqa_gate.settings import Settings
from sqa_protocol.errors import Refusal, SqaError

_PAGE = 200

logger = Logger(service="sqa-gate")


def handler(event: dict[str, Any], context: Any) -> dict[str, Any]:
    return respond(_deployed_gate(), event, context)


@functools.cache
def _deployed_gate() -> Gate:
    session, settings = boto3.Session(), Settings.from_environment(os.environ)
    return Gate(session, settings, LambdaRunner(session, settings.runner_function))


def respond(gate: Gate, event: dict[str, Any], context: Any) -> dict[str, Any]:
    app = LambdaFunctionUrlResolver()

    def caller() -> str:
        arn = (((event.get("requestContext") or {}).get("authorizer") or {}).get("iam") or {}).get("userArn")
        if not arn:
            raise Refusal("unauthenticated", "The request has no IAM identity.", "Sign it with SigV4.")
        return str(arn)

    def body() -> bytes:
        text = event.get("body") or ""
        return base64.b64decode(text) if event.get("isBase64Encoded") else text.encode()

    def whole_number(name: str) -> int | None:
        text = (event.get("queryStringParameters") or {}).get(name)
        if text is not None and not (text.isascii() and text.isdigit() and len(text) <= 15):
            raise Refusal("malformed", f"`{name}` is not a whole number.", "Correct the request.")
        return None if text is None else int(text)

    @app.get("/v1/workspaces/<name>")
    def briefing(name: str) -> dict[str, Any]:
        return gate.brief(name, caller()).to_json()

    @app.get("/v1/workspaces/<name>/trust/<digest>")
    def trust(name: str, digest: str) -> dict[str, Any]:
        gate.authorise(name, caller())
        return gate.store.trust(name, digest).to_json()

    @app.get("/v1/workspaces/<name>/ledger")
    def ledger(name: str) -> dict[str, Any]:
        gate.authorise(name, caller())
        limit = min(whole_number("limit") or _PAGE, _PAGE)
        entries = gate.store.ledger(name).entries(limit=limit, before=whole_number("before"))
        return {"entries": [entry.to_json() for entry in entries]}

    @app.post("/v1/workspaces/<name>/decisions")
    def decisions(name: str) -> dict[str, Any]:
        return gate.record_decision(name, caller(), body()).to_json()

    @app.post("/v1/workspaces/<name>/apply")
    def apply(name: str) -> dict[str, Any]:
        return gate.apply(name, caller(), body()).to_json()

    app.exception_handler(SqaError)(_error_response)
    return app.resolve(event, context)


def _error_response(error: SqaError) -> Response[str]:
    status, code = (403, error.code) if isinstance(error, Refusal) else (503, "gate_error")
    logger.warning(error.message, extra={"code": code})
    answer = {"code": code, "message": error.message, "hint": error.hint}
    return Response(status, "application/json", json.dumps(answer))
