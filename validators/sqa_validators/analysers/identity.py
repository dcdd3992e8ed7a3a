"""How resources are named, and how one names another. The per-type knowledge is in the tables."""

import re
from collections.abc import Iterator
from functools import cache

from sqa_protocol.values import Value, is_hidden
from sqa_validators.analysers.resource import Values, items

# Attributes by which others can name a resource.
_IDENTIFIERS = (
    "id", "arn", "name", "url", "address", "endpoint", "reader_endpoint", "dns_name", "public_ip",
    "primary_endpoint_address", "configuration_endpoint_address", "bucket_regional_domain_name",
    "bucket_domain_name", "website_endpoint", "repository_url", "identifier", "function_name", "stream_arn",
    "invoke_arn",
)  # fmt: skip
_OWN_IDENTIFIERS = {
    "aws_cloudfront_distribution": ("id", "arn", "domain_name"),
    "aws_api_gateway_domain_name": ("id", "arn", "cloudfront_domain_name", "regional_domain_name"),
    "aws_cloudwatch_event_target": (),  # its `arn` is its target's
    "aws_sns_topic_subscription": ("id", "arn"),  # and so is its `endpoint`
    "aws_route53_record": (),
    "aws_db_snapshot": ("id", "db_snapshot_arn", "db_snapshot_identifier"),
    "aws_db_cluster_snapshot": ("id", "db_cluster_snapshot_arn", "db_cluster_snapshot_identifier"),
    "aws_redshift_cluster_snapshot": ("id", "arn", "snapshot_identifier"),
    "aws_instance": ("id", "arn", "public_ip", "private_ip", "public_dns", "private_dns"),
    "aws_lambda_permission": (),
    "aws_s3_bucket": ("id", "arn", "bucket", "bucket_domain_name", "bucket_regional_domain_name",
                      "website_endpoint"),
}  # fmt: skip

# A plain name such as "app" counts only under an attribute that speaks of the type, such as `role_name`.
# The hint is the end of the type's name, unless it is given here.
_HINTS = {
    "aws_db_instance": ("db_instance", "source_db"),
    "aws_iam_group": ("group",),
    "aws_iam_instance_profile": ("instance_profile",),
    "aws_key_pair": ("key_name",),
    "aws_kms_alias": ("kms", "key_id"),
    "aws_ssm_parameter": ("parameter", "ssm"),
    "aws_api_gateway_rest_api": ("api_id",),
    "aws_cloudwatch_event_bus": ("bus_name",),
    "aws_ecs_service": ("service_name",),
}
_VAGUE = ("group", "configuration", "policy", "rule", "pool", "set", "system", "template", "version", "key")
_SHARED_NOUNS = ("cluster", "domain", "database", "subnet_group", "parameter_group", "instance", "endpoint")
_SETTINGS = ("environment", "container_definitions", "user_data", "setting", "default_arguments")

