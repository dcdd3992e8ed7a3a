"""The outcome of putting a contract to a quorum, as reports show it."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqa_protocol.contract import Contract
from sqa_protocol.risk import Risk
from sqa_protocol.selection import Quorum
from sqa_protocol.tally import Tally
from sqa_protocol.votes import Finding, Opinion

_GRAVEST_FIRST = ("hazard", "missing", "warning", "waived")


@dataclass(frozen=True)
class Review:
    contract: Contract
    risk: Risk
    quorum: Quorum  # it has no members when none could form
    opinions: Mapping[str, Opinion]
    tally: Tally
    profile: str
    advisory: bool
    sandbox: str | None  # None: there was none, and the analysers ran in this process

    @property
    def findings(self) -> list[tuple[str, Finding]]:
        """Each with the validator that reported it, gravest first."""
        found = [
            (name, finding)
            for name in self.quorum.ids
            if name in self.opinions
            for finding in self.opinions[name].findings
        ]
        return sorted(found, key=lambda pair: _GRAVEST_FIRST.index(pair[1].severity))
