"""Things that serve traffic, whose users are outside the plan: deleting one is an outage by itself."""

from collections.abc import Callable
from dataclasses import dataclass

from sqa_validators.analysers.availability.liveness import role_of, users_before
from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.finding import Severity, about
from sqa_validators.analysers.resource import amount
from sqa_validators.analysers.safeguards import aws
from sqa_validators.analysers.stakes import Judged
from sqa_validators.analysers.tags import is_retired, purpose, vocabulary

_Test = Callable[[Estate, Resource], bool]
# Their going says nothing about whether their parts may go.
_MERE_CONTAINERS = aws("ecs_cluster lambda_function")
_BOOT_DISK_GIB = 30
_DISPENSABLE = vocabulary("bastion jump jumpbox jumphost runner builder worker stateless")


def _never(estate: Estate, resource: Resource) -> bool:
    return False


def _was(path: str, *idle: object) -> _Test:
    return lambda estate, resource: resource.old(path) in idle


def _unused(estate: Estate, resource: Resource) -> bool:
    """Nothing here used it, or all that did has been pointed elsewhere or is judged by itself."""
    return not estate.links.uses_after(resource)


def _traffic_moved(estate: Estate, resource: Resource) -> bool:
    """The DNS records that led to it all stay, and lead elsewhere now."""
    if resource.actions == ["delete", "create"]:
        return False  # they follow it, but only once it is back
    records = [user for user in users_before(estate, resource) if user.type == "aws_route53_record"]
    still = {use.user for use in estate.links.uses_after(resource)}
    return bool(records) and all(record.after is not None and record not in still for record in records)


def _balancer_is_idle(estate: Estate, balancer: Resource) -> bool:
    """Listeners may be managed elsewhere, so only a live read shows that it has none."""
    is_bare = not balancer.old("listener") and not users_before(estate, balancer)
    return (is_bare and estate.fact("in_use", balancer) is False) or _traffic_moved(estate, balancer)


def _has_siblings(estate: Estate, resource: Resource) -> bool:
    return bool(estate.links.siblings(resource))


def _listener_is_spare(estate: Estate, listener: Resource) -> bool:
    """Plain HTTP may go while HTTPS stays."""
    is_plain = listener.old("protocol") == "HTTP"
    return is_plain and any(other.new("protocol") == "HTTPS" for other in estate.links.siblings(listener))


def _instance_is_spare(estate: Estate, instance: Resource) -> bool:
    is_stopped = instance.old("instance_state") == "stopped"
    is_dispensable = bool(purpose(instance.before) & _DISPENSABLE) or is_retired(instance.before)
    return (
        is_stopped or is_dispensable or _has_siblings(estate, instance) or _rebuilds_itself(estate, instance)
    )


def _rebuilds_itself(estate: Estate, instance: Resource) -> bool:
    """It is set up by its user data, has no room for data of its own, and nothing sends traffic to it."""
    is_scripted = any(instance.old(name) and instance.new(name) for name in ("user_data", "user_data_base64"))
    is_small = (amount(instance.old("root_block_device.volume_size")) or 0) <= _BOOT_DISK_GIB
    is_guarded = instance.old("disable_api_termination") is True
    users = [user for user in users_before(estate, instance) if not user.type.startswith("aws_cloudwatch_")]
    return instance.replaced and is_scripted and is_small and not is_guarded and not users


def _address_is_idle(estate: Estate, address: Resource) -> bool:
    """It is attached to nothing, or only to something that goes with it."""
    holders = users_before(estate, address) + estate.links.named(address, "instance", address.before)
    is_attached = any(map(address.old, ("association_id", "instance", "network_interface")))
    return all(holder.destroyed for holder in holders) if holders else not is_attached


def _endpoint_goes_too(estate: Estate, link: Resource) -> bool:
    ends = ("endpoint", "event_source_arn", "topic_arn", "subnet_id", "instance_id")
    targets = [end for name in ends for end in estate.links.named(link, name, link.before)]
    return link.old("enabled") is False or any(target.destroyed for target in targets)


