"""Changes that AWS often takes ten minutes or more to make. A rule of thumb, used only to warn."""

from sqa_protocol.contract import Change
from sqa_protocol.patterns import matches

_TYPES = """
aws_cloudfront_distribution aws_cloudhsm_v2_* aws_db_instance aws_directory_service_directory
aws_dms_replication_instance aws_docdb_cluster aws_docdb_cluster_instance
aws_ec2_client_vpn_network_association
aws_eks_cluster aws_eks_node_group aws_elasticache_cluster aws_elasticache_*replication_group
aws_elasticsearch_domain aws_emr_cluster aws_fsx_*_file_system aws_imagebuilder_image aws_kendra_index
aws_memorydb_cluster aws_mq_broker aws_msk_cluster aws_msk_replicator aws_mskconnect_connector
aws_mwaa_environment aws_neptune_cluster aws_neptune_cluster_instance aws_networkfirewall_firewall
aws_networkmanager_core_network aws_opensearch_domain aws_rds_cluster aws_rds_cluster_instance
aws_redshift_cluster aws_sagemaker_endpoint aws_workspaces_workspace
""".split()  # noqa: SIM905

# An update is slow only if it touches an attribute with one of these words in its name.
_HEAVY = ("version", "class", "instance", "node", "storage", "multi_az", "cluster_config", "shard", "replica")


def is_slow(change: Change) -> bool:
    if change.mode != "managed" or change.deferred or not any(matches(t, change.type) for t in _TYPES):
        return False
    if {"create", "delete"} & set(change.actions):
        return True
    before, after = change.before or {}, change.after or {}
    return "update" in change.actions and any(
        before.get(name) != after.get(name) and any(word in name for word in _HEAVY)
        for name in before.keys() | after.keys()
    )
