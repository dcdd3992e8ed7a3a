"""Reviews for the report tests: a real risk, quorum and tally around opinions that a test chooses."""

from sqa_protocol.contract import Caveat, Change, Delta
from sqa_protocol.risk import assess
from sqa_protocol.selection import requirements, select_quorum
from sqa_protocol.tally import tally
from sqa_protocol.votes import Finding, Opinion
from sqa_router.review import Review
from support.protocol import DATABASE_DELETE, YES, make_contract, make_trust


def finding(address="aws_db_instance.main", severity="hazard", **fields):
    defaults = {"rule": "data.deleted", "consequence": "It destroys the data.", "remedy": "Take a snapshot."}
    return Finding(address=address, severity=severity, **defaults | fields)


def no(*findings, rationale="The data would be lost.", verdict="reject", confidence=9000):
    return Opinion(verdict=verdict, confidence=confidence, rationale=rationale, findings=list(findings))


def make_review(*changes, opinions=None, contract=None, **fields):
    trust = make_trust()
    contract = contract or make_contract(*changes or [DATABASE_DELETE])
    risk = assess(contract, [], "production", trust.predicate.risk)
    needs = requirements(risk, trust.predicate)
    quorum = select_quorum(needs, trust.registry, trust.predicate, contract.change_digest())
    assert set(opinions or {}) <= set(quorum.ids)
    opinions = dict.fromkeys(quorum.ids, YES) | (opinions or {})
    count = tally(quorum, opinions, trust.predicate)
    return Review(contract, risk, quorum, opinions, count, "starter", False, "bubblewrap", **fields)


def saying(text):
    """A review with `text` wherever a proposer or a model can put words."""
    altered = Change(
        address=text,
        type=text,
        actions=["update"],
        before={text: "a", "b": [1]},
        after={text: text, "b": [text]},
    )
    odd = Change(address="a.b", type="a", actions=[text], previous_address=text, provisioners=[text])
    delta = Delta(changes=[DATABASE_DELETE, altered, odd], caveats=[Caveat(code="partial", detail=text)])
    fields = dict.fromkeys(("rule", "attribute", "before", "after", "consequence", "remedy"), text)
    return make_review(
        contract=make_contract(delta=delta, intent=text),
        opinions={"database": no(finding(text, **fields), rationale=text)},
        notes={"Label": text},
        resources=[{"address": f"user.{text}", "depends_on": [text, DATABASE_DELETE.address]}],
    )


HOSTILE = [
    "\x1b[2J\x1b]8;;x\x07\r\n::error::forged ##[error]forged ###vso[task.complete] \u202eforged\x9b",
    "::set-output name=x::y " * 20,
    "```\n# forged\n``` " + "``` " * 60,
    "</details></style></title></text><script>document.title='forged'</script><img src=x onerror=alert(1)>",
    '"><h1 class="forged">`</code><b>`x` <!-- &lt; &#64;all',
    "[link](//localhost/x) ![image](x.png) www.localhost.test a@localhost.test @everyone #12 :tada: $x$",
    "\n/merge\n- [ ] **bold** _it_ ~~gone~~ | a | b | \\` `` ` {0} [a](1) \\",
]
