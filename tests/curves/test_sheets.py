"""A sheet is read as its user sees it, or refused with the cause."""

import datetime

import numpy as np
import openpyxl
import pytest
from openpyxl.styles import Font

from rwpipe import StudyError, load_study

MONTHS, PERCENT, BIDS = [1, 3, 6, 12], [0.81, 4, 5, 6.25], [0.7, 3.9, 4.8, 6]
DECIMALS = [0.0081, 0.04, 0.05, 0.0625]
YEARS = [1 / 12, 0.25, 0.5, 1]
TENORS = ["1M", "3M", "6M", "1Y"]
CLEAN = {"times": YEARS, "values": DECIMALS}
STUDY = {"hurst": 0.1, "steps": 12, "methods": "exact", "payoffs": {"a": "x^2"}}


def rows(*columns):
    return [list(row) for row in zip(*columns, strict=True)]


def text(head, *columns, separator=","):
    return "\n".join([head, *(separator.join(map(str, row)) for row in rows(*columns))])


def read(file, **keys):
    model = {"kind": "rough_bergomi", "xi": {"file": file, **keys}, "eta": 1}
    return load_study(STUDY, model=model).written()["model"]["xi"]


@pytest.fixture
def csv(tmp_path):
    def from_text(content, **keys):
        (tmp_path / "curve.csv").write_text(content)
        return read(tmp_path / "curve.csv", **keys)

    return from_text


@pytest.fixture
def xlsx(tmp_path):
    def from_rows(table, merged=(), formats=(), edit=None, **keys):
        book = openpyxl.Workbook()
        for row in table:
            book.active.append(row)
        for cells in merged:
            book.active.merge_cells(cells)
        for column, code in dict(formats).items():
            for cell in book.active[column]:
                cell.number_format = code
        if edit:
            edit(book.active)
        book.save(tmp_path / "curve.xlsx")
        return read(tmp_path / "curve.xlsx", **keys)

    return from_rows


SPREAD = rows(MONTHS, BIDS, PERCENT)
MERGED = {
    "times over two rows": (
        [["Months", "xi (%)"], [None, "bid", "ask"], *SPREAD],
        ["A1:A2", "B1:C1"],
    ),
    "times over two rows, and nothing beside them": (
        [["Months"], [None, "bid", "ask"], *rows(MONTHS, BIDS, DECIMALS)],
        ["A1:A2"],
    ),
    "a unit over bid and ask": (
        [[None, "Forward variance (%)"], ["Months", "bid", "ask"], *SPREAD],
        ["B1:C1"],
    ),
    "a unit over times and values": (
        [["Forward variance (%)"], ["Tenor", "ask"], *rows(TENORS, PERCENT)],
        ["A1:B1"],
    ),
    "three rows of headings": (
        [["Months", "Forward variance"], [None, "in %"], [None, "bid", "ask"], *SPREAD],
        ["A1:A3", "B1:C1", "B2:C2"],
    ),
    "the unit of another group": (
        [
            ["Months", "Rates (%)", None, "Forward variance"],
            [None, "zero", "repo", "bid", "ask"],
            *rows(MONTHS, BIDS, BIDS, BIDS, DECIMALS),
        ],
        ["A1:A2", "B1:C1", "D1:E1"],
    ),
    "cells that are all two columns wide": (
        [["Months", None, "ask"], *rows(MONTHS, [None] * 4, DECIMALS)],
        [f"{a}{row}:{b}{row}" for a, b in ("AB", "CD") for row in range(1, 6)],
    ),
}


@pytest.mark.parametrize(("table", "merged"), MERGED.values(), ids=MERGED)
def test_merged_headings_stand_over_each_of_their_cells(xlsx, table, merged):
    assert xlsx(table, merged, values="ask") == CLEAN


def test_a_merged_title_serves_where_there_is_no_header(xlsx):
    assert xlsx([["Forward variance (%)"], *rows(TENORS, PERCENT)], ["A1:B1"]) == CLEAN
    assert xlsx([["As of the last day"], *rows(YEARS, DECIMALS)], ["A1:B1"]) == CLEAN


def test_headings_that_lost_their_merge_in_a_csv_file(csv):
    content = text("Months,Forward variance (%),\n,bid,ask", MONTHS, BIDS, PERCENT)
    assert csv(content, values="ask", unit="percent") == CLEAN
    assert csv(content, values="bid")["values"][1] == 0.039
    with pytest.raises(StudyError, match=r"'Forward variance \(%\)' names a unit.* unit: percent"):
        csv(content, values="ask")


