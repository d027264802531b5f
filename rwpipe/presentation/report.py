"""The report of a study of convergence."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from rwpipe.analysis.overview import overview_of
from rwpipe.presentation import methods
from rwpipe.presentation.answer import answer
from rwpipe.presentation.cells import key_columns
from rwpipe.presentation.headline import headline_table, need_tables
from rwpipe.presentation.labels import METHOD_NAMES, scheme_labels
from rwpipe.presentation.page import MOST_REPORTED_ROWS, Picture, provenance_of, render_page
from rwpipe.presentation.readable import readable_tables
from rwpipe.presentation.selection import best_curves, readable_part, swept_dims
from rwpipe.presentation.setting import has_setting, setting_sign_off
from rwpipe.presentation.tables import all_tables
from rwpipe.study.sweeps import brief


def render_report(summary: xr.Dataset, pictures: Sequence[Picture], has_files: bool = True) -> str:
    part, thinning = readable_part(summary)
    frames = all_tables(part)
    return render_page(
        "report.html.j2",
        summary,
        pictures,
        has_files,
        all_tables(summary) if thinning and not has_files else frames,
        setting_sign_off(summary, MOST_REPORTED_ROWS) if has_setting(summary) else None,
        answer=answer(summary),
        headline=headline_table(summary),
        leading=need_tables(summary),
        findings=_findings(part),
        thinning=thinning,
        noise=methods.about_noise(summary),
        tables=readable_tables(part, frames),
        methods=methods.methods_paragraph(summary, provenance_of(summary)),
    )


def _findings(summary: xr.Dataset) -> dict[str, list[tuple[str, str]]]:
    """Return pairs of a case and its sentences, under a heading for each payoff."""
    overview, keys = overview_of(summary), key_columns(swept_dims(summary))
    payoffs, schemes = overview.payoffs, scheme_labels(overview)

    def case(row: Any) -> str:
        point = "".join(f"{key} = {cell(row)}, " for key, cell in keys.items())
        return f"{point}H = {brief(row.hurst)}, {schemes[row.scheme]} ({METHOD_NAMES[row.method]})"

    groups = {}
    for name, rows in best_curves(summary).groupby("payoff", sort=False):
        label = payoffs[name]
        is_only_name = label.plain == name and label.text != name
        heading = f"{name}: {label.text}" if is_only_name else label.plain
        groups[heading] = [(case(row), row.finding) for row in rows.itertuples(index=False)]
    return groups
