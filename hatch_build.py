"""Build hook: a wheel carries the workflow, the shipped studies and its commit."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BundleWorkflow(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        # An editable install reads these from the checkout, so a copy would go stale.
        if self.target_name != "wheel" or version == "editable":
            return
        for name in ("Snakefile", "workflow", "config"):
            build_data["force_include"][name] = f"rwpipe/bundled/{name}"
        if (Path(self.root) / ".git").exists():
            describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
            found = subprocess.run(describe, cwd=self.root, capture_output=True, text=True)
            commit = Path(self.scratch.name) / "COMMIT"
            commit.write_text(found.stdout)
            build_data["force_include"][str(commit)] = "rwpipe/bundled/COMMIT"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
