"""The built-in analysers: the `rules` family. They run in a sandbox, on the standard library alone.

Each concern is a module or package with `examine(estate) -> Iterable[Finding]`.
"""

CONCERNS = (
    "access", "exposure", "audit", "data", "recovery", "availability", "cost", "intent", "team",
    "kubernetes", "operations",
)  # fmt: skip
