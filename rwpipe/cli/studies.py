"""The commands about study files: init, studies and check."""

import re
from argparse import Namespace
from pathlib import Path

from rwpipe.errors import StudyError
from rwpipe.installation import shipped_studies
from rwpipe.storage.result import Result, is_result
from rwpipe.study.loading import find_study, load_study, read_override
from rwpipe.study.schema import Study
from rwpipe.study.text import as_yaml


def study_from(arguments: Namespace) -> Study:
    path = Path(arguments.study)
    # A result folder stands for the study that was last started in it.
    is_folder = is_result(path) and arguments.study not in shipped_studies()
    source = Result(path).index["study"] if is_folder else arguments.study
    return load_study(source, **dict(map(read_override, arguments.set)))


def init(arguments: Namespace) -> int:
    template = Path(__file__).with_name("template.yaml")
    text = (find_study(arguments.shipped) if arguments.shipped else template).read_text("utf-8")
    try:
        with arguments.file.open("x", encoding="utf-8") as file:
            # Without its name, a copy is named after its file and leaves the original's results.
            file.write(re.sub(r"(?m)^name:.*\n", "", text))
    except FileExistsError:
        raise StudyError(f"{arguments.file} exists already; give another file name") from None
    print(f"Wrote {arguments.file}. Edit it, then: rwpipe run {arguments.file}")
    return 0


def studies(arguments: Namespace) -> int:
    for name, path in shipped_studies().items():
        print(f"{name:18} {path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
    return 0


def check(arguments: Namespace) -> int:
    print(as_yaml(study_from(arguments).written()), end="")
    return 0
