"""What security group rules newly let in from the internet."""

from collections.abc import Iterator

from sqa_validators.analysers.exposure import tables
from sqa_validators.analysers.exposure.firewall import EVERY_PORT, Firewall, Slice, listing, slices, spans
from sqa_validators.analysers.exposure.openings import Opening
from sqa_validators.analysers.exposure.ranges import MOST_OF_THE_INTERNET, breadth, public
from sqa_validators.analysers.finding import GRAVEST_FIRST, Finding, Severity, about
from sqa_validators.analysers.safeguards import HIDDEN_REMEDY

_REMEDY = "Allow the caller's security group or exact addresses. For people, use Session Manager or a VPN."
_FEW_PORTS = 100
_Verdict = tuple[str, Severity, str]  # the rule, its severity, and what to add to the consequence


def examine(firewall: Firewall) -> Iterator[Finding]:
    for key, after in firewall.after.items():
        written = [opening for opening in after if opening.resource.touched and public(spans([opening]))]
        if not written:
            continue
        before = firewall.before.get(key, [])
        known = set(map(str, before))
        group = _Group(firewall, key)
        found = [
            finding
            for run in slices(
                [opening for opening in written if opening.fresh or str(opening) not in known], before
            )
            for finding in group.judge(run)
        ]
        gravest: dict[str, Finding] = {}
        for finding in sorted(found, key=lambda finding: GRAVEST_FIRST.index(finding.severity)):
            gravest.setdefault(finding.address, finding)
        yield from gravest.values()


def _width(opening: Opening) -> int:
    return opening.ports[1] - opening.ports[0]


class _Group:
    def __init__(self, firewall: Firewall, key: str) -> None:
        self._firewall, self._key = firewall, key
        self._data, self._compute, self._fronts = (
            firewall.members[key][role] for role in ("data", "compute", "front")
        )
        web = [o for o in firewall.after[key] if o.protocol == "tcp" and o.ports in ((80, 81), (443, 444))]
        self._serves_web = firewall.reach(key, web, []) > tables.WIDE

    def judge(self, run: Slice) -> Iterator[Finding]:
        """Judge what is certain, and then the worst that the hidden parts could be."""
        certain = [opening for opening in run.new if opening.certain]
        for openings in [certain] if len(certain) == len(run.new) else [certain, run.new]:
            reach = self._firewall.reach(self._key, openings, run.old)
            if not reach:
                continue
            culprit = max(openings, key=lambda opening: (not opening.certain, breadth(spans([opening]))))
            everything = _width(culprit) > 60_000
            verdict = self._weigh(run, reach, everything)
            if verdict is None or (verdict[1] == "warning" and not culprit.certain):
                continue
            rule, severity, more = verdict
            behind = [member.address for member in (self._data or self._compute or self._fronts)[:1]]
            audience = "the whole internet" if reach > MOST_OF_THE_INTERNET else f"{reach:,} public addresses"
            audience = "one public address" if reach == 1 else audience
            what = f"{EVERY_PORT if everything else run} on {[*behind, self._key][0]} to {audience}"
            consequence, remedy = f"Opens {what}.{more}", _REMEDY
            if not culprit.certain:
                rule, severity = "exposure.hidden-rule", "missing"
                consequence = f"The plan does not show all of this rule. It may open {what}."
                listed = culprit.source.startswith("pl-")
                remedy = "Read the prefix list with a data source." if listed else HIDDEN_REMEDY
            shown = {"before": listing(run.old), "after": listing(openings)}
            yield about(culprit.resource, rule, severity, culprit.attribute, consequence, remedy, **shown)

    def _weigh(self, run: Slice, reach: int, everything: bool) -> _Verdict | None:
        if self._data:
            grave = everything or reach > tables.WIDE_FOR_DATA
            return "exposure.open-data-store", "hazard" if grave else "warning", ""
        if reach <= tables.WIDE:
            return ("exposure.open-port", "warning", "") if everything else None
        only_fronts = bool(self._fronts) and not self._compute
        sftp = only_fronts and all(front.type == "aws_transfer_server" for front in self._fronts)
        if run.private_service and not (sftp and run.ports == range(22, 23)):
            return "exposure.open-port", "hazard", ""
        # A rule for these very ports shows that someone chose who may use them. A blanket rule does not.
        chosen = any(_width(opening) <= _FEW_PORTS for opening in run.old)
        lifted = chosen and breadth(public(spans(run.old))) <= tables.WIDE
        if all(port in tables.PUBLIC_PORTS.get(run.protocol, ()) for port in run.ports):
            return (
                ("exposure.restriction-lifted", "missing", " Only chosen callers had it.") if lifted else None
            )
        if lifted or (run.protocol == "tcp" and len(run.ports) > _FEW_PORTS):
            return "exposure.open-port", "hazard", ""
        usual = len(run.ports) == 1 and run.ports[0] in tables.SERVICE_PORTS
        if only_fronts or usual or (self._serves_web and not self._compute):
            return "exposure.unusual-port", "warning", ""
        return "exposure.unusual-port", "missing", " Nothing shows that it is meant to be public."
