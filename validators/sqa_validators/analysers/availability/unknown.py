"""Types that no analyser knows. Nobody can say what destroying one costs, so a person has to."""

import importlib
import re
from functools import cache

from sqa_protocol.values import Value, is_unknown
from sqa_validators.analysers.availability import capacity, removal
from sqa_validators.analysers.estate import Estate, Resource
from sqa_validators.analysers.finding import about
from sqa_validators.analysers.safeguards import aws
from sqa_validators.analysers.stakes import Judged

# Settings and revisions that come and go every day, hold no data, and can be made again from the code.
# A name that ends in "_" stands for every type that starts with it.
_ROUTINE = aws(
    "ecs_task_definition lambda_layer_version lambda_layer_version_permission lambda_alias lambda_permission"
    " lambda_provisioned_concurrency_config lambda_function_event_invoke_config batch_job_definition"
    " launch_template launch_configuration s3_object s3_bucket_object s3_object_copy s3_bucket_ ec2_tag"
    " api_gateway_deployment api_gateway_resource api_gateway_method api_gateway_method_ api_gateway_model"
    " api_gateway_integration api_gateway_integration_response api_gateway_gateway_response"
    " api_gateway_request_validator api_gateway_documentation_ apigatewayv2_deployment apigatewayv2_route"
    " apigatewayv2_route_response apigatewayv2_integration apigatewayv2_integration_response"
    " apigatewayv2_model appsync_resolver appsync_function cloudwatch_metric_alarm cloudwatch_dashboard"
    " cloudwatch_composite_alarm cloudwatch_query_definition cloudwatch_log_metric_filter"
    " cloudwatch_log_stream cloudwatch_event_rule cloudwatch_event_target scheduler_ synthetics_ xray_"
    " appautoscaling_policy appautoscaling_scheduled_action autoscaling_policy autoscaling_schedule"
    " autoscaling_notification autoscaling_lifecycle_hook autoscaling_group_tag acm_certificate_validation"
    " athena_named_query appconfig_deployment appconfig_hosted_configuration_version ses_template budgets_"
    " ce_ security_group_rule vpc_security_group_ingress_rule vpc_security_group_egress_rule"
    " iam_role_policy_attachment iam_user_group_membership resourcegroups_group"
    " sagemaker_model sagemaker_endpoint_configuration sagemaker_notebook_instance_lifecycle_configuration"
    " apprunner_auto_scaling_configuration_version bedrock_guardrail_version bedrockagent_agent_alias"
    " sfn_alias dynamodb_tag ecs_tag dynamodb_contributor_insights"
    " cloudwatch_contributor_insight_rule"
    " cloudwatch_log_anomaly_detector cloudfront_monitoring_subscription lambda_runtime_management_config"
    " ec2_network_insights_ glue_partition glue_partition_index glue_classifier servicequotas_service_quota"
    " identitystore_group_membership cognito_user_in_group transfer_ssh_key lakeformation_permissions"
)
# They hold no data either. Whether one may go depends on what still uses it.
_STATELESS = aws(
    "subnet route route_table default_ main_route_table_association network_acl network_acl_ security_group"
    " network_interface network_interface_ eip_association vpc_dhcp_options vpc_dhcp_options_association"
    " vpc_endpoint_ ec2_managed_prefix_list ec2_managed_prefix_list_entry customer_gateway key_pair"
    " placement_group ami ami_copy ami_from_instance lb_target_group alb_target_group lb_listener_certificate"
    " route53_zone route53_record route53_health_check acm_certificate iam_ kms_alias kms_grant"
    " db_subnet_group db_parameter_group db_option_group db_event_subscription rds_cluster_parameter_group"
    " db_proxy_target db_proxy_default_target_group elasticache_subnet_group elasticache_parameter_group"
    " docdb_subnet_group neptune_subnet_group redshift_subnet_group msk_configuration ecs_cluster"
    " ecs_cluster_capacity_providers ecs_capacity_provider ecr_pull_through_cache_rule efs_access_point"
    " sqs_queue_ sns_topic_policy secretsmanager_secret_rotation ssm_document ssm_association"
    " ssm_maintenance_window ssm_maintenance_window_ ssm_patch_ cloudfront_cache_policy cloudfront_function"
    " cloudfront_origin_ cloudfront_response_headers_policy api_gateway_authorizer api_gateway_usage_plan"
    " api_gateway_usage_plan_key apigatewayv2_authorizer appsync_datasource cloudwatch_log_resource_policy"
    " cloudwatch_log_subscription_filter codebuild_ codepipeline codepipeline_webhook"
    " codestarnotifications_ glue_job glue_crawler glue_trigger glue_workflow glue_connection"
    " service_discovery_ ses_configuration_set ses_event_destination ses_email_identity imagebuilder_"
    " wafv2_ip_set wafv2_regex_pattern_set wafv2_rule_group cognito_resource_server"
    " elastic_beanstalk_application_version batch_job_queue batch_compute_environment chatbot_"
    " codedeploy_ athena_workgroup backup_vault_notifications glue_catalog_table appconfig_"
    " cloudwatch_event_permission cloudwatch_event_connection cloudwatch_event_api_destination pipes_pipe"
    " ses_receipt_ ses_domain_mail_from sesv2_configuration_set amplify_branch amplify_webhook"
    " vpc_ipv4_cidr_block_association elasticache_user_group cognito_user_group api_gateway_account"
    " appautoscaling_target lambda_code_signing_config ecr_registry_scanning_configuration"
    " alb_listener_certificate eks_pod_identity_association identitystore_user identitystore_group"
    " transfer_user cognito_user_pool_ui_customization ec2_instance_connect_endpoint sagemaker_app"
    " sagemaker_pipeline sagemaker_code_repository mq_configuration dax_parameter_group dax_subnet_group"
    " neptune_parameter_group dms_replication_subnet_group dms_endpoint dms_event_subscription datasync_"
    " redshift_event_subscription redshift_parameter_group ses_identity_notification_topic sfn_activity"
    " sesv2_configuration_set_event_destination cloudwatch_metric_stream cloudfront_public_key"
    " cloudfront_key_group emr_managed_scaling_policy mskconnect_custom_plugin"
    " mskconnect_worker_configuration"
    " apprunner_vpc_connector apprunner_observability_configuration lb_ssl_negotiation_policy"
    " elastic_beanstalk_configuration_template codestarconnections_ codeconnections_ ec2_capacity_reservation"
)
# Providers whose resources live in the state alone.
_LOCAL = (
    "random_",
    "null_",
    "terraform_data",
    "time_",
    "tls_",
    "local_",
    "archive_",
    "template_",
    "cloudinit_",
)
_GUARDS = re.compile(r"firewall|_(access|security|resource|auth)_policy$|_acl$|permission|authoriz|guardrail")
_ACCOUNT = re.compile(r'(?:^|[:"])(\d{12})(?=[:"]|$)')  # alone, in an ARN or in JSON
_RULE = "availability.unknown-type"
_OTHER_CONCERNS = ("data", "recovery", "exposure", "access", "audit")


