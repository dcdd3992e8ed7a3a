"""Tell the gate's own ledger entries from forged ones, so that a missing anchor can safely be written late.

A seal is a MAC of an entry. It is stored with the entry in one write, so no crash can part them. Its key
lies in the exchange bucket, out of reach of whoever can write only the table.
"""

import hmac
import secrets

from botocore.exceptions import ClientError

from sqa_gate import aws
from sqa_protocol.errors import SqaError

_KEY = "runs/_ledger.key"  # no workspace's name begins with an underscore


class Seals:
    def __init__(self, s3: aws.Client, bucket: str) -> None:
        self._s3, self._bucket = s3, bucket
        self._key: bytes | None = None

    def of(self, entry_digest: str) -> str | None:
        """None while S3 is failing, which must not stop a freeze."""
        try:
            self._key = self._key or self._read() or self._create()
        except SqaError:
            return None
        return hmac.new(self._key, entry_digest.encode(), "sha256").hexdigest() if self._key else None

    def _read(self) -> bytes | None:
        return aws.read_object(self._s3, self._bucket, _KEY, 2**20)

    def _create(self) -> bytes | None:
        key = secrets.token_bytes(32)
        with aws.calling("store the ledger's key"):
            try:
                self._s3.put_object(Bucket=self._bucket, Key=_KEY, Body=key, IfNoneMatch="*")
            except ClientError:  # another invocation came first
                return self._read()
        return key
