"""A result that was sampled without `extras` is continued without them, so that no path is lost."""

import contextlib
from pathlib import Path

from rwpipe.errors import DamagedError
from rwpipe.planning.plan import Plan
from rwpipe.storage.files import Source
from rwpipe.storage.result import INDEX
from rwpipe.study.schema import Study


def without_extras(study: Study) -> Study:
    return study.changed(extras=False)


def as_continued(study: Study, root: Path) -> Study:
    """Return the study as it is to run in this folder. One that sets `extras` is left as it is."""
    if "extras" in study.model_fields_set or not study.is_sampled or study.automatic:
        return study
    with contextlib.suppress(DamagedError):
        if not Source(root).read_sealed(INDEX).get("study", {}).get("extras", False):
            plain = without_extras(study)
            if any((root / own.store.name).is_dir() for own in Plan(plain, root).all_samples):
                return plain
    return study
