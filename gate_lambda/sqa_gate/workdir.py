"""A clean folder and environment in which Terraform runs one saved plan."""

import json
import os
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from sqa_plans.bundle import Bundle
from sqa_plans.inspection import check_version
from sqa_plans.terraform import Terraform, find_terraform
from sqa_protocol.errors import SqaError

_ANY_STATUS = tuple(range(-64, 256))


@dataclass(frozen=True)
class Workdir:
    terraform: Terraform
    directory: Path
    plan_file: Path

    @classmethod
    def prepare(
        cls, bundle: Bundle, scratch: Path, settings: Mapping[str, str], emulator: str | None
    ) -> Self:
        """Providers come from the runner's own mirror alone, and must match the plan's lock file."""
        mirror = settings.get("SQA_PROVIDER_MIRROR")
        if not mirror:
            raise SqaError("The runner has no provider mirror.", "Set SQA_PROVIDER_MIRROR on it.")
        cli_config = scratch / "terraform.rc"
        cli_config.write_text(mirror_configuration([Path(path) for path in mirror.split(os.pathsep)]))
        env = {
            "PATH": settings.get("PATH", ""),
            "HOME": str(scratch),
            "TF_CLI_CONFIG_FILE": str(cli_config),
            "TF_IN_AUTOMATION": "1",
            "CHECKPOINT_DISABLE": "1",
            "AWS_EC2_METADATA_DISABLED": "true",
        } | ({"AWS_ENDPOINT_URL": emulator} if emulator else {})
        terraform = find_terraform(settings.get("SQA_TERRAFORM"), env)

        (scratch / "files").mkdir()
        directory = bundle.extract(scratch / "files")
        version = json.loads(terraform.run("version", "-json", cwd=directory).stdout)["terraform_version"]
        check_version(bundle.plan, version)

        # Terraform takes the configuration from the plan. This one only tells `init` what to install.
        needed = {f"p{index}": {"source": source} for index, source in enumerate(bundle.plan.providers)}
        requirements = directory / "sqa-providers.tf.json"
        requirements.write_text(json.dumps({"terraform": {"required_providers": needed}}))
        (directory / ".terraform.lock.hcl").write_bytes(bundle.plan.lock_file)
        terraform.run(
            "init", "-backend=false", "-input=false", "-lockfile=readonly", "-no-color", cwd=directory
        )
        requirements.unlink()

        plan_file = scratch / "plan"
        plan_file.write_bytes(bundle.plan_bytes)
        return cls(terraform, directory, plan_file)

    def show(self) -> bytes:
        return self.terraform.show_json(self.plan_file, self.directory)

    def apply(self, credentials: Mapping[str, str]) -> subprocess.CompletedProcess[bytes]:
        terraform = replace(self.terraform, env={**(self.terraform.env or {}), **credentials})
        arguments = ("apply", "-input=false", "-no-color", str(self.plan_file))
        return terraform.run(*arguments, cwd=self.directory, ok=_ANY_STATUS)


def mirror_configuration(mirrors: list[Path]) -> str:
    """A Terraform CLI configuration that installs from these folders and never from the network."""
    blocks = "".join(
        f"  filesystem_mirror {{\n    path = {json.dumps(str(path))}\n  }}\n" for path in mirrors
    )
    return f"provider_installation {{\n{blocks}}}\n"
