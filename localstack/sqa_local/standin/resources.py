"""The stand-in's six resource types, as boto3 calls."""

import json
from abc import ABC, abstractmethod
from typing import Any

from tf.schema import Attribute
from tf.types import Bool, List, Map, Number, Set, String

Values = dict[str, Any]


def _fixed(name: str, kind: Any = None, required: bool = True) -> Any:
    return Attribute(name, kind or String(), required=required, optional=not required, requires_replace=True)


def _optional(name: str, kind: Any, **more: Any) -> Any:
    return Attribute(name, kind, optional=True, **more)


def _default(name: str, kind: Any, value: Any) -> Any:
    return _optional(name, kind, computed=True, default=value)


def _tag_list(values: Values) -> list[dict[str, str]]:
    return [{"Key": key, "Value": value} for key, value in (values["tags"] or {}).items()]


def _dropped_tags(before: Values, after: Values) -> list[str]:
    return [key for key in before["tags"] or {} if key not in (after["tags"] or {})]


def _tag_map(tags: list[dict[str, str]]) -> dict[str, str]:
    return {tag["Key"]: tag["Value"] for tag in tags}


def _policy_text(recorded: str, live: Any) -> str:
    return recorded if json.loads(recorded) == live else json.dumps(live)


_ID, _ARN = (Attribute(name, String(), computed=True) for name in ("id", "arn"))
_TAGS = _optional("tags", Map(String()))


class Kind(ABC):
    name: str
    service: str
    attributes: list[Any]

    def __init__(self, client: Any) -> None:
        self.aws = client

    @abstractmethod
    def create(self, values: Values) -> Values:
        """Returns the computed attributes."""

    @abstractmethod
    def read(self, values: Values) -> Values | None:
        """Returns the attributes that can drift, or None if the object is gone."""

    @abstractmethod
    def update(self, before: Values, after: Values) -> None: ...

    @abstractmethod
    def delete(self, values: Values) -> Values | None: ...


class SecurityGroup(Kind):
    name, service = "security_group", "ec2"
    attributes = [_ID, _fixed("name"), _fixed("description"), _TAGS]

    def create(self, values: Values) -> Values:
        group = self.aws.create_security_group(GroupName=values["name"], Description=values["description"])
        self.update({"tags": None}, values | {"id": group["GroupId"]})
        return {"id": group["GroupId"]}

    def read(self, values: Values) -> Values:
        group = self.aws.describe_security_groups(GroupIds=[values["id"]])["SecurityGroups"][0]
        return {"tags": _tag_map(group.get("Tags", []))}

    def update(self, before: Values, after: Values) -> None:
        if dropped := _dropped_tags(before, after):
            self.aws.delete_tags(Resources=[after["id"]], Tags=[{"Key": key} for key in dropped])
        if after["tags"]:
            self.aws.create_tags(Resources=[after["id"]], Tags=_tag_list(after))

    def delete(self, values: Values) -> None:
        self.aws.delete_security_group(GroupId=values["id"])


class SecurityGroupRule(Kind):
    name, service = "security_group_rule", "ec2"
    attributes = [
        _ID,
        *(_fixed(name) for name in ("type", "security_group_id", "protocol")),
        *(_fixed(name, Number()) for name in ("from_port", "to_port")),
        _fixed("cidr_blocks", List(String()), required=False),
        _fixed("source_security_group_id", required=False),
    ]

    def _call(self, verb: str, values: Values) -> Any:
        source = values["source_security_group_id"]
        permission = {
            "IpProtocol": values["protocol"],
            "FromPort": values["from_port"],
            "ToPort": values["to_port"],
            "IpRanges": [{"CidrIp": block} for block in values["cidr_blocks"] or ()],
            "UserIdGroupPairs": [{"GroupId": source}] if source else [],
        }
        call = getattr(self.aws, f"{verb}_security_group_{values['type']}")
        return call(GroupId=values["security_group_id"], IpPermissions=[permission])

    def create(self, values: Values) -> Values:
        return {"id": self._call("authorize", values)["SecurityGroupRules"][0]["SecurityGroupRuleId"]}

    def read(self, values: Values) -> Values | None:
        in_group = [{"Name": "group-id", "Values": [values["security_group_id"]]}]
        rules = self.aws.describe_security_group_rules(Filters=in_group)["SecurityGroupRules"]
        return {} if any(rule["SecurityGroupRuleId"] == values["id"] for rule in rules) else None

    def update(self, before: Values, after: Values) -> None:
        """Every attribute forces a replacement, so Terraform has nothing to update."""

    def delete(self, values: Values) -> None:
        self._call("revoke", values)


