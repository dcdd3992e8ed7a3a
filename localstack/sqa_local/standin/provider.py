"""The plug-in side of the stand-in: Terraform's calls, passed on to the kinds in `resources`."""

import os
import threading
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from tf.iface import Provider, Resource
from tf.schema import Attribute, Schema
from tf.types import String

from sqa_local.standin import SOURCE
from sqa_local.standin.resources import KINDS, Kind, Values

_GONE = ("NotFound", "NoSuch", "404")


class StandInProvider(Provider):  # type: ignore[misc]
    def __init__(self) -> None:
        self._region: str | None = None
        self._clients: dict[str, Any] = {}
        self._lock = threading.Lock()

    def client(self, service: str) -> Any:
        import boto3

        with self._lock:
            if service not in self._clients:
                endpoint = os.environ["AWS_ENDPOINT_URL"]
                self._clients[service] = boto3.client(service, self._region, endpoint_url=endpoint)
            return self._clients[service]

    def configure_provider(self, diags: Any, config: Values) -> None:
        self._region = config["region"]
        if urlsplit(os.environ.get("AWS_ENDPOINT_URL", "")).hostname not in ("127.0.0.1", "localhost"):
            diags.add_error("The stand-in works on the local stack only", "Load the stack's `env` file.")

    def validate_config(self, diags: Any, config: Values) -> None:
        """The schema says all that there is to check."""

    def full_name(self) -> str:
        return SOURCE

    def get_model_prefix(self) -> str:
        return "aws_"

    def get_provider_schema(self, diags: Any) -> Any:
        return Schema(attributes=[Attribute("region", String(), required=True)])

    def get_data_sources(self) -> list[type]:
        return []

    def get_resources(self) -> list[type]:
        return [type(kind.name, (_Resource,), {"kind": kind}) for kind in KINDS]


class _Resource(Resource):  # type: ignore[misc]
    kind: type[Kind]

    def __init__(self, provider: StandInProvider) -> None:
        self._provider = provider

    @classmethod
    def get_name(cls) -> str:
        return cls.kind.name

    @classmethod
    def get_schema(cls) -> Any:
        return Schema(version=0, attributes=cls.kind.attributes)

    def create(self, ctx: Any, planned: Values) -> Values | None:
        return self._try(ctx, None, lambda remote: planned | remote.create(planned))

    def read(self, ctx: Any, current: Values) -> Values | None:
        def refreshed(remote: Kind) -> Values | None:
            found = remote.read(current)
            if found is None:
                return None
            # AWS does not tell an empty value from an unset one, so that is not drift.
            return current | {name: value for name, value in found.items() if value or current[name]}

        return self._try(ctx, current, refreshed, may_be_gone=True)

    def update(self, ctx: Any, current: Values, planned: Values) -> Values | None:
        def updated(remote: Kind) -> Values:
            remote.update(current, planned)
            return planned

        return self._try(ctx, current, updated)

    def delete(self, ctx: Any, current: Values) -> Values | None:
        return self._try(ctx, current, lambda remote: remote.delete(current), may_be_gone=True)

    def _try(
        self,
        ctx: Any,
        on_error: Values | None,
        step: Callable[[Kind], Values | None],
        may_be_gone: bool = False,
    ) -> Values | None:
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            return step(self.kind(self._provider.client(self.kind.service)))
        except (BotoCoreError, ClientError) as error:
            code = error.response["Error"]["Code"] if isinstance(error, ClientError) else ""
            if may_be_gone and any(word in code for word in _GONE):
                return None
            ctx.diagnostics.add_error(f"aws_{self.kind.name} failed", str(error))
            return on_error
