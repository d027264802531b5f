import json
import subprocess
import sys

from rwpipe.installation import HOME, commit
from tests.support.runs import Workbench


def test_quick_runs_from_a_wheel_in_an_empty_folder_with_no_warning(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=HOME, check=True, capture_output=True)
    site = tmp_path / "site packages"
    subprocess.run(
        [sys.executable, "-m", "zipfile", "-e", *tmp_path.glob("*.whl"), site], check=True
    )
    bench = Workbench(tmp_path / "an empty folder", name="quick")
    (bench.folder / "study.yaml").unlink()
    bench.environment["PYTHONPATH"] = str(site)

    done = bench.rwpipe("run")
    assert done.returncode == 0, done.stderr
    logs = "".join(path.read_text() for path in bench.root.glob("logs/*.log"))
    assert "warning" not in (done.stdout + done.stderr + logs).lower()
    assert bench.installation() == site / "rwpipe/bundled"
    assert json.loads((bench.root / "provenance.json").read_text())["code"]["commit"] == commit()
    assert (bench.root / "figures/weak_errors_H0.05.pdf").read_bytes().startswith(b"%PDF")