@pytest.mark.parametrize(
    ("times", "time_code", "values", "value_code"),
    [
        (MONTHS, '0"M"', PERCENT, '0.00"%"'),
        (MONTHS, r"0\M", PERCENT, r"0.00\ \%"),
        (MONTHS, '[=1]0" month";0" months"', DECIMALS, "0.0%"),
        ([1, 3, 6, 12], 'General" mo"', PERCENT, '[Blue]0.0" %"_);[Red](0.0" %")'),
        (YEARS, '0.00"Y"', [8.1, 40, 50, 62.5], "0.000,"),
        (YEARS, "# ?/??", DECIMALS, "0.00E+00"),
        (YEARS, "[$-409]0.0", DECIMALS, '_-* #,##0.00_-;-* #,##0.00_-;_-* "-"??_-;_-@_-'),
    ],
)
def test_number_formats_give_their_units(xlsx, times, time_code, values, value_code):
    table = [["Tenor", "xi"], *rows(times, values)]
    assert xlsx(table, formats={"A": time_code, "B": value_code}) == CLEAN


def test_a_format_s_unit_is_neither_applied_twice_nor_passed_over(xlsx):
    table = [["Months", "xi (%)"], *rows(MONTHS, PERCENT)]
    assert xlsx(table, formats={"A": '0"M"', "B": '0.00"%"'}, unit="percent") == CLEAN
    table = [["Months", "xi", "spot"], *rows(MONTHS, PERCENT, BIDS)]
    with pytest.raises(StudyError, match="'Months', 'xi', 'spot' all hold numbers"):
        xlsx(table, formats={"B": '0.00" pts"'})
    with pytest.raises(StudyError, match=r"line 2: '0\.81pts' is no number"):
        xlsx(table, formats={"B": '0.00" pts"'}, values="xi")


@pytest.mark.parametrize(
    "hide",
    [
        lambda sheet: setattr(sheet.row_dimensions[4], "hidden", True),
        lambda sheet: setattr(sheet.row_dimensions[4], "height", 0.5),
        lambda sheet: sheet.row_dimensions.group(4, 4, hidden=True),
        lambda sheet: setattr(sheet["B4"], "font", Font(strike=True)),
    ],
)
def test_a_hidden_row_needs_a_word(xlsx, hide):
    table = [["t", "xi"], *rows(YEARS, DECIMALS)]
    table.insert(3, [0.3, 0.9])
    with pytest.raises(StudyError, match=r"line 4 is hidden .* hidden_rows: skip"):
        xlsx(table, edit=hide)
    assert xlsx(table, edit=hide, hidden_rows="skip") == CLEAN
    assert xlsx(table, edit=hide, hidden_rows="read")["values"][2] == 0.9


def test_a_hidden_column_is_read_only_by_its_name(xlsx):
    def hide(sheet):
        sheet.column_dimensions.group("B", "C", hidden=True)

    table = [["t", "old", "older", "xi"], *rows(YEARS, BIDS, BIDS, DECIMALS)]
    assert xlsx(table, edit=hide) == CLEAN
    table = [row[:2] for row in table]
    with pytest.raises(StudyError, match="it hides the column 'old'"):
        xlsx(table, edit=hide)
    assert xlsx(table, edit=hide, values="old")["values"] == BIDS


@pytest.mark.parametrize("start", [None, "2026-12-18"])
@pytest.mark.parametrize(
    "expiries",
    [
        "03/27 12/27 06/28",
        "3/27 12/27 6/28",
        "10/27 11/27 12/27",
        "03.2027 12.2027 06.2028",
        "3.2027 12.2027 6.2028",
        "03.27 12.27 06.28",
        "3/2027 12/2027 6/2028",
        "2027-03 2027-12 2028-06",
        "Mar-27 Dec-27 Jun-28",
        "MAR27 DEC27 JUN28",
        "19/3 18/6 17/9",
    ],
)
def test_a_month_of_a_year_is_no_number(csv, expiries, start):
    with pytest.raises(StudyError, match=r"line 2: .* a month of a year.* whole dates"):
        csv(text("expiry,xi", expiries.split(), DECIMALS[:3]), start=start)


