"""The commands about results: verify, archive and prune."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from rwpipe.cli.display import in_bytes, note_earlier_results
from rwpipe.cli.isolation import in_own_process
from rwpipe.errors import StudyError
from rwpipe.planning.folders import folders_of
from rwpipe.storage import audit
from rwpipe.storage.archive import write_archive
from rwpipe.storage.lock import RunLock
from rwpipe.storage.notes import Notes
from rwpipe.storage.result import Result, is_result

_MOST_LINES = 200


def verify(arguments: Namespace) -> int:
    result = Result(arguments.result)
    faults = list(dict.fromkeys(audit.faults(result)))
    if arguments.replay and not faults:
        shards = None if arguments.replay == "all" else arguments.replay
        replay = partial(_replay, result, shards, arguments.plugin)
        faults = in_own_process(replay, arguments.plugin) if result.plugins else replay()
    if not faults:
        print(f"{arguments.result} is complete, and every file matches its digest.")
        return 0
    print(*faults[:_MOST_LINES], sep="\n")
    remedy = f"`rwpipe {result.index.get('command', 'run')}` recomputes what is missing or damaged"
    if result.source.is_archive:
        remedy = "restore the archive from a copy"
    elif RunLock(result.source.path).is_live():
        remedy = "a run is still at work on it"
    else:
        if result.source.size(result.receipts[-1]) is None:
            remedy = f"its study seems unfinished, and {remedy}"
        Notes(result.source.path).note_damage()
    print(f"{arguments.result} has {len(faults)} fault(s); {remedy}.")
    return 1


def _replay(result: Result, shards: list[int] | None, plugins: list[str]) -> list[str]:
    from rwpipe.shards.replay import TOLERANCE, replay
    from rwpipe.study.kinds import Kinds

    gaps = dict(replay(result, shards, Kinds(plugins, installed=True)))
    identical = sum(gap == 0 for gap in gaps.values())
    print(f"Replayed {len(gaps)} chunks: {identical} are identical, bit for bit.")
    return [
        f"{name} differs from its replay by {gap:.1e}; delete it"
        for name, gap in gaps.items()
        if not gap <= TOLERANCE
    ]


def archive(arguments: Namespace) -> int:
    def write(folder: Path, file: Path, content: str = "") -> None:
        write_archive(Result(folder), file, arguments.samples, arguments.force)
        print(f"Wrote {file} ({in_bytes(file.stat().st_size)}){content}.", flush=True)

    write(arguments.result, file := arguments.file)
    for folder in filter(is_result, folders_of(arguments.result)[1:]):
        content = f", which has the study's {folder.name}"
        write(folder, file.with_stem(f"{file.stem}-{folder.name}"), content)
    return 0


def prune(arguments: Namespace) -> int:
    if Result(arguments.result).source.is_archive:
        raise StudyError(f"{arguments.result} is an archive, which is never changed")
    with RunLock(arguments.result):
        removed = audit.remove_unused(Result(arguments.result))
    for name in removed:
        print(f"removed {name}")
    print(f"Freed {in_bytes(sum(removed.values()))}.")
    note_earlier_results(Result(arguments.result))
    return 0
