"""A clean folder and environment in which Terraform runs one saved plan."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sqa_gate.reports import ERRORED_STATE
from sqa_gate.supervision import Supervised
from sqa_plans.bundle import Bundle
from sqa_plans.inspection import check_version
from sqa_plans.terraform import Terraform, TerraformError, find_terraform
from sqa_protocol.errors import SqaError


@dataclass(frozen=True)
class Workdir:
    bundle: Bundle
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
        (directory / ".terraform.lock.hcl").write_bytes(bundle.plan.lock_file)
        workdir = cls(bundle, terraform, directory, scratch / "plan")
        workdir.plan_file.write_bytes(bundle.plan_bytes)
        if bundle.plan.providers:
            workdir._install_providers()
        return workdir

    def show(self) -> bytes:
        with self._naming_the_version():
            return self.terraform.show_json(self.plan_file, self.directory)

    def start_apply(self, env: Mapping[str, str]) -> Supervised:
        command = [*self.terraform.command, "apply", "-input=false", "-no-color", str(self.plan_file)]
        return Supervised(command, self.directory, {**(self.terraform.env or {}), **env})

    def errored_state(self) -> bytes | None:
        """What Terraform writes when it cannot upload the state. A bundled file of that name is not it."""
        path = self.directory / ERRORED_STATE
        data = path.read_bytes() if path.is_file() else None
        return None if data == self.bundle.files.get(ERRORED_STATE) else data

    def _install_providers(self) -> None:
        # Terraform takes the configuration from the plan. This one only tells `init` what to install.
        needed = {f"p{index}": {"source": source} for index, source in enumerate(self.bundle.plan.providers)}
        requirements = self.directory / "sqa-providers.tf.json"
        requirements.write_text(json.dumps({"terraform": {"required_providers": needed}}))
        with self._naming_the_version():
            self.terraform.run(
                "init",
                "-backend=false",
                "-input=false",
                "-lockfile=readonly",
                "-no-color",
                cwd=self.directory,
            )
        requirements.unlink()

    @contextmanager
    def _naming_the_version(self) -> Iterator[None]:
        """Terraform refuses another version's plan by itself, so we ask for its version only to explain."""
        try:
            yield
        except TerraformError:
            said = self.terraform.run("version", "-json", cwd=self.directory).stdout
            check_version(self.bundle.plan, json.loads(said)["terraform_version"])
            raise


def mirror_configuration(mirrors: list[Path]) -> str:
    """A Terraform CLI configuration that installs from these folders and never from the network."""
    blocks = "".join(
        f"  filesystem_mirror {{\n    path = {json.dumps(str(path))}\n  }}\n" for path in mirrors
    )
    return f"provider_installation {{\n{blocks}}}\n"