class DbInstance(Kind):
    name, service = "db_instance", "rds"
    attributes = [
        _ID,
        _ARN,
        *(_fixed(name) for name in ("identifier", "engine", "username")),
        Attribute("instance_class", String(), required=True),
        Attribute("allocated_storage", Number(), required=True),
        Attribute("password", String(), required=True, sensitive=True),
        _default("backup_retention_period", Number(), 1),
        _fixed("storage_encrypted", Bool(), required=False),
        _default("publicly_accessible", Bool(), False),
        _default("deletion_protection", Bool(), False),
        _default("skip_final_snapshot", Bool(), False),
        _optional("final_snapshot_identifier", String()),
        _optional("vpc_security_group_ids", Set(String())),
        _TAGS,
    ]
    _SETTINGS = {
        "instance_class": "DBInstanceClass",
        "allocated_storage": "AllocatedStorage",
        "backup_retention_period": "BackupRetentionPeriod",
        "publicly_accessible": "PubliclyAccessible",
        "deletion_protection": "DeletionProtection",
    }

    def _settings(self, values: Values) -> Values:
        return {theirs: values[ours] for ours, theirs in self._SETTINGS.items()} | {
            "DBInstanceIdentifier": values["identifier"],
            "MasterUserPassword": values["password"],
            "VpcSecurityGroupIds": values["vpc_security_group_ids"] or [],
        }

    def create(self, values: Values) -> Values:
        made = self.aws.create_db_instance(
            **self._settings(values),
            Engine=values["engine"],
            StorageEncrypted=bool(values["storage_encrypted"]),
            MasterUsername=values["username"],
            Tags=_tag_list(values),
        )["DBInstance"]
        return {"id": made["DbiResourceId"], "arn": made["DBInstanceArn"]}

    def read(self, values: Values) -> Values:
        live = self.aws.describe_db_instances(DBInstanceIdentifier=values["identifier"])["DBInstances"][0]
        return {ours: live[theirs] for ours, theirs in self._SETTINGS.items()} | {
            "tags": _tag_map(live["TagList"])
        }

    def update(self, before: Values, after: Values) -> None:
        self.aws.modify_db_instance(**self._settings(after), ApplyImmediately=True)
        self.aws.remove_tags_from_resource(ResourceName=after["arn"], TagKeys=_dropped_tags(before, after))
        self.aws.add_tags_to_resource(ResourceName=after["arn"], Tags=_tag_list(after))

    def delete(self, values: Values) -> None:
        snapshot = {"FinalDBSnapshotIdentifier": values["final_snapshot_identifier"] or ""}
        last_step = {"SkipFinalSnapshot": True} if values["skip_final_snapshot"] else snapshot
        self.aws.delete_db_instance(DBInstanceIdentifier=values["identifier"], **last_step)


class S3Bucket(Kind):
    name, service = "s3_bucket", "s3"
    attributes = [_ID, _ARN, _fixed("bucket"), _default("force_destroy", Bool(), False), _TAGS]

    def create(self, values: Values) -> Values:
        region = self.aws.meta.region_name
        place = {} if region == "us-east-1" else {"CreateBucketConfiguration": {"LocationConstraint": region}}
        self.aws.create_bucket(Bucket=values["bucket"], **place)
        self.update(values, values)
        return {"id": values["bucket"], "arn": f"arn:aws:s3:::{values['bucket']}"}

    def read(self, values: Values) -> Values:
        try:
            return {"tags": _tag_map(self.aws.get_bucket_tagging(Bucket=values["bucket"])["TagSet"])}
        except self.aws.exceptions.ClientError as error:
            if error.response["Error"]["Code"] != "NoSuchTagSet":
                raise
            return {"tags": {}}

    def update(self, before: Values, after: Values) -> None:
        if after["tags"]:
            self.aws.put_bucket_tagging(Bucket=after["bucket"], Tagging={"TagSet": _tag_list(after)})
        else:
            self.aws.delete_bucket_tagging(Bucket=after["bucket"])

    def delete(self, values: Values) -> None:
        if values["force_destroy"]:
            for page in self.aws.get_paginator("list_objects_v2").paginate(Bucket=values["bucket"]):
                for entry in page.get("Contents", ()):
                    self.aws.delete_object(Bucket=values["bucket"], Key=entry["Key"])
        self.aws.delete_bucket(Bucket=values["bucket"])


class IamRole(Kind):
    name, service = "iam_role", "iam"
    attributes = [_ID, _ARN, _fixed("name"), Attribute("assume_role_policy", String(), required=True)]

    def create(self, values: Values) -> Values:
        made = self.aws.create_role(
            RoleName=values["name"], AssumeRolePolicyDocument=values["assume_role_policy"]
        )
        return {"id": values["name"], "arn": made["Role"]["Arn"]}

    def read(self, values: Values) -> Values:
        live = self.aws.get_role(RoleName=values["name"])["Role"]["AssumeRolePolicyDocument"]
        return {"assume_role_policy": _policy_text(values["assume_role_policy"], live)}

    def update(self, before: Values, after: Values) -> None:
        self.aws.update_assume_role_policy(RoleName=after["name"], PolicyDocument=after["assume_role_policy"])

    def delete(self, values: Values) -> None:
        self.aws.delete_role(RoleName=values["name"])


class IamRolePolicy(Kind):
    name, service = "iam_role_policy", "iam"
    attributes = [_ID, _fixed("name"), _fixed("role"), Attribute("policy", String(), required=True)]

    def create(self, values: Values) -> Values:
        self.update(values, values)
        return {"id": f"{values['role']}:{values['name']}"}

    def read(self, values: Values) -> Values:
        live = self.aws.get_role_policy(RoleName=values["role"], PolicyName=values["name"])["PolicyDocument"]
        return {"policy": _policy_text(values["policy"], live)}

    def update(self, before: Values, after: Values) -> None:
        self.aws.put_role_policy(
            RoleName=after["role"], PolicyName=after["name"], PolicyDocument=after["policy"]
        )

    def delete(self, values: Values) -> None:
        self.aws.delete_role_policy(RoleName=values["role"], PolicyName=values["name"])


KINDS: list[type[Kind]] = [SecurityGroup, SecurityGroupRule, DbInstance, S3Bucket, IamRole, IamRolePolicy]
