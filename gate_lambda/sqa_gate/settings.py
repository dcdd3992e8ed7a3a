"""The gate function's settings, from its environment."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from sqa_protocol.errors import SqaError


@dataclass(frozen=True)
class Settings:
    table: str
    exchange_bucket: str
    runner_function: str
    host_queues: dict[str, str]  # a host's name to its SQS queue URL

    @classmethod
    def from_environment(cls, env: Mapping[str, str]) -> Self:
        try:
            return cls(
                table=env["SQA_TABLE"],
                exchange_bucket=env["SQA_EXCHANGE_BUCKET"],
                runner_function=env["SQA_RUNNER_FUNCTION"],
                host_queues=json.loads(env["SQA_HOST_QUEUES"]),
            )
        except KeyError as missing:
            raise SqaError(f"The gate's setting {missing} is not set.", "Set it on the function.") from None
        except ValueError:
            raise SqaError("SQA_HOST_QUEUES is not JSON.", "Set it to {host name: queue URL}.") from None