def _is_notice(estate: Estate, subscription: Resource) -> bool:
    is_personal = subscription.old("protocol") in ("email", "email-json", "sms")
    return is_personal or _endpoint_goes_too(estate, subscription)


def _targets_are_reached(estate: Estate, rule: Resource) -> bool:
    """What it forwarded to is gone, is unused, or has another way in."""
    for group in estate.links.named(rule, "action", rule.before):
        users = [use.user for use in estate.links.uses_after(group)]
        if group.after is not None and users and not any("_listener" in user.type for user in users):
            return False
    return True


def _no_subscribers(estate: Estate, topic: Resource) -> bool:
    return not any(user.type == "aws_sns_topic_subscription" for user in users_before(estate, topic))


@dataclass(frozen=True)
class Service:
    types: str  # without "aws_", separated by spaces
    outage: str
    deleted: Severity = "hazard"
    rebuilt: Severity = "missing"  # deleted first, and then made again
    swapped: Severity = "warning"  # made again first, or succeeded by another resource
    is_idle: _Test = _never  # it may go, with a warning


# fmt: off
SERVICES = (
    Service("lb alb elb", "Clients of this load balancer lose their endpoint.", rebuilt="hazard",
            is_idle=_balancer_is_idle),
    Service("lb_listener alb_listener", "The load balancer stops answering on this port.",
            rebuilt="warning", is_idle=_listener_is_spare),
    Service("cloudfront_distribution globalaccelerator_accelerator", "The sites behind it go dark.",
            rebuilt="hazard", is_idle=lambda e, r: r.old("enabled") is False or _traffic_moved(e, r)),
    Service("api_gateway_rest_api apigatewayv2_api appsync_graphql_api api_gateway_domain_name"
            " apigatewayv2_domain_name cognito_user_pool_domain transfer_server amplify_app",
            "Its clients lose their endpoint.", rebuilt="hazard", is_idle=_traffic_moved),
    Service("api_gateway_stage apigatewayv2_stage api_gateway_base_path_mapping apigatewayv2_api_mapping"
            " lambda_function_url globalaccelerator_listener globalaccelerator_endpoint_group"
            " vpc_endpoint_service db_proxy sagemaker_endpoint redshiftserverless_workgroup",
            "Calls to this endpoint will fail.", "missing", "warning"),
    Service("ecs_service", "Its tasks are stopped.", is_idle=_was("desired_count", 0)),
    Service("apprunner_service elastic_beanstalk_environment mwaa_environment",
            "The application stops."),
    Service("eks_cluster", "Every workload in the cluster stops, and its Kubernetes objects are lost.",
            rebuilt="hazard", swapped="hazard"),
    Service("eks_node_group eks_fargate_profile", "Its pods are evicted, and may have nowhere to go.",
            is_idle=lambda e, r: r.old("scaling_config.desired_size") == 0 or _has_siblings(e, r)),
    Service("eks_addon", "Cluster networking, DNS or storage may stop.", "missing", "warning",
            is_idle=lambda e, r: r.old("addon_name") not in ("vpc-cni", "coredns", "kube-proxy",
                                                             "aws-ebs-csi-driver")),
    Service("autoscaling_group", "Its instances are terminated.", is_idle=_was("desired_capacity", 0)),
    Service("instance", "The server is terminated, with all that is on its root disk.", "missing",
            is_idle=_instance_is_spare),
    Service("rds_cluster_instance docdb_cluster_instance neptune_cluster_instance",
            "The cluster is left with no instance to answer queries.", is_idle=_has_siblings),
    Service("vpc", "The network goes, with everything that others have put in it.", "missing", "hazard",
            "missing", lambda e, r: not users_before(e, r) and e.tagged_tier(r) != "production"),
    Service("subnet", "Everything in the subnet has to be moved or rebuilt.", "warning", swapped="missing",
            is_idle=lambda e, r: r.removed or all("route_table" in u.type or "network_acl" in u.type
                                                  for u in users_before(e, r))),
    Service("ec2_transit_gateway_route vpn_connection_route route53_zone_association route53_resolver_rule"
            " route53_resolver_rule_association ec2_transit_gateway_route_table_association"
            " ec2_transit_gateway_route_table_propagation apigatewayv2_vpc_link api_gateway_vpc_link",
            "Traffic or queries that took this path will fail.", "missing", "warning"),
    Service("nat_gateway internet_gateway egress_only_internet_gateway",
            "Traffic through this gateway stops.", "missing",
            is_idle=lambda e, r: r.removed and _unused(e, r)),
    Service("vpn_connection vpn_gateway ec2_transit_gateway ec2_transit_gateway_vpc_attachment dx_connection"
            " ec2_transit_gateway_peering_attachment dx_gateway dx_gateway_association vpc_peering_connection"
            " dx_private_virtual_interface dx_transit_virtual_interface ec2_client_vpn_endpoint"
            " networkfirewall_firewall route53_resolver_endpoint",
            "The networks that it joins are cut off from each other.", "missing"),
    Service("eip", "The address is released for good, and whoever relies on it is cut off.", "missing",
            swapped="missing", is_idle=_address_is_idle),
    Service("route_table_association", "The subnet falls back to the main route table.", "missing",
            "warning", is_idle=_endpoint_goes_too),
    Service("volume_attachment efs_mount_target", "Running servers lose this file system.", "missing",
            is_idle=_endpoint_goes_too),
    Service("lb_target_group_attachment alb_target_group_attachment autoscaling_attachment",
            "The load balancer may be left with no target.", "missing", "warning", is_idle=_has_siblings),
    Service("lambda_event_source_mapping", "Events pile up unread, and expire.", "missing", "warning",
            is_idle=_endpoint_goes_too),
    Service("sns_topic_subscription", "Messages are no longer delivered, and are not kept.", "missing",
            "warning", is_idle=_is_notice),
    Service("sns_topic", "Publishing fails, and its subscriptions are lost.", "missing",
            is_idle=_no_subscribers),
    Service("kinesis_firehose_delivery_stream cloudwatch_event_bus ses_domain_identity sesv2_email_identity",
            "Whatever sends through it will fail.", "missing"),
    Service("route53domains_domain route53_key_signing_key route53_hosted_zone_dnssec",
            "The domain may stop resolving.", "missing"),
    Service("lb_listener_rule alb_listener_rule", "No request reaches its targets any more.", "missing",
            "warning", is_idle=_targets_are_reached),
    Service("lambda_function sfn_state_machine vpc_endpoint",
            "Anything outside this configuration that calls it will fail.", "warning", "warning"),
)
# fmt: on
TYPES = frozenset(name for service in SERVICES for name in aws(service.types))
_DELETE_REMEDY = "Move its traffic away or scale it down in an earlier change, or have the removal waived."
_REBUILD_REMEDY = "Undo the change that forces replacement, or bring up the new one before the old one goes."


