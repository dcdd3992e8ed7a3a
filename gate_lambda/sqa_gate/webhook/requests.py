"""AdmissionReview v1, and the requests that need no proof."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.alias_generators import to_camel

from sqa_protocol.errors import FormatError
from sqa_protocol.patterns import matches

HEADER = {"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview"}

# kubernetes/webhook.yaml names these too, so that the cluster runs on while the webhook is down.
SYSTEM_NAMESPACES = ("kube-system", "kube-public", "kube-node-lease")
SYSTEM_USERS = (
    "system:apiserver",
    "system:kube-controller-manager",
    "system:kube-scheduler",
    "system:kube-proxy",
    "system:node:*",
    "system:serviceaccount:kube-system:*",
)
# As GROUP/RESOURCE: questions that store nothing, and the chatter of running programs.
UNGUARDED = (
    "authentication.k8s.io/*",
    "authorization.k8s.io/*",
    "coordination.k8s.io/leases",
    "events.k8s.io/*",
    "/events",
)


class _Part(BaseModel):
    """Kubernetes adds fields within a version, so unknown ones are ignored."""

    model_config = ConfigDict(alias_generator=to_camel, frozen=True, strict=True)


class _Resource(_Part):
    group: str = ""
    resource: str


class _User(_Part):
    username: str


class AdmissionRequest(_Part):
    uid: str
    resource: _Resource
    sub_resource: str = ""
    name: str = ""
    namespace: str = ""
    operation: str
    user_info: _User
    object: dict[str, Any] | None = None
    old_object: dict[str, Any] | None = None
    options: dict[str, Any] | None = None
    dry_run: bool | None = None

    @classmethod
    def within(cls, review: Any) -> "AdmissionRequest":
        try:
            if {key: review[key] for key in HEADER} == HEADER:
                return cls.model_validate(review["request"])
        except (ValidationError, KeyError, TypeError):
            pass
        raise FormatError("The body is not an AdmissionReview of admission.k8s.io/v1.")

    def answer(self, *, refusal: str | None = None, warning: str | None = None) -> dict[str, Any]:
        response: dict[str, Any] = {"uid": self.uid, "allowed": refusal is None}
        if refusal is not None:
            response["status"] = {"code": 403, "reason": "Forbidden", "message": refusal}
        return HEADER | {"response": response | ({"warnings": [warning]} if warning else {})}


@dataclass(frozen=True)
class Exemptions:
    """Patterns, beyond the system's own."""

    users: Sequence[str] = ()
    namespaces: Sequence[str] = ()

    def cover(self, request: AdmissionRequest) -> bool:
        tests = (
            ((*SYSTEM_USERS, *self.users), request.user_info.username),
            ((*SYSTEM_NAMESPACES, *self.namespaces), request.namespace),
            (UNGUARDED, f"{request.resource.group}/{request.resource.resource}"),
        )
        return any(text and matches(pattern, text) for patterns, text in tests for pattern in patterns)
