"""Where a host lets a model's traffic go, and with which key. The host's environment decides both."""

import os
from dataclasses import dataclass, field

from sqa_protocol.errors import SqaError
from sqa_validators.models.settings import ModelOptions

ALLOWED = "SQA_MODEL_ENDPOINTS"
# provider: (the variable for its URL, its own URL, the variable for its key)
_USUAL = {
    "anthropic": ("ANTHROPIC_BASE_URL", "https://api.anthropic.com", "ANTHROPIC_API_KEY"),
    "openai": ("OPENAI_BASE_URL", "https://api.openai.com/v1", "OPENAI_API_KEY"),
    "bedrock": ("AWS_ENDPOINT_URL_BEDROCK_RUNTIME", "", ""),
}


@dataclass(frozen=True)
class Endpoint:
    url: str  # empty: boto3 finds it
    key: str = field(default="", repr=False)


def find_endpoint(settings: ModelOptions, *, local: bool = False) -> Endpoint:
    """The provider's key goes to the host's usual URL alone. A listed URL gets the key listed with it."""
    url_variable, own_url, key_variable = _USUAL[settings.provider]
    usual = (os.environ.get(url_variable) or own_url).rstrip("/")
    url = (settings.base_url or usual).rstrip("/")
    entries = (entry.strip().partition("=") for entry in os.environ.get(ALLOWED, "").split(","))
    listed = {address.rstrip("/"): variable for address, _, variable in entries if address}
    if url in listed:
        return Endpoint(url, _key(listed[url]) if listed[url] else "")
    if url == usual:
        needed = key_variable and (url == own_url or os.environ.get(key_variable))
        return Endpoint(url, _key(key_variable) if needed else "")
    if local and settings.provider != "bedrock":  # a call to Bedrock always carries credentials
        return Endpoint(url)
    raise SqaError(f"This machine does not allow the model endpoint {url}.", f"Add it to {ALLOWED}.")


def _key(variable: str) -> str:
    key = os.environ.get(variable, "").strip()
    if not key or not (key.isascii() and key.isprintable()):
        raise SqaError(f"{variable} holds no API key.", "Set it in the environment.")
    return key
