"""The status command."""

from argparse import Namespace
from pathlib import Path

from rwpipe.cli.display import about_round, list_unused, note_earlier_results
from rwpipe.errors import DamagedError, StudyError
from rwpipe.installation import shipped_studies
from rwpipe.planning.folders import folders_of
from rwpipe.storage import audit
from rwpipe.storage.lock import WORK, RunLock
from rwpipe.storage.notes import Notes
from rwpipe.storage.receipts import receipt_faults
from rwpipe.storage.result import INDEX, Result, is_result
from rwpipe.study.loading import name_of
from rwpipe.study.rounds import Goal, Round
from rwpipe.words import counted


def status(arguments: Namespace) -> int:
    for path in _results_for(arguments.result):
        if (path / WORK).is_dir() and not (path / INDEX).exists():
            print(f"{path.resolve().name}: no job has started yet")
        else:
            _show(path, is_found=path != arguments.result)
    return 0


def _is_begun(folder: Path) -> bool:
    return is_result(folder) or (folder / WORK).is_dir()


def _with_subfolders(folder: Path) -> list[Path]:
    return list(filter(_is_begun, folders_of(folder)))


def _results_for(given: Path) -> list[Path]:
    """A result itself, the results below a folder, or that of a study."""
    if _is_begun(given):
        return _with_subfolders(given)
    if given.is_dir():
        below = [*given.glob("*"), *given.glob("results/*")]
        return [
            own for path in sorted(filter(_is_begun, below)) for own in _with_subfolders(path)
        ] or [given]
    is_study = given.is_file() and given.suffix.lower() in (".yaml", ".yml", ".json")
    if not is_study and (given.exists() or str(given) not in shipped_studies()):
        return [given]
    if is_study and is_result(given.parent):
        return [given.parent]
    name = name_of(given)
    places = dict.fromkeys([Path("results", name), given.parent / "results" / name])
    if found := next(filter(_is_begun, places), None):
        return _with_subfolders(found)
    raise StudyError(
        f"{given} has no result in {' or '.join(map(str, places))}; run it, or give the folder "
        "that you gave to --results"
    )


def _about_rounds(result: Result) -> list[str]:
    if (files := result.index.get("rounds")) is None:
        return []
    try:
        current = Round.model_validate(result.source.read_sealed(files[-1])) if files else None
    except DamagedError:
        return []
    if current and current.is_done:
        return [f"  the settings were chosen in {counted(current.number - 1, 'round')}"]
    return [f"  {about_round(current) if current else 'round 1'}"]


def _show(path: Path, is_found: bool) -> None:
    result = Result(path)
    study, is_live = result.index["study"], RunLock(result.source.path).is_live()
    waiting = [name for name in result.receipts if receipt_faults(result.source, name)]
    stores = result.stores if result.has_samples else []
    is_searching = any(name.startswith("receipts/steer-") for name in result.receipts)
    lines, is_complete = _about_rounds(result), not waiting and not is_searching
    for hurst in study["hurst"]:
        parts = []
        if own := [samples for samples in stores if samples.hurst == hurst]:
            done = sum(audit.Progress(samples).paths() for samples in own)
            wanted = sum(samples.paths for samples in own)
            several = f" in {len(own)} samples" if len(own) > 1 and "rounds" in result.index else ""
            parts.append(f"{done:,} of {wanted:,} paths{several} ({100 * done // wanted}%)")
            is_complete &= done == wanted
        if exact := {n for n in result.receipts if n.startswith(f"receipts/exact-H{hurst!r}-")}:
            left = len(exact.intersection(waiting))
            share = f" at {left} of {len(exact)} points" if 0 < left < len(exact) else ""
            parts.append(f"exact values {'to do' if left else 'done'}{share}")
        lines.append(f"  H = {hurst:<8} {', '.join(parts) or 'nothing to sample'}")
    if is_live:
        lines += [f"  {reason}" for reason in Notes(path).waiting()]
    verb = result.index.get("command", Goal.CONVERGENCE)
    idle = "complete" if is_complete else f"unfinished; {verb} the study again to carry on"
    place = f" (in {path})" if is_found else ""
    print(f"{study['name']}: {'running' if is_live else idle}{place}", *lines, sep="\n")
    note_earlier_results(result)
    if not is_searching:  # Later rounds may take up what this one leaves aside.
        list_unused(result, path)
