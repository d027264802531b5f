"""The status command."""

from argparse import Namespace
from pathlib import Path

from rwpipe.cli.display import list_unused, note_earlier_results
from rwpipe.errors import StudyError
from rwpipe.installation import shipped_studies
from rwpipe.storage import audit
from rwpipe.storage.lock import WORK, RunLock
from rwpipe.storage.notes import Notes
from rwpipe.storage.receipts import receipt_faults
from rwpipe.storage.result import INDEX, Result, is_result
from rwpipe.study.loading import name_of


def status(arguments: Namespace) -> int:
    for path in _results_for(arguments.result):
        if (path / WORK).is_dir() and not (path / INDEX).exists():
            print(f"{path.resolve().name}: no job has started yet")
        else:
            _show(path, is_found=path != arguments.result)
    return 0


def _is_begun(folder: Path) -> bool:
    return is_result(folder) or (folder / WORK).is_dir()


def _results_for(given: Path) -> list[Path]:
    """A result itself, the results below a folder, or that of a study."""
    if _is_begun(given):
        return [given]
    if given.is_dir():
        below = [*given.glob("*"), *given.glob("results/*")]
        return sorted(filter(_is_begun, below)) or [given]
    is_study = given.is_file() and given.suffix.lower() in (".yaml", ".yml", ".json")
    if not is_study and (given.exists() or str(given) not in shipped_studies()):
        return [given]
    if is_study and is_result(given.parent):
        return [given.parent]
    name = name_of(given)
    places = dict.fromkeys([Path("results", name), given.parent / "results" / name])
    if found := next(filter(_is_begun, places), None):
        return [found]
    raise StudyError(
        f"{given} has no result in {' or '.join(map(str, places))}; run it, or give the folder "
        "that you gave to --results"
    )


def _show(path: Path, is_found: bool) -> None:
    result = Result(path)
    study, is_live = result.index["study"], RunLock(result.source.path).is_live()
    waiting = [name for name in result.receipts if receipt_faults(result.source, name)]
    stores = result.stores if result.has_samples else []
    lines, is_complete = [], not waiting
    for hurst in study["hurst"]:
        parts = []
        if own := [samples for samples in stores if samples.hurst == hurst]:
            done = sum(audit.Progress(samples).paths() for samples in own)
            wanted = sum(samples.paths for samples in own)
            parts.append(f"{done:,} of {wanted:,} paths ({100 * done // wanted}%)")
            is_complete &= done == wanted
        if exact := {n for n in result.receipts if n.startswith(f"receipts/exact-H{hurst!r}-")}:
            left = len(exact.intersection(waiting))
            share = f" at {left} of {len(exact)} points" if 0 < left < len(exact) else ""
            parts.append(f"exact values {'to do' if left else 'done'}{share}")
        lines.append(f"  H = {hurst:<8} {', '.join(parts)}")
    if is_live:
        lines += [f"  {reason}" for reason in Notes(path).waiting()]
    idle = "complete" if is_complete else "unfinished; run the study again to carry on"
    place = f" (in {path})" if is_found else ""
    print(f"{study['name']}: {'running' if is_live else idle}{place}", *lines, sep="\n")
    note_earlier_results(result)
    list_unused(result, path)
