"""What every report has: one HTML file with its figures, checks and provenance inside."""

import base64
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import jinja2
import pandas as pd
import xarray as xr

from rwpipe.analysis.overview import overview_of
from rwpipe.presentation import methods
from rwpipe.presentation.labels import describe_model, listed, setting
from rwpipe.presentation.sign_off import SignOff
from rwpipe.presentation.tables import csv_path
from rwpipe.presentation.workbook import workbook_of
from rwpipe.storage.result import WORKBOOK
from rwpipe.study.sweeps import brief
from rwpipe.version import __version__

Picture = tuple[str, str, bytes]
"""A figure's name, caption and PNG."""

MOST_REPORTED_ROWS = 1000

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_IN_MEMORY = {"code": {"version": __version__, "commit": None}}
_MOST_PROVENANCE_ENTRIES = 100
_LONG_DECIMALS = re.compile(r"(\.\d{4})\d{8,}")  # as in the file name of a figure at H = 1/6


def provenance_of(dataset: xr.Dataset) -> dict[str, Any]:
    recorded = dataset.attrs.get("provenance")
    return dict(json.loads(recorded)) if recorded else _IN_MEMORY


def render_page(
    template: str,
    dataset: xr.Dataset,
    pictures: Sequence[Picture],
    has_files: bool,
    frames: Mapping[str, pd.DataFrame],
    sign_off: SignOff | None = None,
    **own: Any,
) -> str:
    """`frames` holds the tables to link to, and `own` what only this template needs.

    The key figure comes first.
    """
    overview, provenance = overview_of(dataset), provenance_of(dataset)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rwpipe.presentation", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(template).render(
        study=overview,
        model=describe_model(overview),
        curves=overview.curve_sentences,
        notice=dataset.attrs.get("notice"),
        maturity=setting(overview, "maturity"),
        hurst=brief(overview.hurst[0]),
        hursts=listed(overview.hurst),
        has_files=has_files,
        sign_off=sign_off,
        downloads=_downloads(frames, has_files),
        figures=[
            (_LONG_DECIMALS.sub(r"\1…", name), caption, base64.b64encode(png).decode())
            for name, caption, png in pictures
        ],
        checks=json.loads(dataset.attrs["checks"]),
        bibtex=methods.bibtex(provenance),
        provenance=provenance,
        plugins=methods.plugins_of(dataset).get("sources", []),
        provenance_text=_shortened(provenance),
        **own,
    )


def _downloads(frames: Mapping[str, pd.DataFrame], has_files: bool) -> dict[str, str]:
    """Return the address of each file of tables. A lone page holds the workbook itself."""
    if has_files:
        return {WORKBOOK: WORKBOOK} | {f"{name}.csv": csv_path(name) for name in frames}
    return {WORKBOOK: f"data:{_XLSX};base64,{base64.b64encode(workbook_of(frames)).decode()}"}


def _shortened(provenance: dict[str, Any]) -> str:
    """A large sweep has megabytes of digests and timings."""
    shown = {
        key: f"{len(part):,} entries, which provenance.json has" if _is_long(part) else part
        for key, part in provenance.items()
    }
    return json.dumps(shown, indent=2, ensure_ascii=False)


def _is_long(part: Any) -> bool:
    return isinstance(part, list | dict) and len(part) > _MOST_PROVENANCE_ENTRIES
