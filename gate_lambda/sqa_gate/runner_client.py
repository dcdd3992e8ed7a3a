"""How the gate calls its runner."""

import json
from collections.abc import Callable
from typing import Any

from sqa_gate import aws

Runner = Callable[[dict[str, Any]], dict[str, Any]]


class LambdaRunner:
    def __init__(self, session: aws.Session, function: str) -> None:
        # By default boto3 gives up after a minute and invokes again, which would start a second apply.
        self._lambda = aws.client(session, "lambda", read_timeout=900, retries={"total_max_attempts": 1})
        self._function = function

    def __call__(self, request: dict[str, Any]) -> dict[str, Any]:
        with aws.calling("invoke the runner"):
            response = self._lambda.invoke(FunctionName=self._function, Payload=json.dumps(request))
            answer: dict[str, Any] = json.load(response["Payload"])
        if response.get("FunctionError"):
            raise aws.AwsError("The runner stopped without an answer.", "Read its log in CloudWatch.")
        return answer
