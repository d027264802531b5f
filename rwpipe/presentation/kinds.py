"""The kinds of dataset, a summary of convergence, prices and a validation, and what shows each."""

import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from rwpipe.analysis.prices import is_prices
from rwpipe.analysis.validation import is_validation
from rwpipe.errors import NOT_PASSED
from rwpipe.numerics.inference.verdicts import MeshVerdict
from rwpipe.presentation.answer import answer
from rwpipe.presentation.cells import Table
from rwpipe.presentation.headline import headline_table, need_tables
from rwpipe.presentation.latex import latex_files
from rwpipe.presentation.methods import about_noise
from rwpipe.presentation.page import Picture
from rwpipe.presentation.price_report import render_price_report
from rwpipe.presentation.prices import price_answer, prices_table, readable_prices
from rwpipe.presentation.report import render_report
from rwpipe.presentation.setting import has_setting, setting_sign_off
from rwpipe.presentation.sign_off import SignOff
from rwpipe.presentation.tables import all_tables, csv_files, csv_path
from rwpipe.presentation.validation import (
    render_validation_report,
    validation_sign_off,
    validation_table,
)
from rwpipe.presentation.workbook import workbook_of
from rwpipe.storage.result import PRICES, REPORT, SUMMARY, VALIDATION, WORKBOOK

_MOST_PRINTED_ROWS = 40


class Presenter(NamedTuple):
    tables: Callable[[xr.Dataset], dict[str, pd.DataFrame]]
    report: Callable[[xr.Dataset, Sequence[Picture], bool], str]
    closing: Callable[[xr.Dataset], dict[str, Any]]
    """Gives the words that a run ends with."""
    has_latex: bool = False

    def table_files(self, dataset: xr.Dataset) -> dict[str, bytes]:
        """Return the tables in all their forms, by their paths in a result."""
        frames = self.tables(dataset)
        texts = csv_files(frames) | (latex_files(dataset, frames) if self.has_latex else {})
        return {name: text.encode() for name, text in texts.items()} | {
            WORKBOOK: workbook_of(frames)
        }


def presenter_of(dataset: xr.Dataset) -> Presenter:
    if is_prices(dataset):
        return Presenter(_price_tables, render_price_report, _closing_of_prices)
    if is_validation(dataset):
        return Presenter(_validation_tables, render_validation_report, _closing_of_validation)
    closing = _closing_of_setting if has_setting(dataset) else _closing_of_summary
    return Presenter(all_tables, render_report, closing, has_latex=True)


def _price_tables(prices: xr.Dataset) -> dict[str, pd.DataFrame]:
    return {"prices": prices_table(prices)}


def _validation_tables(validation: xr.Dataset) -> dict[str, pd.DataFrame]:
    return {"validation": validation_table(validation)}


def _closing(dataset: xr.Dataset, sentences: list[str], table: Table) -> dict[str, Any]:
    return {
        "answer": sentences,
        "header": table.header,
        "rows": table.groups[""],
        "caption": table.caption,
        "checks": json.loads(dataset.attrs["checks"]),
    }


def _as_lists(table: Table) -> list[Any]:
    return [table.header, table.groups[""], table.caption]


def _closing_of_summary(summary: xr.Dataset) -> dict[str, Any]:
    return _closing(summary, answer(summary), headline_table(summary)) | {
        "needs": list(map(_as_lists, need_tables(summary))),
        "remarks": about_noise(summary),
        "outputs": [REPORT, "errors.csv", "rates.csv", WORKBOOK, "figures", "tables", SUMMARY],
    }


def _closing_of_prices(prices: xr.Dataset) -> dict[str, Any]:
    table = readable_prices(prices, _MOST_PRINTED_ROWS)
    rest = {"needs": [], "remarks": [], "outputs": [REPORT, PRICES, WORKBOOK]}
    return _closing(prices, price_answer(prices), table) | rest


def _closing_of_sign_off(dataset: xr.Dataset, sign_off: SignOff, table: str) -> dict[str, Any]:
    return _closing(dataset, sign_off.lines, sign_off.quotes) | {
        "is_verdict": True,
        "needs": [_as_lists(sign_off.advice)] if sign_off.advice else [],
        "advised_keys": sign_off.advised_keys,
        "remarks": [f"\n{sign_off.headline}"],
        "outputs": [REPORT, table, WORKBOOK],
    }


def _closing_of_setting(summary: xr.Dataset) -> dict[str, Any]:
    sign_off = setting_sign_off(summary, _MOST_PRINTED_ROWS)
    return _closing_of_sign_off(summary, sign_off, csv_path("setting"))


def _closing_of_validation(validation: xr.Dataset) -> dict[str, Any]:
    sign_off = validation_sign_off(validation, _MOST_PRINTED_ROWS)
    status = 0 if sign_off.verdict is MeshVerdict.PASS else NOT_PASSED
    return _closing_of_sign_off(validation, sign_off, VALIDATION) | {"status": status}
