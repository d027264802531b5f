"""Figures, tables and the report, from a summary, a selection of one, or a result's path."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from rwpipe.analysis.prices import is_prices
from rwpipe.analysis.upgrade import completed, completed_prices
from rwpipe.analysis.validation import is_validation
from rwpipe.errors import StudyError
from rwpipe.numerics.parameters import suggestion
from rwpipe.presentation.kinds import presenter_of
from rwpipe.storage.files import write_bytes
from rwpipe.storage.result import REPORT, is_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Location = str | os.PathLike[str]


def _opened(summary: xr.Dataset | Location) -> xr.Dataset:
    if isinstance(summary, str | os.PathLike):
        from rwpipe.storage.datasets import open_results

        summary = open_results(summary)
    has_prices = isinstance(summary, xr.Dataset) and (is_prices(summary) or is_validation(summary))
    return completed_prices(summary) if has_prices else completed(summary)


def figure_names(summary: xr.Dataset | Location) -> list[str]:
    """List the figures that `plot` can draw for a summary.

    Args:
        summary: A dataset from `run_study`, `price`, `validate` or `open_results`, a selection from
            one, or the path of a result folder or archive.

    Returns:
        A list of the names, with that of the default figure first. It may be empty.

    Raises:
        StudyError: If `summary` is none of those.
        DamagedError: If a stored result is unfinished or damaged.

    Examples:
        >>> import rwpipe
        >>> rwpipe.figure_names(rwpipe.run_study("quick", hurst=0.1, methods="exact"))
        ['weak_errors_H0.1', 'local_slopes']
    """
    from rwpipe.presentation.figures.catalogue import catalogue

    return list(catalogue(_opened(summary)))


def plot(summary: xr.Dataset | Location, name: str | None = None) -> "Figure":
    """Draw one of a study's figures.

    Args:
        summary: A dataset from `run_study`, `price`, `validate` or `open_results`, a selection from
            one, or the path of a result folder or archive.
        name: One of `figure_names(summary)`. The default is the first.

    Returns:
        A `matplotlib.figure.Figure`. A notebook displays it, and its method `savefig` saves it.

    Raises:
        StudyError: If the summary has no figure, or none of this name.
        DamagedError: If a stored result is unfinished or damaged.

    Examples:
        >>> import rwpipe
        >>> summary = rwpipe.run_study("quick", methods="exact")
        >>> figure = rwpipe.plot(summary.sel(payoff="cubic"))
        >>> figure.axes[0].get_ylabel()
        '|bias|'
    """
    from rwpipe.presentation.figures.catalogue import catalogue
    from rwpipe.presentation.figures.style import styled

    entries = catalogue(summary := _opened(summary))
    if not entries and is_prices(summary):
        raise StudyError("there is no figure, as these prices hold no smile and no sampled value")
    if not entries and is_validation(summary):
        raise StudyError("there is no figure, as the pricer's values are on one mesh")
    if not entries:
        raise StudyError("there is no figure, as no payoff has a value; the report says why")
    if name is not None and name not in entries:
        raise StudyError(f"there is no figure {name!r}; {suggestion(name, entries)}")
    with styled():
        return entries[name or next(iter(entries))].draw()


def tables(summary: xr.Dataset | Location) -> dict[str, pd.DataFrame]:
    """Return the tables that a run writes as CSV files.

    Args:
        summary: A dataset from `run_study`, `price`, `validate` or `open_results`, a selection from
            one, or the path of a result folder or archive.

    Returns:
        A dictionary from each table's name to a `pandas.DataFrame`. Prices have the single table
        `prices`, and a validation has the single table `validation`.

    Raises:
        StudyError: If `summary` is none of those.
        DamagedError: If a stored result is unfinished or damaged.

    Examples:
        >>> import rwpipe
        >>> list(rwpipe.tables(rwpipe.run_study("quick", hurst=0.1, methods="exact")))
        ['rates', 'errors', 'extrapolation', 'convergence']
    """
    return presenter_of(whole := _opened(summary)).tables(whole)


def write_tables(summary: xr.Dataset | Location, folder: Location) -> list[Path]:
    """Write the tables as CSV files and as a workbook, and for a convergence study as LaTeX.

    The files have the same names and places as in a result folder.

    Args:
        summary: A dataset from `run_study`, `price`, `validate` or `open_results`, a selection from
            one, or the path of a result folder or archive.
        folder: Where to write them. It is created if necessary, and files of the same names are
            replaced.

    Returns:
        A list of the paths that were written.

    Raises:
        StudyError: If `folder` is a result folder, whose files must not change.
        DamagedError: If a stored result is unfinished or damaged.

    Examples:
        >>> import tempfile
        >>> import rwpipe
        >>> summary = rwpipe.run_study("quick", hurst=0.1, methods="exact")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     paths = rwpipe.write_tables(summary, folder)
        >>> sorted({path.suffix for path in paths})
        ['.csv', '.tex', '.xlsx']
    """
    whole, root = _opened(summary), _outside_results(Path(folder))
    files = presenter_of(whole).table_files(whole)
    for name, data in files.items():
        write_bytes(root / name, data)
    return [root / name for name in files]


def write_report(summary: xr.Dataset | Location, file: Location) -> Path:
    """Write the report as one HTML file that contains its figures.

    Args:
        summary: A dataset from `run_study`, `price`, `validate` or `open_results`, a selection from
            one, or the path of a result folder or archive.
        file: The file to write. An existing one is replaced.

    Returns:
        The path of the file.

    Raises:
        StudyError: If `file` is a folder, or is the report of a result folder, which must not
            change.
        DamagedError: If a stored result is unfinished or damaged.

    Examples:
        >>> import tempfile
        >>> import rwpipe
        >>> study = {"hurst": 0.25, "payoffs": {"square": "x^2"}, "tolerance": 0.01}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = rwpipe.write_report(rwpipe.price(study), f"{folder}/prices.html")
        ...     print(path.name, path.is_file())
        prices.html True
    """
    from rwpipe.presentation.figures.catalogue import catalogue
    from rwpipe.presentation.figures.style import styled

    whole, path, pictures = _opened(summary), Path(file), []
    if path.is_dir():
        raise StudyError(f"{file} is a folder; name a file, such as {path / REPORT}")
    if path.name == REPORT:
        _outside_results(path.parent)
    for name, entry in catalogue(whole).items():
        with styled():
            entry.draw().savefig(png := io.BytesIO(), format="png")
        pictures.append((name, entry.caption, png.getvalue()))
    write_bytes(path, presenter_of(whole).report(whole, pictures, False).encode())
    return path


def _outside_results(folder: Path) -> Path:
    if is_result(folder):
        raise StudyError(f"{folder} is a result, whose files are sealed; choose another folder")
    return folder