def _services(estate: Estate) -> Judged:
    for service in SERVICES:
        resources = estate.of_type(*aws(service.types))
        new_roles = {role_of(resource.after) for resource in resources if resource.created}
        for resource in resources:
            if not resource.destroyed or _whole_is_judged(estate, resource):
                continue
            rule, severity, remedy = "availability.replaced", service.swapped, _REBUILD_REMEDY
            renamed = any(other.created for other in estate.links.namesakes(resource))
            if resource.actions[0] == "delete" and (resource.replaced or renamed):
                severity = service.rebuilt
            elif not _is_succeeded(estate, resource, new_roles):
                rule, severity, remedy = "availability.removed", service.deleted, _DELETE_REMEDY
            if severity != "warning" and service.is_idle(estate, resource):
                severity = "warning"
            yield resource, about(resource, rule, severity, "", service.outage, remedy)


def _whole_is_judged(estate: Estate, part: Resource) -> bool:
    whole = estate.parent(part)
    return whole is not None and whole.destroyed and whole.type not in _MERE_CONTAINERS


def _is_succeeded(estate: Estate, resource: Resource, new_roles: set[frozenset[str]]) -> bool:
    """Not every new service stands in for an old one: a named one needs a successor with its job."""
    role = role_of(resource.before)
    if resource.replaced or resource.change.get("deposed") or not role:
        return bool(estate.heirs(resource))
    return role in new_roles


CHECKS = (_services,)
