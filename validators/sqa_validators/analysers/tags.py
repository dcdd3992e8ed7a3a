"""What tags and names say about a resource: its tier and its data class."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from sqa_protocol.values import Value, is_hidden, is_masked
from sqa_validators.analysers.resource import Values, dig, items

TIERS = ("production", "staging", "development", "ephemeral")  # strictest first
DATA_CLASSES = ("sensitive", "backup", "internal", "public")

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIER_KEYS = vocabulary("environment env stage tier lifecycle environmenttype envtype environmentname")
_TIER_WORDS = {
    "production": vocabulary("production prod prd live dr"),
    "staging": vocabulary("staging stage stg preprod preproduction nonprod nonproduction uat qa perf"),
    "ephemeral": vocabulary("ephemeral preview pr review temp temporary tmp scratch throwaway disposable ci"),
    "development": vocabulary("development dev develop test testing sandbox sbx experiment poc playground"),
}
_EPHEMERAL_FLAGS = vocabulary("ephemeral temporary throwaway disposable")
_KEEP_FLAGS = vocabulary("donotdelete keep retain protected critical legalhold")
_YES = vocabulary("true yes 1 on")
_NO = vocabulary("false no 0 off none non not")
_CLASS_KEYS = vocabulary(
    "dataclass dataclassification classification sensitivity datasensitivity confidentiality compliance"
    " datatype datacategory data"
)
_SENSITIVE = vocabulary(
    "pii phi pci hipaa gdpr sox confidential restricted secret sensitive personal regulated financial"
    " customer critical high"
)
_SENSITIVE_FLAGS = vocabulary("pii phi pci hipaa gdpr containspii sensitive confidential")
_PURPOSE_KEYS = vocabulary("name purpose role use usage function component contents type")
_STATUS_KEYS = vocabulary("status state lifecycle")
_RETIRED = vocabulary("unused old retired obsolete deprecated decommissioned abandoned")
_BACKUP = vocabulary("backup backups archive archives snapshot snapshots dump dumps")


SCRATCH = vocabulary("tmp temp temporary scratch cache caches preview previews thumbnails incomplete")
BY_PRODUCTS = vocabulary("log logs logging artifact artifacts build builds results exports staging debug")
RECORDS = vocabulary("audit trail cloudtrail compliance legal evidence")


def words(text: Value) -> list[str]:
    return [word.lower() for word in _WORD.findall(text)] if isinstance(text, str) else []


def _tags(values: Values | None) -> Iterator[tuple[str, Value]]:
    """Keys lose their namespace, case and punctuation: "acme:Data-Class" is "dataclass"."""
    for attribute in ("tags", "tags_all", "tag"):
        for group in items((values or {}).get(attribute)):
            if not isinstance(group, dict) or is_hidden(group):
                continue
            # Auto Scaling groups write each tag as a block.
            pairs = (
                [(group.get("key"), group.get("value"))] if "propagate_at_launch" in group else group.items()
            )
            for key, value in pairs:
                if isinstance(key, str):
                    yield _bare(key), value


@lru_cache(maxsize=1024)
def _bare(key: str) -> str:
    return "".join(words(re.split("[:/]", key)[-1]))


def strictest(tiers: Iterable[str | None]) -> str | None:
    return min(filter(None, tiers), key=TIERS.index, default=None)


def tier_named(text: Value) -> str | None:
    return _tier_in(text) if isinstance(text, str) else None


@lru_cache(maxsize=1024)
def _tier_in(text: str) -> str | None:
    joined = re.sub(r"\b(pre|non) (prod)", r"\1\2", " ".join(words(text)))
    return next((tier for tier, names in _TIER_WORDS.items() if names & set(joined.split())), None)


def tagged_tier(values: Values | None) -> str | None:
    """Where tags disagree, the strictest wins. A tier tag that is masked says production."""
    found = []
    for key, value in _tags(values):
        if key in _TIER_KEYS:
            found.append("production" if is_hidden(value) else tier_named(value))
        elif key in _KEEP_FLAGS and str(value).lower() in _YES:
            found.append("production")
        elif key in _EPHEMERAL_FLAGS and str(value).lower() in _YES:
            found.append("ephemeral")
    return strictest(found)


def masks_tier(values: Values | None) -> bool:
    """Whether a masked change could be to a tag that sets the tier."""
    deciding = [value for key, value in _tags(values) if key in _TIER_KEYS | _EPHEMERAL_FLAGS]
    return any(is_masked(value) and value.get("changed") for value in (*deciding, dig(values, "tags")))


def purpose(values: Values | None) -> set[str]:
    """The words of its name, and of the tags that say what it is for."""
    texts = [(values or {}).get(attribute) for attribute in ("bucket", "name", "identifier")]
    texts += [value for key, value in _tags(values) if key in _PURPOSE_KEYS]
    return {word for text in texts for word in words(text)}


def holds_terraform_state(values: Values | None) -> bool:
    said = purpose(values)
    return "tfstate" in said or ("state" in said and not said.isdisjoint({"terraform", "tf", "tofu"}))


def is_retired(values: Values | None, unless: frozenset[str] = frozenset()) -> bool:
    """Whether its name, its description or a tag says that it is no longer used."""
    texts = [dig(values, "description"), *(value for key, value in _tags(values) if key in _STATUS_KEYS)]
    said = purpose(values).union(*map(words, texts))
    return (
        bool(said & _RETIRED)
        and not said & (_KEEP_FLAGS | unless)
        and tagged_class(values) in (None, "internal", "public")
    )


def tagged_class(values: Values | None) -> str | None:
    said: set[str] = set()
    for key, value in _tags(values):
        if key in _CLASS_KEYS and not _NO.intersection(words(value)):
            said.update(words(value))
        elif key in _SENSITIVE_FLAGS and str(value).lower() in _YES:
            said.add("sensitive")
    if said & _SENSITIVE:
        return "sensitive"
    if (said | purpose(values)) & _BACKUP or holds_terraform_state(values):
        return "backup"
    return next((name for name in ("internal", "public") if name in said), None)
