"""Where a study's prices and its validation go.

Each takes the study's folder, unless another command has that. It is then a result of its own in a
subfolder. So the commands can be given for one study in any order, and none replaces what another
found.
"""

import contextlib
import shutil
from pathlib import Path
from typing import Any

from rwpipe.errors import DamagedError
from rwpipe.storage.files import Source, write_if_changed
from rwpipe.storage.lock import WORK
from rwpipe.storage.result import INDEX, PRICES, VALIDATION, is_result
from rwpipe.study.rounds import Goal

SUBFOLDERS = {Goal.PRICES: "prices", Goal.VALIDATION: "validation"}
_TABLES = {"prices": PRICES, "validation": VALIDATION}


def index_in(folder: Path) -> dict[str, Any] | None:
    with contextlib.suppress(DamagedError):
        return dict(Source(folder).read_sealed(INDEX))
    return None


def goal_in(folder: Path) -> Goal | None:
    """Return what the result in this folder is for, if it has one that says so."""
    index = index_in(folder)
    return None if index is None else Goal(index.get("command", Goal.CONVERGENCE))


def folder_for(goal: Goal, own: Path) -> Path:
    """`own` is the folder that has the study's name."""
    if goal is Goal.CONVERGENCE or (found := goal_in(own)) is goal:
        return own
    subfolder = own / SUBFOLDERS[goal]
    is_taken = found is not None or (own / "errors.csv").exists() or is_result(subfolder)
    return subfolder if is_taken else own


def folders_of(own: Path) -> list[Path]:
    """Return a study's folder, and the subfolders in which it may have further results."""
    return [own, *(own / name for name in SUBFOLDERS.values())]


def make_room_for_run(folder: Path) -> None:
    """Move prices or a validation into their subfolder. The caller holds the folder's lock.

    The index goes last, so a move that is cut short is finished by the next run.
    """
    if (goal := goal_in(folder)) is None or goal is Goal.CONVERGENCE:
        return
    (target := folder / SUBFOLDERS[goal]).mkdir(exist_ok=True)
    others = [table for name, table in _TABLES.items() if name != target.name]
    for path in sorted(folder.glob("[!.]*"), key=lambda path: path.name == INDEX):
        if path.name not in (*_TABLES, *others):
            if (target / path.name).is_dir():
                shutil.rmtree(target / path.name)
            path.replace(target / path.name)
    copy_table_up(target)


def copy_table_up(root: Path) -> None:
    """Keep the table where it is looked for: in the folder that has the study's name."""
    is_inside = root.name in _TABLES and ((root.parent / WORK).is_dir() or is_result(root.parent))
    if is_inside and (table := root / _TABLES[root.name]).is_file():
        write_if_changed(root.parent / table.name, table.read_bytes())


def stored_delta_strikes(own: Path) -> dict[str, dict[str, float]]:
    """Return the strikes by delta that any command has found for the study in this folder."""
    studies = [(index_in(folder) or {}).get("study", {}) for folder in folders_of(own)]
    return {
        key: strikes for study in studies for key, strikes in study.get("delta_strikes", {}).items()
    }
