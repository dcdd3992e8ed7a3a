"""Settings that rules compare before and after. A mask covers both sides, so a change would look like none.

Table rows and policies doubt hidden values themselves. This lists what other code reads.
"""

from collections.abc import Iterator

from sqa_protocol.values import is_masked
from sqa_validators.analysers.estate import Estate
from sqa_validators.analysers.finding import Finding, about
from sqa_validators.analysers.safeguards import HIDDEN_REMEDY, aws, values_at

_FORWARDS = "{0}.target_group_arn {0}.forward.target_group.arn {0}.forward.target_group.weight"
_COMPARED = {
    "subnet": "map_public_ip_on_launch",
    "security_group default_security_group": "ingress.from_port ingress.to_port ingress.protocol",
    "security_group_rule vpc_security_group_ingress_rule": "from_port to_port",
    "route": "destination_cidr_block gateway_id",
    "route_table_association": "route_table_id",
    "db_subnet_group elasticache_subnet_group": "subnet_ids",
    "lb_listener alb_listener": _FORWARDS.format("default_action"),
    "lb_listener_rule alb_listener_rule": _FORWARDS.format("action"),
    "cloudfront_distribution": "origin.domain_name",
    "kinesis_firehose_delivery_stream": "extended_s3_configuration.bucket_arn",
    "lambda_function": "image_uri",
    "wafv2_web_acl": "default_action.allow rule.action rule.override_action",
    "db_parameter_group rds_cluster_parameter_group": "parameter.name parameter.value",
}


def examine(estate: Estate) -> Iterator[Finding]:
    for types, paths in _COMPARED.items():
        for resource in estate.of_type(*aws(types)):
            for path in paths.split() if resource.touched and resource.before else ():
                if any(
                    is_masked(value) and value.get("changed") for value in values_at(resource.after, path)
                ):
                    consequence = "It changes under a sensitive mark, so what it becomes cannot be judged."
                    attribute = path.partition(".")[0]
                    yield about(
                        resource, "intent.masked-setting", "missing", attribute, consequence, HIDDEN_REMEDY
                    )
