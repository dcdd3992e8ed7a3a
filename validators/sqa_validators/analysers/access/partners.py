"""Which accounts and organisations are ours, and which the estate already lets in."""

from functools import cached_property

from sqa_validators.analysers.access.arns import account_of
from sqa_validators.analysers.access.audiences import Audience, admitted
from sqa_validators.analysers.access.context import Context
from sqa_validators.analysers.access.names import blocks
from sqa_validators.analysers.access.statements import Statement
from sqa_validators.analysers.access.targets import Target

_ORGANISATIONS = "aws_organizations_organization"
_ORIGIN_IDENTITIES = "aws_cloudfront_origin_access_identity"


class Partners:
    def __init__(self, context: Context, targets: list[Target]) -> None:
        self._context, self._estate, self._targets = context, context.estate, targets

    @cached_property
    def before(self) -> list[tuple[Audience, Statement]]:
        return [entry for target in self._targets for entry in admitted(target.policy["before"].statements)]

    @cached_property
    def _known(self) -> set[str]:
        return {who.owner for who, _ in self.before}

    @cached_property
    def _own(self) -> set[str]:
        own = set(self._context.names.own_accounts)
        for mode in ("managed", "data"):
            for resource in self._estate.of_type(_ORGANISATIONS, _ORIGIN_IDENTITIES, mode=mode):
                own |= {str(entry.get("id")) for entry in blocks(resource.old("accounts"))}
                own |= {str(resource.old("id")), str(resource.old("s3_canonical_user_id"))}
        return own if self._estate.own_accounts else own | self._apparent_account()

    def _apparent_account(self) -> set[str]:
        """A first plan, reviewed with no set-up, shows its account only in the ARNs that it writes."""
        found = {
            account_of(value)
            for resource in self._estate.touched
            for attribute, value in (resource.after or {}).items()
            if isinstance(value, str) and value.startswith("arn:") and "principal" not in attribute
        }
        for target in self._targets:
            for who, statement in admitted(target.policy["after"].statements):
                sources = [
                    v for c in statement.conditions if c.key.startswith("aws:source") for v in c.values
                ]
                found |= set(map(account_of, [*statement.resources, *sources]))
                if who.kind == "federated" or statement.actions == ("kms:*",):
                    found.add(account_of(who.name))
        accounts = {account for account in found if account and account.isdigit()}
        return accounts if len(accounts) == 1 else set()

    @cached_property
    def _organisation_is_known(self) -> bool:
        return any(owner.startswith("o-") for owner in self._own | self._known)

    def standing(self, who: Audience) -> str:
        """One of "own", "partner" (already let in somewhere), "stranger", or "unsure"."""
        if not who.owner or who.owner in self._own:
            return "own"
        if who.kind == "organisation":
            # A plan rarely shows its organisation, and naming it is the usual way to keep others out.
            return "own" if who.owner in self._known or not self._organisation_is_known else "stranger"
        if who.owner in self._known:
            return "partner"
        return "stranger" if any(account.isdigit() for account in self._own) else "unsure"

    def exemptible(self, key: str, value: str) -> bool:
        """Whether a value may join the exemptions of a Deny in a resource policy."""
        account = account_of(value)
        if account is None:
            return key != "aws:principalarn"
        return self.standing(Audience("account", value, account)) == "own" and not value.endswith(
            ("/*", ":*")
        )
