"""Encrypt a job, with its session, to a key that exists only in one build's memory (HPKE, RFC 9180)."""

import hmac
import json
import re
from typing import Any

from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

_SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)
_PURPOSE = b"sqa.build-job.1"
_ANNOUNCEMENT = re.compile(r"sqa-build-key ([0-9a-f]{64}) ([0-9a-f]{64})")


class BuildKey:
    def __init__(self) -> None:
        self._key = X25519PrivateKey.generate()

    def announcement(self, challenge: str) -> str:
        """A line for the build's log. To forge it takes the build's metadata and a write to that log."""
        public = self._key.public_key().public_bytes_raw().hex()
        return f"sqa-build-key {public} {_tag(challenge, public)}"

    def open(self, sealed: bytes) -> dict[str, Any]:
        job: dict[str, Any] = json.loads(_SUITE.decrypt(sealed, self._key, info=_PURPOSE))
        return job


def announced(log: str, challenge: str) -> set[str]:
    found = _ANNOUNCEMENT.findall(log)
    return {public for public, tag in found if hmac.compare_digest(tag, _tag(challenge, public))}


def seal(job: dict[str, Any], public: str) -> bytes:
    key = X25519PublicKey.from_public_bytes(bytes.fromhex(public))
    return _SUITE.encrypt(json.dumps(job).encode(), key, info=_PURPOSE)


def _tag(challenge: str, public: str) -> str:
    return hmac.new(challenge.encode(), public.encode(), "sha256").hexdigest()