# The attribute by which a part names the whole that it belongs to, by the start of the part's type.
_PARENTS = {
    "aws_s3_bucket_": "bucket", "aws_s3_object": "bucket", "aws_route53_record": "zone_id",
    "aws_security_group_rule": "security_group_id", "aws_vpc_security_group_": "security_group_id",
    "aws_network_acl_": "network_acl_id", "aws_route_table_association": "subnet_id",
    "aws_route": "route_table_id", "aws_lb_listener_": "listener_arn", "aws_alb_listener_": "listener_arn",
    "aws_lb_listener": "load_balancer_arn", "aws_alb_listener": "load_balancer_arn",
    "aws_lb_target_group_attachment": "target_group_arn", "aws_iam_role_policy": "role",
    "aws_iam_user_": "user", "aws_iam_access_key": "user", "aws_kms_alias": "target_key_id",
    "aws_kms_key_policy": "key_id", "aws_kms_grant": "key_id", "aws_secretsmanager_secret_": "secret_id",
    "aws_sqs_queue_": "queue_url", "aws_sns_topic_subscription": "topic_arn", "aws_sns_topic_policy": "arn",
    "aws_ecr_lifecycle_policy": "repository", "aws_ecr_repository_policy": "repository",
    "aws_efs_": "file_system_id", "aws_rds_cluster_": "cluster_identifier",
    "aws_docdb_cluster_": "cluster_identifier", "aws_neptune_cluster_": "cluster_identifier",
    "aws_db_instance_": "db_instance_identifier", "aws_dynamodb_table_item": "table_name",
    "aws_lambda_": "function_name", "aws_api_gateway_": "rest_api_id", "aws_apigatewayv2_": "api_id",
    "aws_ecs_service": "cluster", "aws_eks_": "cluster_name", "aws_autoscaling_": "autoscaling_group_name",
    "aws_backup_vault_": "backup_vault_name", "aws_backup_selection": "plan_id",
    "aws_cognito_": "user_pool_id", "aws_volume_attachment": "volume_id",
    "aws_eip_association": "allocation_id", "aws_cloudwatch_log_stream": "log_group_name",
    "aws_cloudwatch_event_target": "rule", "aws_acm_certificate_validation": "certificate_arn",
}  # fmt: skip
_NO_PARENT = frozenset({"aws_lambda_function", "aws_rds_cluster_snapshot_copy", "aws_docdb_cluster_snapshot"})

# What makes two resources the same thing to AWS, whatever their addresses. Otherwise: parent and name.
_NATURAL_KEYS = {
    "aws_route53_record": ("zone_id", "name"),
    "aws_route": ("route_table_id", "destination_cidr_block", "destination_ipv6_cidr_block"),
    "aws_lb_listener": ("load_balancer_arn", "port"),
    "aws_alb_listener": ("load_balancer_arn", "port"),
    "aws_s3_object": ("bucket", "key"),
    "aws_s3_bucket_object": ("bucket", "key"),
    "aws_lambda_event_source_mapping": ("event_source_arn",),
    "aws_sns_topic_subscription": ("topic_arn", "protocol"),
    "aws_backup_selection": ("plan_id",),
}
_NAMES = ("name", "bucket", "identifier", "cluster_identifier", "function_name", "replication_group_id",
          "cluster_id", "domain_name", "cluster_name", "node_group_name", "stage_name", "family")  # fmt: skip

_PROSE = frozenset({"tags", "tags_all", "tag", "description", "comment", "alarm_description"})
_TOKEN = re.compile(r"[\w:/.@+=-]{3,}")
_GENERATED = re.compile(
    r"[a-z]+-[0-9a-f]{8,17}\b|[0-9a-f]{8}-[0-9a-f-]{27}|/[0-9a-f]{16}\b"
    r"|\.elb\.|\.cloudfront\.net|^\d+\.\d+\.\d+\.\d+$"
)
_UNMISTAKABLE = re.compile(
    r"arn:|https?://|alias/|(?:[a-z]+-)+[0-9a-f]{8,32}$|[0-9a-f-]{36}$|(?=.*\d)[A-Z0-9]{12,}$"
    r"|.*\.(?:amazonaws\.com|cloudfront\.net)\b|\d+\.\d+\.\d+\.\d+$"
)
_SHORT_ID = re.compile(r"(?:sg|vpc|subnet|nat|igw|rtb|i|vol|snap|ami|eni|eipalloc|fs|lt|pcx|tgw|vpce)-\w+$")


def is_unmistakable(identifier: str) -> bool:
    """An ARN, a generated id or a host name means one thing wherever it stands."""
    return bool(_UNMISTAKABLE.match(identifier) or _SHORT_ID.match(identifier))


def is_generated(identifier: str) -> bool:
    """AWS made it up, so a replacement will have another even under the same name."""
    return bool(_GENERATED.search(identifier) or _SHORT_ID.match(identifier) or ":secret:" in identifier)


