"""Which resources do work, and whose outage matters."""

from sqa_validators.analysers.estate import Estate, Resource, Values
from sqa_validators.analysers.safeguards import aws
from sqa_validators.analysers.tags import purpose, vocabulary

# They run code for someone, so what they are given, they need.
COMPUTE = frozenset(aws(
    "instance autoscaling_group launch_template launch_configuration ecs_service ecs_task_definition"
    " lambda_function eks_cluster eks_node_group eks_fargate_profile apprunner_service sfn_state_machine"
    " elastic_beanstalk_environment batch_compute_environment"
))  # fmt: skip
BALANCERS = frozenset(aws("lb alb elb"))
_VARIANTS = vocabulary("blue green old new next legacy v a b")
_PLUMBING = ("vpc_id", "subnet_id", "subnet_ids", "subnets", "nat_gateway_id", "target_group_arn")


def is_expendable(estate: Estate, resource: Resource) -> bool:
    """An outage outside production is an inconvenience. Untagged plumbing follows what it is plugged into."""
    if estate.tier(resource) != "production":
        return True
    if estate.tagged_tier(resource) or estate.policy.get("tier"):
        return False
    around = [each for name in _PLUMBING for each in estate.links.named(resource, name, resource.before)]
    return bool(around) and all(estate.tier(each) != "production" for each in around)


def role_of(values: Values | None) -> frozenset[str]:
    """What it is for, by its name: "api-blue" and "api-v2" do one job, and "api" and "worker" do not."""
    return frozenset(purpose(values) - _VARIANTS)


def users_before(estate: Estate, resource: Resource) -> list[Resource]:
    return list(dict.fromkeys(use.user for use in estate.links.uses_before(resource)))
