"""The time and memory that planning a sweep of 1,000 points takes, beside those of one point."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import verdict

POINTS = 1000
STUDY = {"hurst": 0.1, "steps": [4, 8, 16, 32], "reference_steps": 256, "samples": 1e5}
STUDY |= {"payoffs": {"smile": {"call": {"log_moneyness": [-0.1, 0, 0.1]}}}}
STUDY |= {"methods": ["control_variates"]}
BERGOMI = {"kind": "rough_bergomi", "xi": 0.04, "eta": 1.9, "rho": -0.9, "rate": 0.04}
STEIN = {"kind": "rough_stein_stein", "v0": 0.2, "eta": 0.3, "kappa": -1, "rho": -0.7}
HESTON = {
    "kind": "rough_heston",
    "v0": 0.02,
    "kappa": 0.3,
    "theta": 0.06,
    "sigma": 0.3,
    "rho": -0.7,
}
FORWARD_HESTON = {"kind": "rough_heston", "sigma": 0.3, "rho": -0.7}
CURVE = {"times": ["1M", "3M", "6M", "1Y", "2Y"], "values": [0.02, 0.03, 0.035, 0.04, 0.045]}
SWEEPS = [
    ({"model": BERGOMI}, "model.eta", 0.5, 2.0),
    ({"model": BERGOMI}, "model.rho", -0.9, 0.0),
    ({"model": BERGOMI}, "hurst", 0.05, 0.5),
    ({"model": BERGOMI | {"xi": CURVE}}, "maturity", 0.1, 2.0),
    ({"model": STEIN, "methods": ["control_variates", "exact"]}, "model.kappa", -2.0, -0.1),
    ({"model": HESTON, "schemes": ["ivi", "markovian_weak"]}, "model.sigma", 0.1, 0.5),
    ({"model": HESTON, "schemes": ["ivi", "markovian_weak"]}, "maturity", 0.1, 2.0),
    ({"model": FORWARD_HESTON | {"xi": CURVE}}, "maturity", 0.1, 2.0),
    ({"model": FORWARD_HESTON | {"xi": "0.03 + 0.02*exp(-t)"}}, "maturity", 0.1, 2.0),
]


def planned(study: dict, *words: str) -> tuple[float, float]:
    """Seconds, and the megabytes of the largest process."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.json").write_text(json.dumps(study))
        command = [sys.executable, "-m", "rwpipe", "run", "study.json", *words]
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, study
        return time.perf_counter() - started, usage.ru_maxrss / 1e3


def main() -> None:
    for keys, key, low, high in SWEEPS:
        for words in (["--dry-run"], ["--", "--dry-run"]):  # ours, and with Snakemake's graph
            one, many = (
                planned(STUDY | keys | {"sweep": {key: np.linspace(low, high, n).tolist()}}, *words)
                for n in (1, POINTS)
            )
            name = f"{keys['model']['kind']} {key} {' '.join(words)}"
            verdict(f"{name}: s", many[0], high=15)
            verdict(f"{name}: MB", many[1], high=500)
            print(f"    {many[0] / one[0]:.1f} and {many[1] / one[1]:.1f} times those of one point")


if __name__ == "__main__":
    main()
