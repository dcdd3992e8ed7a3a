"""Serve a host from its SQS queue."""

import logging
import threading

from sqa_gate import aws
from sqa_gate.api import VoteRequest
from sqa_protocol.errors import FormatError, SqaError
from sqa_validators.host import Host

logger = logging.getLogger(__name__)


def serve(host: Host, queue_url: str, stop: threading.Event, *, wait_seconds: int = 20) -> None:
    """A message is deleted only once it is answered, so a crash leads to another delivery."""
    sqs = aws.client(host.session, "sqs")
    while not stop.is_set():
        try:
            with aws.calling("use the host's queue"):
                received = sqs.receive_message(QueueUrl=queue_url, WaitTimeSeconds=wait_seconds)
                for message in received.get("Messages", ()):
                    try:
                        host.answer(VoteRequest.from_bytes(message["Body"].encode()))
                    except FormatError as error:
                        logger.warning("Dropped a message: %s", error.message)
                    sqs.delete_message(QueueUrl=queue_url, ReceiptHandle=message["ReceiptHandle"])
        except Exception as error:
            if not stop.wait(1):
                logger.error("%s", error, exc_info=not isinstance(error, SqaError))
