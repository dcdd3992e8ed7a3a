"""AWS-managed policies, from a digest that keeps only the dangerous actions of each."""

import json
import re
from functools import cache
from pathlib import Path

from sqa_validators.analysers.access.statements import OPAQUE, Document, Statement

DIGEST = Path(__file__).with_name("managed.json")
_ARN = re.compile(r"arn:aws[\w-]*:iam::aws:policy/(?:[\w+=,.@-]+/)*([\w+=,.@-]+)")

# What AWS's guides tell everyone to give a service's own role. Some hold a wide permission, but a
# gate that stopped them would stop every new function, cluster and instance.
_ROUTINE_FOR_ROLES = re.compile(
    r"""AWSLambda\w+ExecutionRole | AWSLambdaENIManagementAccess | AWSLambdaRole
    | AmazonECSTaskExecutionRolePolicy | AmazonECSInfrastructureRolePolicy\w+
    | AmazonEKS(Cluster|Service|WorkerNode\w*|_CNI_|Compute|BlockStorage|LoadBalancing|Networking)Policy
    | AmazonEKSVPCResourceController | AmazonEKSFargatePodExecutionRolePolicy | Amazon(EBS|EFS)CSIDriver\w+
    | AmazonSSMManaged\w+ | AmazonSSMMaintenanceWindowRole | CloudWatchAgentServerPolicy
    | AWSBackupServiceRolePolicyFor\w+ | AWSDataLifecycleManagerServiceRole\w* | AWS_?ConfigRole
    | AWSCodeDeployRole\w* | AWSGlueServiceRole | AWSBatchServiceRole | AmazonEC2SpotFleetTaggingRole
    | AWSElasticBeanstalk(WebTier|WorkerTier|MulticontainerDocker|EnhancedHealth)
    | AWSElasticBeanstalkManagedUpdatesCustomerRolePolicy
    | AmazonEC2RoleforAWSCodeDeploy\w* | AmazonEMRServicePolicy_v2
    | AmazonDMS\w+Role | AmazonRDSEnhancedMonitoringRole
    | AmazonEC2ContainerService\w*Role | EC2InstanceProfileForImageBuilder\w*""",
    re.VERBOSE,
)
_QUARANTINES = ("AWSDenyAll", "AWSCompromisedKeyQuarantine")  # these matter for what they deny
_READ_ONLY = re.compile(r"ReadOnly|ViewOnly|SecurityAudit")


@cache
def _digest() -> dict[str, list[str]]:
    policies: dict[str, list[str]] = json.loads(DIGEST.read_bytes())["policies"]
    return policies


def managed_name(arn: str) -> str | None:
    match = _ARN.fullmatch(arn)
    return match[1] if match else None


def is_managed_name(name: str) -> bool:
    return name in _digest()


def is_read_only(name: str) -> bool:
    return bool(_READ_ONLY.search(name))


@cache
def managed_policy(name: str, *, for_role: bool) -> Document:
    if name.startswith(_QUARANTINES):
        return Document((Statement(False, ("*",) if name == "AWSDenyAll" else ("iam:createuser",)),))
    routine = for_role and _ROUTINE_FOR_ROLES.fullmatch(name)
    actions = _digest().get(name)
    if actions is None:
        return Document() if routine or is_read_only(name) else OPAQUE
    origin = "routine" if routine else "read-only" if is_read_only(name) else "managed"
    named = tuple(action for action in actions if not action.startswith("!"))
    excepted = tuple(action[1:] for action in actions if action.startswith("!"))
    statements = [Statement(True, named, origin=origin)] if named else []
    statements += [Statement(True, excepted, not_action=True, origin=origin)] if excepted else []
    return Document(tuple(statements))
