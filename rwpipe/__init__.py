"""Measure how fast simulation schemes for rough volatility converge.

The public names are listed here. Each is imported on first use, so the command line starts fast.
"""

import importlib
from typing import TYPE_CHECKING, Any

from rwpipe.errors import DamagedError, RwpipeError, StudyError
from rwpipe.released import serve_moved_paths
from rwpipe.version import __version__

if TYPE_CHECKING:
    from rwpipe.notebook import check, law, price, run_study, sample_paths, validate
    from rwpipe.numerics.exact.law import Law
    from rwpipe.outputs import figure_names, plot, tables, write_report, write_tables
    from rwpipe.storage.datasets import open_results, open_samples
    from rwpipe.study.loading import load_study
    from rwpipe.study.pricer_calls import PricedPayoff
    from rwpipe.study.schema import Study

__all__ = [
    "DamagedError",
    "Law",
    "PricedPayoff",
    "RwpipeError",
    "Study",
    "StudyError",
    "__version__",
    "check",
    "figure_names",
    "law",
    "load_study",
    "open_results",
    "open_samples",
    "plot",
    "price",
    "run_study",
    "sample_paths",
    "tables",
    "validate",
    "write_report",
    "write_tables",
]

_HOMES = {
    "Law": "numerics.exact.law",
    "PricedPayoff": "study.pricer_calls",
    "Study": "study.schema",
    "check": "notebook",
    "law": "notebook",
    "load_study": "study.loading",
    "open_results": "storage.datasets",
    "open_samples": "storage.datasets",
    "price": "notebook",
    "run_study": "notebook",
    "sample_paths": "notebook",
    "validate": "notebook",
}

serve_moved_paths()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'rwpipe' has no attribute {name!r}")
    return getattr(importlib.import_module(f"rwpipe.{_HOMES.get(name, 'outputs')}"), name)


def __dir__() -> list[str]:
    return __all__