@cache
def parent_attribute(kind: str) -> str | None:
    if kind in _NO_PARENT or (kind.startswith("aws_route") and kind not in _PARENTS):
        return None
    return next((attribute for start, attribute in _PARENTS.items() if kind.startswith(start)), None)


def identifiers(kind: str, values: Values | None) -> set[str]:
    values = values or {}
    found = {
        value.removesuffix(":*")
        for attribute in _OWN_IDENTIFIERS.get(kind, _IDENTIFIERS)
        if isinstance(value := values.get(attribute), str) and value
    }
    # Many parts borrow the id of their whole.
    borrowed = values.get(parent_attribute(kind) or "")
    return found - {borrowed} if isinstance(borrowed, str) else found


def natural_key(kind: str, values: Values | None) -> tuple[str, ...] | None:
    values = values or {}
    attributes = _NATURAL_KEYS.get(kind) or (parent_attribute(kind) or "", *_NAMES)
    parts = [values.get(attribute) for attribute in attributes]
    key = tuple(str(part).rstrip(".") if part and not is_hidden(part) else "" for part in parts)
    return (kind, *key) if any(key) else None


@cache
def _hints(kind: str) -> tuple[str, ...]:
    parts = kind.split("_")
    return _HINTS.get(kind) or ("_".join(parts[-2:] if parts[-1] in _VAGUE else parts[-1:]),)


def _service(kind: str) -> str:
    service = [*kind.split("_"), ""][1]
    return "rds" if service == "db" else service


def is_naming(kind: str, attribute: str) -> bool:
    """Whether the attribute gives the resource's own name rather than another's."""
    is_own = attribute in _OWN_IDENTIFIERS.get(kind, _IDENTIFIERS) + _NAMES
    return is_own and attribute != parent_attribute(kind)


def can_mean(identifier: str, path: str, kind: str, speaker: str) -> bool:
    """Whether this text, at this path in a resource of type `speaker`, names a resource of type `kind`."""
    if is_unmistakable(identifier):
        return True
    if any(hint in path for hint in _hints(kind)):
        return _hints(kind)[0] not in _SHARED_NOUNS or _service(kind) in (_service(speaker), *path.split("_"))
    # Applications get the names of their tables, buckets and secrets through their settings.
    is_store = _hints(kind)[0] in ("table", "bucket", "queue", "stream", "secret", "parameter")
    return is_store and path.startswith(_SETTINGS) and not identifier.isalpha()


def _tokens(text: str) -> set[str]:
    found = {text.rstrip(".")}
    for token in _TOKEN.findall(text):
        found.add(token.rstrip(".").removeprefix("dualstack."))
        if ":" not in token and "=" not in token:
            continue
        # Hosts and ids inside URLs and ARNs, and each ARN without its suffixes: "…:bucket/*", "…:secret:key".
        found.update(piece for piece in re.split("[:/@=]", token) if is_unmistakable(piece))
        found.add(token.rpartition("=")[2])
        if (start := token.rfind("arn:")) >= 0:
            arn = token[start : start + 2048]
            found.add(arn)
            found.update(arn[: cut.start()] for cut in list(re.finditer("[:/]", arn))[5:15])
        elif ".amazonaws.com/" in token:
            found.add(token.rpartition(":")[0])  # an image without its tag
    return found


def mentions(value: Value, path: str = "") -> Iterator[tuple[str, str]]:
    """Every (text, attribute path) in a value that could name a resource."""
    if isinstance(value, str):
        if value:
            yield from ((token, path) for token in _tokens(value))
    elif is_hidden(value):
        for recovered in (*items(value.get("parts")), value.get("document")):
            yield from mentions(recovered, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            if item and key not in _PROSE:
                yield from mentions(item, f"{path}.{key.lower()}" if path else key)
    elif isinstance(value, list):
        for item in value:
            yield from mentions(item, path)
