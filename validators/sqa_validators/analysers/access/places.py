"""Where each resource type keeps its trust or resource policy. Contributors extend this table."""

from typing import NamedTuple


class Place(NamedTuple):
    attribute: str  # holds the policy
    target: str = ""  # the attribute that names what it guards; none if the resource guards itself
    of: tuple[str, ...] = ()  # the types that `target` may name


_DOMAINS = ("aws_opensearch_domain", "aws_elasticsearch_domain")
PLACES = {
    "aws_iam_role": Place("assume_role_policy"),
    "aws_s3_bucket": Place("policy"),
    "aws_s3_bucket_policy": Place("policy", "bucket", ("aws_s3_bucket", "aws_s3_directory_bucket")),
    "aws_s3_access_point": Place("policy"),
    "aws_s3control_access_point_policy": Place("policy", "access_point_arn", ("aws_s3_access_point",)),
    "aws_s3tables_table_bucket_policy": Place(
        "resource_policy", "table_bucket_arn", ("aws_s3tables_table_bucket",)
    ),
    "aws_kms_key": Place("policy"),
    "aws_kms_external_key": Place("policy"),
    "aws_kms_replica_key": Place("policy"),
    "aws_kms_key_policy": Place(
        "policy", "key_id", ("aws_kms_key", "aws_kms_external_key", "aws_kms_replica_key")
    ),
    "aws_sqs_queue": Place("policy"),
    "aws_sqs_queue_policy": Place("policy", "queue_url", ("aws_sqs_queue",)),
    "aws_sns_topic": Place("policy"),
    "aws_sns_topic_policy": Place("policy", "arn", ("aws_sns_topic",)),
    "aws_ecr_repository_policy": Place("policy", "repository", ("aws_ecr_repository",)),
    "aws_ecr_registry_policy": Place("policy"),
    "aws_secretsmanager_secret": Place("policy"),
    "aws_secretsmanager_secret_policy": Place("policy", "secret_arn", ("aws_secretsmanager_secret",)),
    "aws_opensearch_domain": Place("access_policies"),
    "aws_elasticsearch_domain": Place("access_policies"),
    "aws_opensearch_domain_policy": Place("access_policies", "domain_name", _DOMAINS),
    "aws_elasticsearch_domain_policy": Place("access_policies", "domain_name", _DOMAINS),
    "aws_api_gateway_rest_api": Place("policy"),
    "aws_api_gateway_rest_api_policy": Place("policy", "rest_api_id", ("aws_api_gateway_rest_api",)),
    "aws_efs_file_system_policy": Place("policy", "file_system_id", ("aws_efs_file_system",)),
    "aws_backup_vault_policy": Place("policy", "backup_vault_name", ("aws_backup_vault",)),
    "aws_glacier_vault": Place("access_policy"),
    "aws_glacier_vault_lock": Place("policy"),
    "aws_cloudwatch_event_bus_policy": Place("policy", "event_bus_name", ("aws_cloudwatch_event_bus",)),
    "aws_cloudwatch_log_resource_policy": Place("policy_document"),
    "aws_cloudwatch_log_destination_policy": Place(
        "access_policy", "destination_name", ("aws_cloudwatch_log_destination",)
    ),
    "aws_vpc_endpoint": Place("policy"),
    "aws_vpc_endpoint_policy": Place("policy", "vpc_endpoint_id", ("aws_vpc_endpoint",)),
    "aws_dynamodb_resource_policy": Place("policy", "resource_arn", ("aws_dynamodb_table",)),
    "aws_kinesis_resource_policy": Place("policy", "resource_arn", ("aws_kinesis_stream",)),
    "aws_msk_cluster_policy": Place("policy", "cluster_arn", ("aws_msk_cluster",)),
    "aws_glue_resource_policy": Place("policy"),
    "aws_codeartifact_domain_permissions_policy": Place(
        "policy_document", "domain", ("aws_codeartifact_domain",)
    ),
    "aws_codeartifact_repository_permissions_policy": Place("policy_document"),
    "aws_codebuild_resource_policy": Place("policy", "resource_arn", ("aws_codebuild_project",)),
    "aws_acmpca_policy": Place("policy", "resource_arn", ("aws_acmpca_certificate_authority",)),
    "aws_ses_identity_policy": Place("policy"),
    "aws_sesv2_email_identity_policy": Place("policy"),
    "aws_media_store_container_policy": Place("policy"),
    "aws_networkfirewall_resource_policy": Place("policy"),
    "aws_redshiftserverless_resource_policy": Place("policy"),
    "aws_organizations_resource_policy": Place("content"),
    # These spell out one statement in their arguments; `attribute` holds its principal.
    "aws_lambda_permission": Place("principal", "function_name", ("aws_lambda_function",)),
    "aws_lambda_layer_version_permission": Place("principal", "layer_name", ("aws_lambda_layer_version",)),
    "aws_cloudwatch_event_permission": Place("principal", "event_bus_name", ("aws_cloudwatch_event_bus",)),
    "aws_kms_grant": Place("grantee_principal"),
}
