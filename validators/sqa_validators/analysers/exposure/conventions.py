"""Settings that open any service, as told by their names."""

import re

from sqa_protocol.values import Value
from sqa_validators.analysers.conventions import Convention
from sqa_validators.analysers.exposure.ranges import breadth, parse, public
from sqa_validators.analysers.exposure.switches import (
    CLEAR,
    KEEP_AUTH,
    KEEP_TLS,
    OLD_TLS,
    OPEN_ENDPOINT,
    PRIVATELY,
    downgraded,
)
from sqa_validators.analysers.safeguards import becomes, stops_being

_A_SLASH_EIGHT = 1 << 24


def _to_the_world(old: list[Value], new: list[Value]) -> bool:
    was, now = (breadth(public(filter(None, (parse(str(cidr)) for cidr in side)))) for side in (old, new))
    return bool(old) and now >= max(_A_SLASH_EIGHT, 2 * was)


def _gains_plain_url(old: list[Value], new: list[Value]) -> bool:
    return any(re.match(r"http://(?!localhost\b|127\.)", str(url)) for url in new if url not in old)


CONVENTIONS = (
    Convention("exposure.plaintext", r"(callback|redirect)_ur[il]s?$", _gains_plain_url, CLEAR, KEEP_TLS),
    Convention(
        "exposure.public-endpoint",
        r"(publicly_accessible|public_access_enabled|allow_from_public)$",
        becomes(True),
        "It becomes reachable from the internet.",
        PRIVATELY,
        when_new=True,
    ),
    Convention(
        "exposure.no-auth",
        r"auth(orization|entication)?_(type|mode)$",
        becomes("NONE", "no-password", "no-password-required"),
        OPEN_ENDPOINT,
        KEEP_AUTH,
    ),
    Convention(
        "exposure.no-auth",
        r"(anonymous_auth_enabled|no_password_required|allow_unauthenticated\w*)$",
        becomes(True),
        OPEN_ENDPOINT,
        KEEP_AUTH,
    ),
    Convention(
        "exposure.allow-list-opened",
        r"cidr|ip_range|ip_rule|source_ip|allowed_ip|^addresses$",
        _to_the_world,
        "A list of chosen addresses now takes in much of the internet.",
        "List only the addresses that need it.",
        unless=r"security_group|route|network_acl|prefix_list|eks_cluster|^aws_(vpc|subnet):|destination",
    ),
    Convention("exposure.no-auth", r"enable_basic_auth$", stops_being(True), OPEN_ENDPOINT, KEEP_AUTH),
    Convention(
        "exposure.plaintext",
        r"(enforce_(https|ssl|tls)|require_(ssl|tls)|tls_enabled|in_cluster)$",
        stops_being(True),
        CLEAR,
        KEEP_TLS,
    ),
    Convention(
        "exposure.plaintext",
        r"(ssl_mode|transit_encryption_mode|tls_policy)$",
        stops_being("require", "required", "verify-ca", "verify-full"),
        CLEAR,
        KEEP_TLS,
    ),
    Convention(
        "exposure.old-tls", r"(^|[._])(security_policy|minimum_tls_version)$", downgraded, OLD_TLS, KEEP_TLS
    ),
)