def test_a_date_that_is_shown_as_a_month_has_no_day(xlsx):
    table = [["expiry", "xi"], [datetime.date(2027, 3, 1), 0.04]]
    with pytest.raises(StudyError, match="line 2: Mar-2027 seems to be a month"):
        xlsx(table, formats={"A": "mmm-yy"}, start="2027-01-01")
    assert xlsx(table, formats={"A": "d-mmm-yy"}, start="2027-01-01")["times"] == [59 / 365]


def test_fractions_of_a_year_stay_fractions(csv):
    assert csv(text("t,xi", ["1/12", "1/4", "6/12", "365/365"], DECIMALS)) == CLEAN
    assert csv(text("t,xi", ["1/52", "1.2027"], DECIMALS[:2]))["times"] == [1 / 52, 1.2027]
    assert csv("t,xi\n1/25,0.04", time_unit="years")["times"] == [0.04]


@pytest.mark.parametrize(
    ("times", "heading"),
    [(YEARS, h) for h in ("Day count fraction", "T (days/365)", "DCF", "months / 12", "yearFrac")]
    + [(YEARS, h) for h in ("trading days/252", "Days to expiry (years)", "T (365-day year)")]
    + [(MONTHS, h) for h in ("tenorMonths", "T_mths", "Laufzeit (Monate)", "tenor_m", "T [M]")]
    + [([30.41666666666666667, 91.25, 182.5, 365], "Days (Act/365; 365 per year)")],
)
def test_the_unit_of_the_times_is_that_of_the_whole_heading(csv, times, heading):
    found = csv(text(f"{heading}\txi", times, DECIMALS, separator="\t"))
    np.testing.assert_allclose(found["times"], YEARS, rtol=1e-14)


@pytest.mark.parametrize(
    ("values", "heading"),
    [(DECIMALS, h) for h in ("Fwd var 100%", "Fwd var 97.5 %", "xi K=100%", "xi 50th percentile")]
    + [(PERCENT, h) for h in ("Fwd var 100% (%)", "xi0%", "xi 2026 %", "xi_pct", "xi in per cent")]
    + [([81, 400, 500, 625], h) for h in ("xi (%²)", "xi (bp)", "Fwd var (variance points)")],
)
def test_a_percent_sign_is_a_unit_only_without_a_number(csv, values, heading):
    assert csv(text(f"t,{heading}", YEARS, values)) == CLEAN


@pytest.mark.parametrize(
    ("head", "separator"),
    [
        ("# months xi%", " "),
        ("#months,xi (%)", ","),
        ("# months, xi (%)", " "),
        ("# made up\n# T (months) xi (%)\n# ---", " "),
        ("# months xi%", "\t"),
        ("% months xi%", " "),
        ("T (months) xi (%)", " "),
        ("time in months    fwd var in %", " "),
    ],
)
def test_a_header_may_be_a_remark_or_hold_spaces(csv, head, separator):
    assert csv(text(head, MONTHS, PERCENT, separator=separator)) == CLEAN


def test_further_layouts(csv, xlsx):
    assert csv(text("t,unit,xi", [1, 3, 6, 1], ["M", "M", "Months", "Y"], DECIMALS)) == CLEAN
    assert csv(text("Underlying,BP\nt,xi", TENORS, DECIMALS)) == CLEAN
    assert csv(text("t,xi (vol pts^2)", TENORS, [81, 400, 500, 625])) == CLEAN
    from_r = text('"T" "xi"', ['"1"', '"2"', '"3"', '"4"'], YEARS, DECIMALS, separator=" ")
    assert csv(from_r) == CLEAN
    with pytest.raises(StudyError, match=r"line 6: '=2\*A5' is no time"):
        xlsx([["t", "xi"], *rows(YEARS, DECIMALS), ["=2*A5", "=B5"]])


@pytest.mark.parametrize(
    "content", ["t,xi\n1,1\n6,1", "t,xi\n7,1\n30,1", "t,xi\n1M,1\n12,1", ",x\n1,1\n2,1"]
)
def test_whole_numbers_that_are_unusual_as_years_draw_a_warning(csv, content):
    with pytest.warns(UserWarning, match="are read as years"):
        csv(content)
    assert csv(text("t,xi", [1, 2, 5, 10], DECIMALS))["times"] == [1, 2, 5, 10]


