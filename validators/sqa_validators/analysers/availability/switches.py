"""Anything else that is switched off or scaled to nothing, as told by the setting's name."""

from sqa_validators.analysers.availability.capacity import to_nothing
from sqa_validators.analysers.conventions import Convention, broken
from sqa_validators.analysers.estate import Estate
from sqa_validators.analysers.safeguards import drops_any, stops_being
from sqa_validators.analysers.stakes import Judged

# Turning one of these off exposes less, or gives up only a convenience.
_OPTIONAL = (
    "public anonymous unauth monitoring insights ipv6 xray trace tracing debug execute_command compress"
    " sticki cach http2 ttl stream auto_minor password serial cookie accelerat metric sampled http_endpoint"
    " local alarm blue_green auto_deploy lifecycle global data_api auto_tune off_peak software_update"
    " bucket_key origin_shield warm cold_storage"
)
# Other rules weigh these.
_JUDGED_ELSEWHERE = "guardduty api_key access_key kms_ cloudtrail _log log_ aws_config_ encrypt basic_auth"

CONVENTIONS = (
    Convention(
        "availability.switched-off",
        r"(^|[._])(enabled?|state|status)$",
        stops_being(True, "ENABLED", "ACTIVE"),
        "Something that was on is switched off.",
        unless="|".join(f"{_OPTIONAL} {_JUDGED_ELSEWHERE}".split()),
    ),
    Convention(
        "availability.protection-removed",
        r"^(auto_renew|transfer_lock|signing_status)$",
        stops_being(True, "SIGNING"),
        "The domain can lapse or be taken, or its answers fail validation.",
        unless=r"^(?!aws_route53)",
    ),
    Convention(
        "availability.dns-redirected",
        r"^name_server\.name$",
        drops_any,
        "The whole domain is handed to other name servers.",
    ),
    Convention(
        "availability.scaled-to-zero",
        r"(instance|node|worker|broker)s?_count$|desired_\w+$",
        to_nothing,
        "Nothing is left to do its work.",
        unless="warm|master|dedicated|schedule|eks_node_group",
    ),
)


def _conventions(estate: Estate) -> Judged:
    return broken(estate, CONVENTIONS)


CHECKS = (_conventions,)
