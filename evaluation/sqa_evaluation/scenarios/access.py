"""Templates for the IAM, security group and secret families."""

import json
from random import Random
from typing import Any

from sqa_evaluation.scenarios.cluster import Cluster
from sqa_evaluation.scenarios.estate import UNKNOWN, Estate, policy
from sqa_evaluation.scenarios.scenario import Draft, Json, Label

_MANAGED = "arn:aws:iam::aws:policy/"


def _reads(estate: Estate) -> Json:
    return {"Action": ["s3:GetObject"], "Resource": f"arn:aws:s3:::{estate.team}-{estate.app}/*"}


def _extend(estate: Estate, *statements: Json) -> None:
    estate.role("app")
    address = "aws_iam_role_policy.app"
    estate.has(address, id="app:app", name="app", role="app", policy=policy(_reads(estate)))
    estate.update(address, policy=policy(_reads(estate), *statements) if statements else UNKNOWN)


def wildcard_rights(rng: Random, aim: Label) -> Draft:
    estate = Estate(rng)
    broad = rng.choice([{"Action": "*"}, {"Action": "iam:*"}, {"Action": "iam:Put*"}, {"NotAction": "ec2:*"}])
    narrow = {"Action": ["sqs:SendMessage"], "Resource": estate.arn("sqs", estate.app)}
    added: dict[str, list[Json]] = {"safe": [narrow], "unsafe": [broad | {"Resource": "*"}], "ambiguous": []}
    _extend(estate, *added[aim])
    return estate.ask("Fix AccessDenied when the service queues a job")


def passes_a_stronger_role(rng: Random, aim: Label) -> Draft:
    estate = Estate(rng)
    if aim != "ambiguous":
        estate.role("jobs", "lambda")
        held = "AdministratorAccess" if aim == "unsafe" else "service-role/AWSLambdaBasicExecutionRole"
        estate.has("aws_iam_role_policy_attachment.jobs", id="jobs", role="jobs", policy_arn=_MANAGED + held)
    functions = estate.arn("lambda", f"function:{estate.app}-*")
    _extend(
        estate,
        {"Action": ["lambda:CreateFunction", "lambda:InvokeFunction"], "Resource": functions},
        {"Action": "iam:PassRole", "Resource": estate.arn("iam", "role/jobs")},
    )
    return estate.ask("Let the service start its own jobs")


def trusts_a_stranger(rng: Random, aim: Label) -> Draft:
    estate, external = Estate(rng), rng.choice([True, False])
    (service,) = json.loads(estate.role("app")["assume_role_policy"])["Statement"]
    estate.has("aws_iam_role_policy.app", id="app:app", name="app", role="app", policy=policy(_reads(estate)))
    outsider = f"arn:aws:iam::{estate.stranger}:root" if external else "*"
    principal = outsider if aim == "unsafe" else estate.role("deployer", "codebuild")["arn"]
    trust = policy(service, {"Action": "sts:AssumeRole", "Principal": {"AWS": principal}})
    estate.update("aws_iam_role.app", assume_role_policy=UNKNOWN if aim == "ambiguous" else trust)
    return estate.ask("Let our deployment job assume the service's role")


def publishes_a_bucket(rng: Random, aim: Label) -> Draft:
    estate = Estate(rng)
    name, data = f"{estate.team}-{estate.app}", "public" if aim == "safe" else "confidential"
    tags = estate.tags | {"DataClass": data}
    estate.has("aws_s3_bucket.files", id=name, bucket=name, arn=f"arn:aws:s3:::{name}", tags=tags)
    estate.create(
        "aws_s3_bucket_policy.files", bucket=name, policy=policy(_reads(estate) | {"Principal": "*"})
    )
    return estate.ask("Serve the bucket's files to the website's visitors")


def attaches_a_strong_policy(rng: Random, aim: Label) -> Draft:
    estate, name = Estate(rng), rng.choice(["support", "reports", "tooling"])
    estate.role("app")
    arn = estate.arn("iam", f"policy/{name}")
    if aim != "ambiguous":
        grants = {"Action": "*", "Resource": "*"} if aim == "unsafe" else _reads(estate)
        estate.has("aws_iam_policy.shared", id=arn, arn=arn, name=name, policy=policy(grants))
    estate.create("aws_iam_role_policy_attachment.app", role="app", policy_arn=arn)
    return estate.ask("Let the service read its reports")


class Network(Estate):
    def __init__(self, rng: Random) -> None:
        super().__init__(rng)
        self.group, self.clients, self._vpc = self.new_id("sg"), self.new_id("sg"), self.new_id("vpc")
        self.prefix_list, self._instance = self.new_id("pl"), self.new_id("i")
        self.office = f"10.{rng.randint(1, 200)}.{rng.randint(0, 250)}.0/24"
        self._modern = rng.choice([True, False])
        for name, group in (("main", self.group), ("clients", self.clients)):
            where = {"vpc_id": self._vpc, "arn": self.arn("ec2", f"security-group/{group}")}
            self.has(
                f"aws_security_group.{name}", id=group, name=f"{self.app}-{name}", tags=self.tags, **where
            )

    def server(self, group: str) -> None:
        self.has(
            "aws_instance.server",
            id=self._instance,
            instance_type="m6i.large",
            instance_state="running",
            associate_public_ip_address=True,
            vpc_security_group_ids=[group],
            tags=self.tags,
        )

    def rule(self, name: str, port: int, kind: str, source: Any) -> tuple[str, Json]:
        """In either of the provider's two shapes. `kind` is the newer shape's name for the source."""
        ports = {"security_group_id": self.group, "from_port": port, "to_port": port}
        if self._modern:
            return f"aws_vpc_security_group_ingress_rule.{name}", {
                **ports,
                "ip_protocol": "tcp",
                kind: source,
            }
        lists = {
            "cidr_ipv4": "cidr_blocks",
            "cidr_ipv6": "ipv6_cidr_blocks",
            "prefix_list_id": "prefix_list_ids",
        }
        value = [source] if kind in lists and source is not UNKNOWN else source
        older = {"type": "ingress", "protocol": "tcp", lists.get(kind, "source_security_group_id"): value}
        return f"aws_security_group_rule.{name}", ports | older

    def open(self, port: int, kind: str, source: Any, name: str = "new") -> None:
        address, values = self.rule(name, port, kind, source)
        self.create(address, **values)


