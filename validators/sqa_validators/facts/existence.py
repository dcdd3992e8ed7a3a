"""`exists`: whether something that the plan would create is in AWS already, as when the state is wrong."""

import re

from sqa_validators.facts.reading import Reader, Subject, Unreadable

# The name is the proposer's. Some parameters also take an ARN, which could point anywhere.
_PLAIN_NAME = re.compile(r"[\w+=,.@-]{1,255}")


def _lookup(kind: str, attribute: str, call: str, parameter: str, action: str, absent: str) -> Reader:
    def read(subject: Subject) -> bool:
        from botocore.exceptions import ClientError

        name = subject.text(attribute)
        if not _PLAIN_NAME.fullmatch(name) or subject.estate.links.predecessors(subject.resource):
            raise Unreadable
        service, operation = call.split(".")
        try:
            subject.call(service, operation, **{parameter: name})
        except ClientError as error:
            if error.response["Error"]["Code"] in absent.split():
                return False
            raise
        return True

    return Reader("exists", kind, "availability", action, read)


# fmt: off
READERS = (
    _lookup("s3_bucket", "bucket", "s3.get_bucket_versioning", "Bucket",
            "s3:GetBucketVersioning", "NoSuchBucket"),
    _lookup("dynamodb_table", "name", "dynamodb.describe_table", "TableName",
            "dynamodb:DescribeTable", "ResourceNotFoundException"),
    _lookup("db_instance", "identifier", "rds.describe_db_instances", "DBInstanceIdentifier",
            "rds:DescribeDBInstances", "DBInstanceNotFound"),
    _lookup("rds_cluster", "cluster_identifier", "rds.describe_db_clusters", "DBClusterIdentifier",
            "rds:DescribeDBClusters", "DBClusterNotFoundFault"),
    _lookup("iam_role", "name", "iam.get_role", "RoleName", "iam:GetRole", "NoSuchEntity"),
    _lookup("sqs_queue", "name", "sqs.get_queue_url", "QueueName",
            "sqs:GetQueueUrl", "AWS.SimpleQueueService.NonExistentQueue QueueDoesNotExist"),
)
# fmt: on
