"""LocalStack's init hook: make the state bucket, and fail unless the emulator can lock a state in it."""

import os

import boto3
from botocore.exceptions import ClientError

BUCKET = "sqa-local-state"

s3 = boto3.client(
    "s3",
    endpoint_url=os.environ.get("AWS_ENDPOINT_URL") or "http://127.0.0.1:4566",
    region_name="us-east-1",
    aws_access_key_id="local-stack",
    aws_secret_access_key="local-stack",
)
s3.create_bucket(Bucket=BUCKET)
s3.put_bucket_versioning(Bucket=BUCKET, VersioningConfiguration={"Status": "Enabled"})

lock = {"Bucket": BUCKET, "Key": "trial.tflock"}
s3.put_object(**lock, Body=b"first")
try:
    s3.put_object(**lock, Body=b"second", IfNoneMatch="*")
except ClientError as error:
    if error.response["Error"]["Code"] != "PreconditionFailed":
        raise
else:
    raise RuntimeError(
        "This emulator ignores conditional writes, so it cannot lock a state. Use a newer one."
    )
finally:
    s3.delete_object(**lock)
