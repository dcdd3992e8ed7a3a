"""Generated plans, shaped like `terraform show -json` output: services of ten linked AWS resources."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

Json = dict[str, Any]

_ACCOUNT = "123456789012"
_PROVIDER = "registry.terraform.io/hashicorp/aws"
_PER_SERVICE = 10


class _Resource(NamedTuple):
    type: str
    values: Json
    edit: Json  # what the plan changes
    links: dict[str, str]  # for an attribute, the type of the service's resource that it names


def _policy(resource: str, *actions: str) -> str:
    statement = {"Effect": "Allow", "Action": actions, "Resource": resource}
    return json.dumps({"Version": "2012-10-17", "Statement": [statement]})


def _service(number: int) -> Iterator[_Resource]:
    name = f"service-{number}"
    tags = {"Environment": "production", "Service": name, "Team": f"team-{number % 20}"}

    def own(service: str, path: str, identifier: str = name) -> Json:
        arn = f"arn:aws:{service}:us-east-1:{_ACCOUNT}:{path}"
        return {"id": identifier, "arn": arn, "tags": tags, "tags_all": tags}

    retag = dict.fromkeys(("tags", "tags_all"), tags | {"CostCentre": "platform"})
    key = own("kms", f"key/{number:032x}", f"{number:032x}")
    group = own("ec2", f"security-group/sg-{number:017x}", f"sg-{number:017x}")
    queue, encrypted = own("sqs", name), {"kms_key_id": key["arn"]}
    uses_key = {"kms_key_id": "aws_kms_key"}
    yield _Resource("aws_kms_key", key | {"enable_key_rotation": True, "is_enabled": True}, retag, {})
    yield _Resource("aws_security_group", group | {"name": name, "ingress": [], "egress": []}, retag, {})
    rule = own("ec2", f"security-group-rule/sgr-{number:017x}", f"sgr-{number:017x}")
    rule |= {"security_group_id": group["id"], "ip_protocol": "tcp", "from_port": 5432, "to_port": 5432}
    yield _Resource(
        "aws_vpc_security_group_ingress_rule",
        rule | {"cidr_ipv4": "10.0.0.0/16"},
        {"cidr_ipv4": f"10.0.{number % 256}.0/24"},
        {"security_group_id": "aws_security_group"},
    )
    database = own("rds", f"db:{name}") | encrypted | {"identifier": name, "engine": "postgres"}
    database |= {"instance_class": "db.t3.medium", "allocated_storage": 100, "storage_encrypted": True}
    database |= {"username": "app", "password": f"generated-{number:012x}", "publicly_accessible": False}
    database |= {"backup_retention_period": 14, "vpc_security_group_ids": [group["id"]], "multi_az": True}
    links = uses_key | {"vpc_security_group_ids": "aws_security_group"}
    yield _Resource("aws_db_instance", database, {"backup_retention_period": 21}, links)
    bucket = own("s3", name, f"{name}-files") | {"arn": f"arn:aws:s3:::{name}-files"}
    yield _Resource("aws_s3_bucket", bucket | {"bucket": bucket["id"], "force_destroy": False}, retag, {})
    queue |= {"name": name, "visibility_timeout_seconds": 30, "message_retention_seconds": 345_600}
    yield _Resource("aws_sqs_queue", queue, {"visibility_timeout_seconds": 60}, {})
    trusted = {"Effect": "Allow", "Action": "sts:AssumeRole", "Principal": {"Service": "ec2.amazonaws.com"}}
    role = own("iam", name) | {"arn": f"arn:aws:iam::{_ACCOUNT}:role/{name}", "name": name}
    role["assume_role_policy"] = json.dumps({"Version": "2012-10-17", "Statement": [trusted]})
    yield _Resource("aws_iam_role", role, retag, {})
    inline = {"id": f"{name}:jobs", "name": "jobs", "role": name}
    yield _Resource(
        "aws_iam_role_policy",
        inline | {"policy": _policy(queue["arn"], "sqs:SendMessage")},
        {"policy": _policy(queue["arn"], "sqs:SendMessage", "sqs:ReceiveMessage")},
        {"role": "aws_iam_role", "policy": "aws_sqs_queue"},
    )
    logs = own("logs", f"log-group:/app/{name}", f"/app/{name}") | encrypted
    logs |= {"name": logs["id"], "retention_in_days": 30}
    yield _Resource("aws_cloudwatch_log_group", logs, {"retention_in_days": 90}, uses_key)
    record = {"id": f"Z1_{name}_CNAME", "zone_id": "Z1", "name": f"{name}.example.com", "type": "CNAME"}
    yield _Resource("aws_route53_record", record | {"ttl": 300, "records": ["example.com"]}, {"ttl": 60}, {})


def make_plan(resources: int, *, all_change: bool = True) -> bytes:
    """The first database is replaced, which makes the risk high. `all_change` updates all else as well."""
    prior, planned, changes, blocks = [], [], [], []
    for number in range(resources // _PER_SERVICE):
        name = f"service_{number}"
        for kind, before, edit, links in _service(number):
            actions, after, unknown = ["no-op"], before, {}
            if number == 0 and kind == "aws_db_instance":
                actions, unknown = ["delete", "create"], {"id": True, "arn": True}
                after = {key: before[key] for key in before if key not in unknown} | {"username": "shop"}
            elif all_change:
                actions, after = ["update"], before | edit
            head = {"address": f"{kind}.{name}", "mode": "managed", "type": kind, "name": name}
            marks = {"password": True} if "password" in before else {}
            instance = head | {"provider_name": _PROVIDER, "schema_version": 0, "sensitive_values": marks}
            depends_on = [f"{other}.{name}" for other in links.values()]
            prior.append(instance | {"values": before, "depends_on": depends_on})
            planned.append(instance | {"values": after})
            change: Json = {"actions": actions, "before": before, "after": after, "after_unknown": unknown}
            change |= {"before_sensitive": marks, "after_sensitive": marks}
            change |= {"replace_paths": [["username"]]} if unknown else {}
            changes.append(head | {"provider_name": _PROVIDER, "change": change})
            expressions = {
                key: {"references": [f"{links[key]}.{name}.id", f"{links[key]}.{name}"]}
                if key in links
                else {"constant_value": value}
                for key, value in after.items()
                if key not in ("id", "arn", "tags_all")
            }
            blocks.append(head | {"provider_config_key": "aws", "expressions": expressions})
    versions = {"format_version": "1.2", "terraform_version": "1.15.5"}
    plan = versions | {
        "planned_values": {"root_module": {"resources": planned}},
        "resource_changes": changes,
        "prior_state": versions | {"values": {"root_module": {"resources": prior}}},
        "configuration": {
            "provider_config": {"aws": {"name": "aws", "full_name": _PROVIDER}},
            "root_module": {"resources": blocks},
        },
        "applyable": True,
        "complete": True,
        "errored": False,
    }
    return json.dumps(plan, separators=(",", ":")).encode()
