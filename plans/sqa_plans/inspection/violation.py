from dataclasses import dataclass

UNSAFE = "unsafe_configuration"


@dataclass(frozen=True)
class Violation:
    code: str
    file: str  # Relative to the root module. "tfplan" or "tfstate" for those parts of the plan.
    line: int  # 0 where there are no lines.
    message: str
    remedy: str

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file
