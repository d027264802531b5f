"""The report: one HTML file with nothing outside it."""

import base64
import json
from collections.abc import Sequence
from typing import Any

import jinja2
import xarray as xr

from rwpipe.presentation import prose
from rwpipe.presentation.answer import answer
from rwpipe.presentation.costs import cost_table
from rwpipe.presentation.headline import headline_table
from rwpipe.presentation.needs import need_tables
from rwpipe.presentation.points import readable_part, setting
from rwpipe.presentation.readable import readable_tables
from rwpipe.presentation.selection import plugins_of, study_of
from rwpipe.study.curves import implications
from rwpipe.version import __version__

_IN_MEMORY = {"code": {"version": __version__, "commit": None}}
_MOST_PROVENANCE_ENTRIES = 100


def render_report(
    summary: xr.Dataset, pictures: Sequence[tuple[str, str, bytes]], has_files: bool = True
) -> str:
    """`pictures` holds each figure's name, caption and PNG, the key figure first."""
    study, recorded = study_of(summary), summary.attrs.get("provenance")
    provenance = json.loads(recorded) if recorded else _IN_MEMORY
    part, thinning = readable_part(summary)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rwpipe.presentation", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("report.html.j2").render(
        study=study,
        model=prose.describe_model(study),
        curves=implications(study),
        notice=summary.attrs.get("notice"),
        answer=answer(summary),
        headline=headline_table(summary),
        maturity=setting(study, "maturity", "g"),
        leading=list(filter(None, [*need_tables(summary), cost_table(summary)])),
        findings=prose.findings(part),
        thinning=thinning,
        has_files=has_files,
        noise=prose.about_noise(summary),
        figures=[
            (name, caption, base64.b64encode(png).decode()) for name, caption, png in pictures
        ],
        tables=readable_tables(part),
        checks=json.loads(summary.attrs["checks"]),
        methods=prose.methods_paragraph(summary, provenance),
        bibtex=prose.bibtex(provenance),
        provenance=provenance,
        plugins=plugins_of(summary).get("sources", []),
        provenance_text=_shortened(provenance),
    )


def _shortened(provenance: dict[str, Any]) -> str:
    """A large sweep has megabytes of digests and timings."""
    shown = {
        key: f"{len(part):,} entries, which provenance.json has" if _is_long(part) else part
        for key, part in provenance.items()
    }
    return json.dumps(shown, indent=2, ensure_ascii=False)


def _is_long(part: Any) -> bool:
    return isinstance(part, list | dict) and len(part) > _MOST_PROVENANCE_ENTRIES
