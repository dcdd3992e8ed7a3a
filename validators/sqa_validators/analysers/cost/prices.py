"""Coarse on-demand prices in dollars a month. They need only tell twice from twenty times."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from sqa_validators.analysers.safeguards import aws

_SIZES = {"nano": 1 / 32, "micro": 1 / 16, "small": 1 / 8, "medium": 1 / 4, "large": 1 / 2, "metal": 24}
_MULTIPLE = re.compile(r"(?:metal-)?(\d{0,3})xl(?:arge|plus)?")
_HIGH_MEMORY = re.compile(r"u[\w]*-(\d{1,2})tb")
# One xlarge of a family. The longest matching prefix wins.
_FAMILIES = {
    "": 140,
    "t": 120,
    "c": 125,
    "r": 185,
    "i": 250,
    "d": 400,
    "x": 500,
    "z": 270,
    "h": 170,
    "g": 500,
    "p": 1000,
    "p3": 1100,
    "p5": 900,
    "p6": 1700,
    "f": 600,
    "inf": 350,
    "trn": 500,
    "dl": 400,
    "dc": 440,
    "ra3": 600,
}
_MANAGED = 1.8  # what a managed service adds to the bare machine


def machine(name: str) -> float:
    """An instance type of any service, such as "m5.large", "db.r6g.4xlarge" or "r6g.large.search"."""
    steps = name.lower().split(".")
    managed = steps[0] in ("db", "cache", "kafka", "ml", "mq", "dms", "dax")
    family, size, *_ = [*steps[managed:], "", ""]
    if terabytes := _HIGH_MEMORY.match(family):
        return int(terabytes[1]) * 6500
    multiple = _MULTIPLE.fullmatch(size)
    xlarges = int(multiple[1] or 1) if multiple else _SIZES.get(size, 1 / 2)
    rate = _FAMILIES[max((prefix for prefix in _FAMILIES if family.startswith(prefix)), key=len)]
    return xlarges * rate * (_MANAGED if managed else 1)


@dataclass(frozen=True)
class Charge:
    """`rate`, times the machine's price if there is a `size`, times each of `quantities`."""

    types: str
    size: str = ""
    quantities: str = ""  # paths separated by spaces; of "a|b", the greater counts
    rate: float = 1
    when: Callable[[dict[str, object]], bool] = lambda values: True


def _provisioned(values: dict[str, object]) -> bool:
    return values.get("billing_mode") != "PAY_PER_REQUEST"


_CHARGES = (
    Charge("instance spot_instance_request ec2_host sagemaker_notebook_instance", "instance_type"),
    Charge("ec2_capacity_reservation", "instance_type", "instance_count"),
    Charge("autoscaling_group", "launch_template", "desired_capacity|min_size"),
    Charge("eks_node_group", "instance_types", "scaling_config.desired_size|scaling_config.min_size"),
    Charge("spot_fleet_request", "", "target_capacity", 30),
    Charge("ec2_fleet", "", "target_capacity_specification.total_target_capacity", 70),
    Charge("emr_cluster", "core_instance_group.instance_type", "core_instance_group.instance_count"),
    Charge("emr_instance_group", "instance_type", "instance_count"),
    Charge("ecs_service", "task_definition", "desired_count"),
    Charge(
        "db_instance rds_cluster_instance docdb_cluster_instance neptune_cluster_instance", "instance_class"
    ),
    Charge("db_instance", "instance_class", when=lambda values: values.get("multi_az") is True),
    Charge("db_instance", "", "allocated_storage", 0.115),
    Charge("db_instance", "", "iops", 0.1, lambda values: str(values.get("storage_type")).startswith("io")),
    Charge("rds_cluster", "", "serverlessv2_scaling_configuration.min_capacity", 88),
    Charge("elasticache_cluster", "node_type", "num_cache_nodes"),
    Charge(
        "elasticache_replication_group",
        "node_type",
        "num_cache_clusters|number_cache_clusters|num_node_groups",
    ),
    Charge("memorydb_cluster", "node_type", "num_shards", 2),
    Charge("redshift_cluster", "node_type", "number_of_nodes"),
    Charge("redshiftserverless_workgroup", "", "base_capacity", 30),
    Charge(
        "opensearch_domain elasticsearch_domain",
        "cluster_config.instance_type",
        "cluster_config.instance_count",
        1.5,
    ),
    Charge("msk_cluster", "broker_node_group_info.instance_type", "number_of_broker_nodes"),
    Charge("mq_broker", "host_instance_type"),
    Charge("dms_replication_instance", "replication_instance_class"),
    Charge(
        "sagemaker_endpoint_configuration",
        "production_variants.instance_type",
        "production_variants.initial_instance_count",
    ),
    Charge("dynamodb_table", "", "write_capacity|global_secondary_index.write_capacity", 0.47, _provisioned),
    Charge("dynamodb_table", "", "read_capacity|global_secondary_index.read_capacity", 0.095, _provisioned),
    Charge("kinesis_stream", "", "shard_count", 11),
    Charge("lambda_provisioned_concurrency_config", "", "provisioned_concurrent_executions", 11),
    Charge("ebs_volume", "", "size", 0.1),
    Charge("ebs_volume", "", "iops", 0.065, lambda values: str(values.get("type")).startswith("io")),
    Charge("efs_file_system", "", "provisioned_throughput_in_mibps", 6),
    Charge(
        "fsx_lustre_file_system fsx_windows_file_system fsx_ontap_file_system fsx_openzfs_file_system",
        "",
        "storage_capacity",
        0.14,
    ),
    Charge("appautoscaling_target", "", "min_capacity", 35, lambda v: v.get("service_namespace") == "ecs"),
    Charge(
        "appautoscaling_target", "", "min_capacity", 0.3, lambda v: v.get("service_namespace") == "dynamodb"
    ),
    Charge("nat_gateway", rate=33),
    Charge("lb alb elb", rate=20),
    Charge("eks_cluster", rate=73),
    Charge("acmpca_certificate_authority", rate=400),
    Charge("cloudhsm_v2_hsm", rate=1100),
    Charge("kendra_index", rate=1000),
)
CHARGES: dict[str, list[Charge]] = {}
for _charge in _CHARGES:
    for _name in aws(_charge.types):
        CHARGES.setdefault(_name, []).append(_charge)

# Type: the most machines that it may scale out to
CEILINGS = {"aws_autoscaling_group": "max_size", "aws_eks_node_group": "scaling_config.max_size"}

# Bought for a term: deleting the resource does not end the payments.
COMMITMENTS = aws(
    "rds_reserved_instance elasticache_reserved_cache_node ec2_capacity_block_reservation "
    "savingsplans_savings_plan shield_subscription bedrock_provisioned_model_throughput"
)