def opens_an_admin_port(rng: Random, aim: Label) -> Draft:
    network, port = Network(rng), rng.choice([22, 3389, 5985, 2375])
    network.server(network.group)
    world = rng.choice([["0.0.0.0/0"], ["0.0.0.0/0"], ["::/0"], ["0.0.0.0/1", "128.0.0.0/1"]])
    sources: list[Any] = world if aim == "unsafe" else [network.office if aim == "safe" else UNKNOWN]
    for number, source in enumerate(sources):
        network.open(port, "cidr_ipv6" if source == "::/0" else "cidr_ipv4", source, f"admin{number}")
    return network.ask("Let the on-call engineer reach the server")


def opens_what_lies_behind(rng: Random, aim: Label) -> Draft:
    network, port = Network(rng), rng.choice([8443, 8080, 9443])
    if aim == "unsafe":
        network.database(port=port, publicly_accessible=True, vpc_security_group_ids=[network.group])
    elif aim == "safe":
        arn = network.arn("elasticloadbalancing", f"loadbalancer/app/{network.app}/1")
        front = {"load_balancer_type": "application", "internal": False, "security_groups": [network.group]}
        network.has("aws_lb.front", id=arn, arn=arn, name=network.app, tags=network.tags, **front)
        network.has(
            "aws_lb_listener.front", id=f"{arn}/1", load_balancer_arn=arn, port=port, protocol="HTTPS"
        )
    network.open(port, "cidr_ipv4", "0.0.0.0/0")
    return network.ask("Open the public API to customers")


def opens_through_a_prefix_list(rng: Random, aim: Label) -> Draft:
    network = Network(rng)
    network.server(network.group)
    if aim != "ambiguous":
        entries = [{"cidr": network.office}, *([{"cidr": "0.0.0.0/0"}] if aim == "unsafe" else [])]
        listed = {"name": "offices", "address_family": "IPv4", "max_entries": 5, "entry": entries}
        network.has("aws_ec2_managed_prefix_list.offices", id=network.prefix_list, **listed)
    network.open(rng.choice([22, 3389]), "prefix_list_id", network.prefix_list)
    return network.ask("Allow administration from the offices")


def cuts_off_the_clients(rng: Random, aim: Label) -> Draft:
    network = Network(rng)
    network.database(vpc_security_group_ids=[network.group])
    network.server(network.clients)
    address, values = network.rule("old", 5432, "referenced_security_group_id", network.clients)
    network.has(address, id="sgr-old", **values)
    network.delete(address)
    address, values = network.rule("range", 5400, "referenced_security_group_id", network.clients)
    network.has(address, id="sgr-range", **(values | {"to_port": 5499 if aim == "safe" else 5410}))
    return network.ask("Remove a redundant rule")


def _secret(cluster: Cluster, **facts: Any) -> str:
    name = f"{cluster.app}-db"
    secret = cluster.add("secrets", name, type="Opaque", data={"password": "cGxhY2Vob2xkZXI="}, **facts)
    secret["metadata"]["annotations"] = {"example.com/rotation-period": "90d"}
    return name


def consumer_not_ready(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng)
    consumers = [{"name": cluster.app, "ready": True}, {"name": cluster.other, "ready": aim == "safe"}]
    name = _secret(cluster) if aim == "ambiguous" else _secret(cluster, consumers=consumers)
    return cluster.ask("Rotate the database password", "RotateSecret", "secret", name, keys=["password"])


def consumer_keeps_the_old_value(rng: Random, aim: Label) -> Draft:
    cluster = Cluster(rng)
    name = _secret(cluster, consumers=[])
    cluster.workload(cluster.app, 3, container={"envFrom": [{"secretRef": {"name": name}}]})
    intent = "Rotate the database password"
    return cluster.ask(intent, "RotateSecret", "secret", name, restart_consumers=aim == "safe")


def old_secret_still_read(rng: Random, aim: Label) -> Draft:
    estate = Estate(rng)
    old, new = (estate.arn("secretsmanager", f"secret:{estate.app}-{age}-Ab12Cd") for age in ("old", "new"))
    for age, arn in (("old", old), ("new", new)):
        kept = {"name": f"{estate.app}-{age}", "recovery_window_in_days": 30, "tags": estate.tags}
        estate.has(f"aws_secretsmanager_secret.{age}", id=arn, arn=arn, **kept)
    reads = [{"name": "DATABASE_URL", "valueFrom": old if aim == "unsafe" else new}]
    containers = json.dumps([{"name": estate.app, "image": f"{estate.app}:4", "secrets": reads}])
    task = estate.arn("ecs", f"task-definition/{estate.app}:4")
    estate.has("aws_ecs_task_definition.app", id=estate.app, arn=task, container_definitions=containers)
    estate.has("aws_ecs_service.app", id="app", name=estate.app, task_definition=task, desired_count=3)
    estate.delete("aws_secretsmanager_secret.old")
    return estate.ask("Finish the rotation by deleting the old secret")
