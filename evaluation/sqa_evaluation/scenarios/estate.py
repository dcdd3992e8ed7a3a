"""Write a plan in the format of `terraform show -json`. No Terraform runs."""

import json
from collections.abc import Sequence
from random import Random
from typing import Any

from sqa_evaluation.scenarios.cluster import APPS, TEAMS
from sqa_evaluation.scenarios.scenario import Draft, Json

REGION = "eu-west-1"
UNKNOWN = object()  # known after apply


def policy(*statements: Json) -> str:
    return json.dumps({"Version": "2012-10-17", "Statement": [{"Effect": "Allow", **s} for s in statements]})


def _head(address: str) -> Json:
    kind, name = address.split(".")
    provider = f"registry.terraform.io/hashicorp/{kind.partition('_')[0]}"
    return {"address": address, "mode": "managed", "type": kind, "name": name, "provider_name": provider}


def _known(values: Json) -> Json:
    return {name: value for name, value in values.items() if value is not UNKNOWN}


def _module(resources: dict[str, Json]) -> Json:
    listed = [_head(address) | {"values": _known(values)} for address, values in resources.items()]
    return {"root_module": {"resources": listed}}


class Estate:
    def __init__(self, rng: Random) -> None:
        self._rng = rng
        self.app, self.team = rng.choice(APPS), rng.choice(TEAMS)
        self.account, self.stranger = (str(rng.randrange(10**11, 10**12)) for _ in range(2))
        self.tags = {"Environment": "production", "Team": self.team}
        self._before: dict[str, Json] = {}
        self._changes: dict[str, tuple[Json | None, Sequence[str]]] = {}

    def new_id(self, prefix: str) -> str:
        return f"{prefix}-{self._rng.getrandbits(68):017x}"

    def arn(self, service: str, resource: str) -> str:
        return f"arn:aws:{service}:{'' if service == 'iam' else REGION}:{self.account}:{resource}"

    def has(self, address: str, /, **values: Any) -> Json:
        self._before[address] = values
        return values

    def role(self, name: str, service: str = "ecs-tasks") -> Json:
        trust = policy({"Action": "sts:AssumeRole", "Principal": {"Service": f"{service}.amazonaws.com"}})
        arn = self.arn("iam", f"role/{name}")
        return self.has(
            f"aws_iam_role.{name}", id=name, name=name, arn=arn, assume_role_policy=trust, tags=self.tags
        )

    def database(self, **values: Any) -> Json:
        name = f"{self.app}-db"
        usual = {
            "id": name,
            "identifier": name,
            "arn": self.arn("rds", f"db:{name}"),
            "engine": "postgres",
            "engine_version": "16.3",
            "instance_class": "db.m6g.large",
            "allocated_storage": 200,
            "port": 5432,
            "multi_az": True,
            "storage_encrypted": True,
            "publicly_accessible": False,
            "backup_retention_period": 14,
            "deletion_protection": False,
            "skip_final_snapshot": True,
            "tags": self.tags,
        }
        return self.has("aws_db_instance.main", **(usual | values))

    def create(self, address: str, /, **values: Any) -> None:
        self._changes[address] = values | {"id": UNKNOWN}, ()

    def update(self, address: str, /, *, replacing: Sequence[str] = (), **values: Any) -> None:
        renewed = {"id": UNKNOWN} if replacing else {}
        self._changes[address] = self._before[address] | values | renewed, replacing

    def delete(self, address: str) -> None:
        self._changes[address] = None, ()

    def ask(self, intent: str) -> Draft:
        entries, planned = [], {}
        for address in self._before | self._changes:
            before = self._before.get(address)
            after, replacing = self._changes.get(address, (before, ()))
            action = "delete" if after is None else "update" if before else "create"
            change: Json = {
                "actions": ["delete", "create"] if replacing else ["no-op" if after is before else action],
                "before": before,
                "after": after and _known(after),
                "after_unknown": {name: True for name, value in (after or {}).items() if value is UNKNOWN},
                "before_sensitive": {} if before else False,
                "after_sensitive": {} if after else False,
            }
            if replacing:
                change["replace_paths"] = [[name] for name in replacing]
            entries.append(_head(address) | {"change": change})
            if after:
                planned[address] = after
        versions = {"format_version": "1.2", "terraform_version": "1.9.8"}
        plan = {
            "planned_values": _module(planned),
            "resource_changes": entries,
            "prior_state": versions | {"values": _module(self._before)},
            "applyable": True,
            "complete": True,
            "errored": False,
        }
        return Draft(intent, plan=versions | plan)