def test_what_numpy_saves(tmp_path):
    np.savetxt(tmp_path / "curve.txt", np.transpose([MONTHS, DECIMALS]), header="months xi")
    assert read(tmp_path / "curve.txt") == read(tmp_path / "curve.txt", values="xi") == CLEAN


REFUSED = [
    (text("Day count,xi", YEARS, DECIMALS), {}, "leaves the unit of its times open"),
    (text("days/30,xi", MONTHS, DECIMALS), {}, "leaves the unit of its times open"),
    (text("t,xi x100", YEARS, PERCENT), {}, "leaves the unit of its values open"),
    (text("Tenors in months\n\nt,xi", MONTHS, DECIMALS), {}, "speaks of months.* time_unit"),
    (text("# my curve by month", MONTHS, DECIMALS), {}, "speaks of months"),
    (text("t,xi", YEARS, PERCENT) + "\nAll values in percent", {}, "names a unit.* unit: percent"),
    (text(",bid,ask", MONTHS, BIDS, DECIMALS), {"values": "ask"}, "1, 'bid', 'ask' all hold"),
    (text(",bid,ask", [1, 2, 3, 4], BIDS, DECIMALS), {"values": "ask"}, "all hold numbers"),
    (text("Expiry,A,B", ["H7", "M7", "U7", "Z7"], BIDS, DECIMALS), {}, "line 2: 'H7' is no time"),
    (text("code,bid,ask", ["H7", "M7", "U7", "Z7"], BIDS, DECIMALS), {}, "'bid' does not seem"),
    ("Mar-27,0.04,0.05\nJun-27,0.05,0.06", {}, "line 1: Mar-27 seems to be a month"),
    ("t,xi\n1M,0.04\n3M,0.05\n6M,0.05\n1Y\t0.06", {}, "line 2 is parted by another separator"),
    (text("t,xi", TENORS, DECIMALS) + "\n2Y;0.06", {}, "line 6 is parted by another separator"),
    ("t,xi\n1M,0.04\n#N/A Requesting Data...,0.05\n1Y,0.06", {}, "line 3: '#N/A Req"),
    (text("t,xi", TENORS, DECIMALS) + "\n2Y*,0.07*", {}, r"line 6: '2Y\*' is no time"),
    (text("t,xi", TENORS, DECIMALS) + "\n#N/A,#N/A", {}, "line 6: '#N/A' is no time"),
    (text("t,xi\n1W*,0.07*", TENORS, DECIMALS), {}, r"line 2: '1W\*' is no time"),
    (text("1W*,0.07*", TENORS, DECIMALS), {}, r"line 1: '1W\*' is no time"),
    ('t,xi (bp)\n1M,"1,250"\n3M,980', {}, "line 2: 1,250 may hold a thousands separator"),
    ("Days (252),xi\n21,0.04", {}, "trading days"),
    ("t,xi\n1M,19/20", {}, "line 2: 19/20 may be a bid and an ask"),
    (text("Start,xi", TENORS, DECIMALS), {}, "add a row for time 0"),
    ("t,xi\n1M,0.04\n1M1M,0.05\n1Y,0.06", {}, "line 3: '1M1M' is no time"),
    (text("Und,t,xi", "SSNN", TENORS, DECIMALS), {}, "'Und' names both 'S' and 'N'"),
    ("t,xi\n1M,400bp", {}, "line 2: '400bp' is no number; leave its unit out"),
    ("t,xi (decimal not percent)\n1M,0.04", {}, "unit of its values open"),
    ("t,xi (%),\n,bid,ask\n1M,0.8,0.85", {"values": "ask"}, "names a unit"),
]


@pytest.mark.parametrize(("content", "keys", "message"), REFUSED, ids=[r[2] for r in REFUSED])
def test_what_is_unclear_is_refused(csv, content, keys, message):
    with pytest.raises(StudyError, match=message):
        csv(content, **keys)


def test_the_study_s_units_overrule_the_file_s(csv):
    content = text("In days\n\ndays,xi (%)", MONTHS, DECIMALS)
    assert csv(content, time_unit="Months", unit="decimal") == CLEAN
    with pytest.warns(UserWarning, match="from 1 to 12, are read as years.* time_unit: months"):
        assert csv(text("tenor,xi", MONTHS, DECIMALS))["times"] == MONTHS
    with pytest.warns(UserWarning, match="'Rates in %' names a unit"):
        assert csv(text("Rates in %\n\nt,xi", YEARS, DECIMALS)) == CLEAN
