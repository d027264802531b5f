"""The commands about study files: init, studies and check."""

import re
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from rwpipe.analysis.model_checks import model_checks
from rwpipe.analysis.sweep_checks import merged_checks
from rwpipe.cli.isolation import in_own_process, may_run_plugins
from rwpipe.errors import DamagedError, StudyError, printable
from rwpipe.installation import shipped_studies
from rwpipe.planning.folders import stored_delta_strikes
from rwpipe.storage.result import STUDY, Result, is_result
from rwpipe.study.curves import doubts_about_files, implications, in_words, tables_of
from rwpipe.study.importing import origin_of
from rwpipe.study.kinds import Kinds, origins_of
from rwpipe.study.loading import StudySource, curve_files, find_study, read_override, read_study
from rwpipe.study.rounds import Goal
from rwpipe.study.schema import Study
from rwpipe.study.text import as_yaml
from rwpipe.words import counted


def source_of(given: str) -> StudySource:
    """A result folder stands for the study that was last started in it."""
    is_folder = is_result(Path(given)) and given not in shipped_studies()
    return Result(given).index["study"] if is_folder else given


def replaced_by_built_in(folder: Path, study: Study) -> list[str]:
    """Return the kinds that plug-ins gave to the result in this folder, and that are ours now."""
    try:
        plugins = Result(folder).plugins if is_result(folder) else []
    except DamagedError:  # A run writes its index again.
        return []
    theirs = {kind for plugin in plugins for kind in plugin["kinds"]} - set(origins_of(study.parts))
    return sorted({part.kind for part in study.parts} & theirs)


def study_from(arguments: Namespace, kinds: Kinds, goal: Goal = Goal.CONVERGENCE) -> Study:
    source, overrides = source_of(arguments.study), dict(map(read_override, arguments.set))
    given = Path(arguments.study)
    folder = given.parent if given.name == STUDY else given
    try:
        study = read_study(source, overrides, kinds, goal)
    except StudyError:
        if is_result(folder):
            Result(folder).demand_plugins(kinds.find_plugin)
        raise
    if replaced_by_built_in(folder, study):
        Result(folder).demand_plugins(kinds.find_plugin)
    for doubt in doubts_about_files(study):
        print(f"WARNING: {printable(doubt)}", file=sys.stderr)
    return study


def with_strikes_found(study: Study, folder: Path) -> Study:
    """Find any strikes by delta, or take them from the results in the study's folder."""
    if not study.deltas:
        return study
    from rwpipe.steering.delta_strikes import with_delta_strikes

    return with_delta_strikes(study, stored_delta_strikes(folder), _announce_strikes)


def _announce_strikes() -> None:
    print("Finding the strikes that are given by delta", file=sys.stderr, flush=True)


def init(arguments: Namespace) -> int:
    template = Path(__file__).with_name("template.yaml")
    text = (find_study(arguments.shipped) if arguments.shipped else template).read_text("utf-8")
    curves = curve_files(arguments.shipped) if arguments.shipped else []
    copies = {arguments.file.with_name(curve.name): curve.read_bytes() for curve in curves}
    for copy, data in copies.items():
        if copy.exists() and copy.read_bytes() != data:
            raise StudyError(f"{copy} exists already, and differs; give a file in another folder")
    try:
        with arguments.file.open("x", encoding="utf-8") as file:
            # Without its name, a copy is named after its file and leaves the original's results.
            file.write(re.sub(r"(?m)^name:.*\n", "", text))
    except FileExistsError:
        raise StudyError(f"{arguments.file} exists already; give another file name") from None
    for copy, data in copies.items():
        copy.write_bytes(data)
    written = " and ".join(map(str, [arguments.file, *copies]))
    print(f"Wrote {written}. Edit it, then: rwpipe run {arguments.file}")
    if not arguments.shipped:
        print(f"For its prices: rwpipe price {arguments.file}")
    return 0


def studies(arguments: Namespace) -> int:
    for name, path in shipped_studies().items():
        print(f"{name:18} {path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
    return 0


def _about_tables(study: Study) -> Iterator[str]:
    yield from implications(study)
    for key, table in tables_of(study).items():
        yield f"{key}, for t in years:"
        yield from (f"  {interval}" for interval in table.intervals())
    for name, listed in study.listed_options.items():
        expiries = Counter(row.maturity for row in listed.rows)
        yield f"payoffs.{name} lists {counted(len(listed.rows), 'option')}:"
        yield from (f"  {number} at {in_words(time)}" for time, number in expiries.items())


def _warn(study: Study) -> None:
    by_point = [model_checks(study.at(place)) for place in range(len(study.points))]
    for found in merged_checks(study.points, by_point):
        print(f"WARNING: {found.message}", file=sys.stderr)


def check(arguments: Namespace) -> int:
    if may_run_plugins(arguments.plugin):
        return in_own_process(partial(_check, arguments), arguments.plugin)
    return _check(arguments)


def _check(arguments: Namespace) -> int:
    """The study goes out as YAML, and what its plug-ins passed as comments."""
    kinds, has_study = Kinds(arguments.plugin, installed=True), arguments.study is not None
    arguments.study = arguments.study or "quick"
    study = study_from(arguments, kinds)
    if has_study or arguments.set or not arguments.plugin:
        print(as_yaml(study.written()), end="", flush=True)
        for line in _about_tables(study):
            print(f"# {line}", flush=True)
        _warn(study)
    if kinds.plugins:
        from rwpipe.trials.suite import try_all

        for line in try_all(study, kinds, must_try_all=not has_study):
            print(f"# {line}", flush=True)
        for origin in dict.fromkeys(map(origin_of, kinds.plugins)):
            if imports := ", ".join(origin.other_imports()):
                print(f"# The digest of {origin.name} does not cover its imports of {imports}.")
    return 0
