"""Would the change take something live out of service?"""

from collections.abc import Iterator

from sqa_validators.analysers.availability import (
    capacity,
    dependencies,
    dns,
    firewall,
    fronts,
    grants,
    network_acls,
    removal,
    routes,
    switches,
    unknown,
    whole_plan,
)
from sqa_validators.analysers.availability.liveness import is_expendable
from sqa_validators.analysers.estate import Estate
from sqa_validators.analysers.finding import Finding
from sqa_validators.analysers.stakes import run_checks


def examine(estate: Estate) -> Iterator[Finding]:
    yield from whole_plan.examine(estate)
    modules = (dependencies, grants, removal, routes, dns, fronts, firewall, network_acls, capacity, switches)
    yield from run_checks(estate, [check for module in modules for check in module.CHECKS], is_expendable)
    yield from run_checks(estate, unknown.CHECKS)
