"""Make a process of ours independent of its user's shell and home. Call it before heavy imports."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from pathlib import Path

_SPARE_CACHE = ".rwpipe/cache"

# Variables overrule a .numba_config.yaml in the working folder. The kernels cannot run uncompiled.
NUMBA_SETTINGS = {"NUMBA_DISABLE_JIT": "0", "NUMBA_OPT": "3"}

_FOREIGN = ("NUMBA_", "ZARR_", "MATPLOTLIBRC", "PYTHONINSPECT", "PYTHONWARNINGS")
_HONOURED = ("NUMBA_CACHE_DIR", "NUMBA_CPU_", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


def job_environment(root: Path, on_cluster: bool, has_scheduler: bool) -> dict[str, str]:
    """That of this process, without the settings that were meant for the user's other work."""
    foreign = list(_FOREIGN)
    if not on_cluster:
        foreign.append("SNAKEMAKE_")
    if not has_scheduler:  # The user's own Dask cluster may need its settings, such as TLS.
        foreign.append("DASK_")
    kept = {
        name: value
        for name, value in os.environ.items()
        if name.startswith(_HONOURED) or not name.startswith(tuple(foreign))
    }
    for name in ("PYTHONPATH", "NUMBA_CACHE_DIR", "SLURM_CONF"):  # Jobs run in another folder.
        if kept.get(name):
            folders = kept[name].split(os.pathsep)
            kept[name] = os.pathsep.join(str(Path(folder).absolute()) for folder in folders)
    return kept | adapted_environment(root)


def adapted_environment(root: Path) -> dict[str, str]:
    """Return the environment variables that a run must set for its jobs."""
    # A notebook exports its own backend, which Matplotlib refuses where it is not installed.
    changes = {"MPLBACKEND": "agg"} | NUMBA_SETTINGS
    # More threads would fight the other jobs, and could change the last digits of a factor.
    changes |= {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "GOTO", "MKL")}
    changes["VECLIB_MAXIMUM_THREADS"] = "1"
    # Snakemake, Numba and Matplotlib write to these, and many clusters mount home read-only.
    spare = root.absolute() / _SPARE_CACHE
    if not _is_writable(os.environ.get("XDG_CACHE_HOME") or "~/.cache"):
        changes["XDG_CACHE_HOME"] = str(spare)
    settings = os.environ.get("XDG_CONFIG_HOME") or "~/.config"
    if not _is_writable(os.environ.get("MPLCONFIGDIR") or f"{settings}/matplotlib"):
        changes["MPLCONFIGDIR"] = str(spare / "matplotlib")
    return changes


def _is_writable(folder: str) -> bool:
    try:
        path = Path(folder).expanduser()
        path.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # RuntimeError: there is no home
        return False
    return os.access(path, os.W_OK)


def exit_after(wait: Callable[[], object]) -> None:
    """End this process at once when `wait` returns. Any cut is safe."""

    def watch() -> None:
        wait()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def exit_with_parent() -> None:
    """Make a child of `multiprocessing` end with its parent, so as not to outlive a killed run."""
    if parent := multiprocessing.parent_process():
        exit_after(parent.join)
