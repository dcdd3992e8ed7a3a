"""Errors that a person can act on: each names its cause and the next step."""


class SqaError(Exception):
    """Something went wrong. The command line prints it and exits 1."""

    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.message} {self.hint}".strip()


class FormatError(SqaError):
    """A document is malformed, too large, or of a format that this release does not know."""


class Refusal(SqaError):
    """A check said no. `code` is stable, and docs/refusals.md lists them all."""

    def __init__(self, code: str, message: str, hint: str = "") -> None:
        super().__init__(message, hint)
        self.code = code