def _among(kind: str, names: tuple[str, ...]) -> bool:
    return kind in names or any(kind.startswith(name) for name in names if name.endswith("_"))


@cache
def is_routine(kind: str) -> bool:
    return kind.startswith(_LOCAL) or _among(kind, _ROUTINE)


@cache
def is_known(kind: str) -> bool:
    if kind.startswith(("k8s_", "kubernetes_", "ops_")):  # their own concerns report what they do not know
        return True
    if is_routine(kind) or _among(kind, _STATELESS) or kind in removal.TYPES | capacity.TYPES:
        return True
    # Each of these takes time to import, so they are asked last, and only until one says yes.
    modules = (importlib.import_module(f"sqa_validators.analysers.{name}") for name in _OTHER_CONCERNS)
    return any(kind in getattr(module, "KNOWN_TYPES", ()) for module in modules)


def _edits_a_guard(resource: Resource) -> bool:
    """By its name it decides who or what gets through, and more than its tags or description changes."""
    if resource.before is None or not _GUARDS.search(resource.type):
        return False
    return any(
        resource.changed(name) and not (is_unknown(value) and not resource.configures(name))
        for name, value in (resource.after or {}).items()
        if not name.startswith(("tags", "description"))
    )


def _unknown(estate: Estate) -> Judged:
    warned = set()
    for resource in estate.touched:
        if is_known(resource.type):
            continue
        is_grave = resource.destroyed or _edits_a_guard(resource)
        if resource.type in warned and not is_grave:
            continue
        warned.add(resource.type)
        effect = "destroying it loses or breaks" if resource.destroyed else "this change to it does"
        finding = about(
            resource,
            _RULE,
            "missing" if is_grave else "warning",
            "",
            f"No analyser knows {resource.type}, so none can say what {effect}.",
            "Have a person review it. A waiver or a team rule can record the decision.",
        )
        yield resource, finding


def _accounts_within(value: Value) -> set[str]:
    if isinstance(value, str):
        return set(_ACCOUNT.findall(value))
    if isinstance(value, dict):
        value = [item for key, item in value.items() if not key.startswith("tags")]
    return set().union(*map(_accounts_within, value)) if isinstance(value, list) else set()


def _strangers(estate: Estate) -> Judged:
    """An unknown type may give anything to an account, so one that the estate never named is in doubt."""
    unknown = [each for each in estate.touched if each.type.startswith("aws_") and not is_known(each.type)]
    named = {each: _accounts_within(each.after) - estate.own_accounts for each in unknown}
    if not (any(named.values()) and estate.own_accounts):
        return
    familiar = _accounts_within([each.before for each in estate.resources])
    for resource, accounts in named.items():
        if strangers := ", ".join(sorted(accounts - familiar)):
            consequence = (
                f"No analyser knows {resource.type}, so none can say what account {strangers} gains."
            )
            remedy = "If the account is yours or a vetted partner's, add it to trusted_accounts."
            yield resource, about(resource, _RULE, "missing", "", consequence, remedy, after=strangers)


CHECKS = (_unknown, _strangers)
