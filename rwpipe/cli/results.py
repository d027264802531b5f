"""The commands about results: status, verify, archive and prune."""

from argparse import Namespace

from rwpipe.cli.display import in_bytes, list_unused
from rwpipe.errors import StudyError
from rwpipe.storage import audit, lock
from rwpipe.storage.archive import write_archive
from rwpipe.storage.receipts import receipt_faults
from rwpipe.storage.result import INDEX, Result

_MOST_LINES = 200


def status(arguments: Namespace) -> int:
    if (arguments.result / lock.WORK).is_dir() and not (arguments.result / INDEX).exists():
        print(f"{arguments.result.name}: no job has started yet")
        return 0
    result = Result(arguments.result)
    study, is_live = result.index["study"], lock.is_live(result.source.path)
    waiting = [name for name in result.receipts if receipt_faults(result.source, name)]
    sampled = {samples.hurst: samples for samples in result.samples if result.has_samples}
    lines, is_complete = [], not waiting
    for hurst in study["hurst"]:
        parts = []
        if hurst in sampled:
            done, wanted = audit.Progress(sampled[hurst]).paths(), sampled[hurst].paths
            parts.append(f"{done:,} of {wanted:,} paths ({100 * done // wanted}%)")
            is_complete &= done == wanted
        for name in result.receipts:
            if name.startswith(f"receipts/exact-H{hurst!r}-"):
                parts.append("exact values " + ("to do" if name in waiting else "done"))
        lines.append(f"  H = {hurst:<8} {', '.join(parts)}")
    idle = "complete" if is_complete else "unfinished; run the study again to carry on"
    print(f"{study['name']}: {'running' if is_live else idle}", *lines, sep="\n")
    list_unused(result, arguments.result)
    return 0


def verify(arguments: Namespace) -> int:
    result = Result(arguments.result)
    faults = list(dict.fromkeys(audit.faults(result)))
    if arguments.replay and not faults:
        faults = _replay(result, None if arguments.replay == "all" else arguments.replay)
    if not faults:
        print(f"{arguments.result} is complete, and every file matches its digest.")
        return 0
    print(*faults[:_MOST_LINES], sep="\n")
    remedy = "`rwpipe run` recomputes what is missing or damaged"
    if result.source.is_archive:
        remedy = "restore the archive from a copy"
    elif lock.is_live(result.source.path):
        remedy = "a run is still at work on it"
    print(f"{arguments.result} has {len(faults)} fault(s); {remedy}.")
    return 1


def _replay(result: Result, shards: list[int] | None) -> list[str]:
    from rwpipe.stages.replay import TOLERANCE, replay

    gaps = dict(replay(result, shards))
    identical = sum(gap == 0 for gap in gaps.values())
    print(f"Replayed {len(gaps)} chunks: {identical} are identical, bit for bit.")
    return [
        f"{name} differs from its replay by {gap:.1e}; delete it"
        for name, gap in gaps.items()
        if not gap <= TOLERANCE
    ]


def archive(arguments: Namespace) -> int:
    write_archive(Result(arguments.result), arguments.file, arguments.samples, arguments.force)
    print(f"Wrote {arguments.file} ({in_bytes(arguments.file.stat().st_size)}).")
    return 0


def prune(arguments: Namespace) -> int:
    if Result(arguments.result).source.is_archive:
        raise StudyError(f"{arguments.result} is an archive, which is never changed")
    held = lock.acquire(arguments.result)
    try:
        removed = audit.remove_unused(Result(arguments.result))
    finally:
        held.release()
    for name in removed:
        print(f"removed {name}")
    print(f"Freed {in_bytes(sum(removed.values()))}.")
    return 0
