"""The report: one HTML file with nothing outside it."""

import base64
import json
import re
from collections.abc import Sequence
from typing import Any

import jinja2
import xarray as xr

from rwpipe.analysis.overview import overview_of
from rwpipe.presentation import methods
from rwpipe.presentation.answer import answer
from rwpipe.presentation.cells import key_columns
from rwpipe.presentation.headline import headline_table, need_tables
from rwpipe.presentation.labels import METHOD_NAMES, scheme_labels, setting
from rwpipe.presentation.readable import readable_tables
from rwpipe.presentation.selection import best_curves, readable_part, swept_dims
from rwpipe.study.sweeps import brief
from rwpipe.version import __version__

_IN_MEMORY = {"code": {"version": __version__, "commit": None}}
_MOST_PROVENANCE_ENTRIES = 100
_LONG_DECIMALS = re.compile(r"(\.\d{4})\d{8,}")  # as in the file name of a figure at H = 1/6


def render_report(
    summary: xr.Dataset, pictures: Sequence[tuple[str, str, bytes]], has_files: bool = True
) -> str:
    """`pictures` holds each figure's name, caption and PNG, the key figure first."""
    overview, recorded = overview_of(summary), summary.attrs.get("provenance")
    provenance = json.loads(recorded) if recorded else _IN_MEMORY
    part, thinning = readable_part(summary)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rwpipe.presentation", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("report.html.j2").render(
        study=overview,
        model=methods.describe_model(overview),
        curves=overview.curve_sentences,
        notice=summary.attrs.get("notice"),
        answer=answer(summary),
        headline=headline_table(summary),
        maturity=setting(overview, "maturity"),
        hurst=brief(overview.hurst[0]),
        leading=need_tables(summary),
        findings=_findings(part),
        thinning=thinning,
        has_files=has_files,
        noise=methods.about_noise(summary),
        figures=[
            (_LONG_DECIMALS.sub(r"\1…", name), caption, base64.b64encode(png).decode())
            for name, caption, png in pictures
        ],
        tables=readable_tables(part),
        checks=json.loads(summary.attrs["checks"]),
        methods=methods.methods_paragraph(summary, provenance),
        bibtex=methods.bibtex(provenance),
        provenance=provenance,
        plugins=methods.plugins_of(summary).get("sources", []),
        provenance_text=_shortened(provenance),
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


def _shortened(provenance: dict[str, Any]) -> str:
    """A large sweep has megabytes of digests and timings."""
    shown = {
        key: f"{len(part):,} entries, which provenance.json has" if _is_long(part) else part
        for key, part in provenance.items()
    }
    return json.dumps(shown, indent=2, ensure_ascii=False)


def _is_long(part: Any) -> bool:
    return isinstance(part, list | dict) and len(part) > _MOST_PROVENANCE_ENTRIES
